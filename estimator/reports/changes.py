"""Why each estimate differs from the last summary's.

The earlier summary is brought up to date one cause at a time, and recomputed after each. So the
parts add up to the whole change, and each is measured with the causes before it already applied.
"""

import logging
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

from estimator.centre import studies_served
from estimator.presentation.figures import Unit, change, figure, round_together
from estimator.reports import history
from estimator.reports.provenance import settings_of, versions
from estimator.store.snapshot import Snapshot
from estimator.studies.contract import Outcome
from estimator.studies.registry import EstimatorConfig
from estimator.studies.season import Estimates, estimate_season

logger = logging.getLogger(__name__)

SETTINGS, LATE = "a changed configuration or version", "late data"
EDITS, NEW = "a correction or a changed table", "new fish"
RESTORED = "a store that was restored or replaced"
_Values = Mapping[str, float | None]
_Steps = list[tuple[str, _Values]]
_Record = Mapping[str, Any]
_REST = 3
"""The dashboard rests this many times as long as it worked, so that estimates come first."""


class Change(NamedTuple):
    """A movement in words."""

    whole: str = ""
    causes: tuple[str, ...] = ()
    is_difference: bool = True
    """False where the estimate has appeared or vanished."""


@dataclass(frozen=True)
class Movement:
    before: float | None
    after: float | None
    parts: dict[str, float | None]
    """By cause. None where that cause made the estimate appear or vanish."""

    def in_words(self, unit: Unit) -> Change:
        """Describe the movement and its causes, rounded so that the parts add up to the whole."""
        if self.before is None and self.after is None:
            return Change()
        if self.before is None or self.after is None:
            was = "" if self.before is None else figure(self.before, unit)
            decisive = [cause for cause, size in self.parts.items() if size is None][-1]
            whole = f"Withdrawn; it was {was}" if was else "First estimate"
            return Change(whole, (f"because of {decisive}",), is_difference=False)
        # A day with few fish lowers a projection, which "new fish" would not explain.
        parts = {
            "the latest days" if cause == NEW and (size or 0) < 0 else cause: size
            for cause, size in self.parts.items()
        }
        difference = self.after - self.before
        sizes = {cause: size for cause, size in parts.items() if size is not None}
        # If the estimate vanished and came back, some of the change has no size to add up.
        if len(sizes) == len(parts) > 1:
            rounded = round_together(list(sizes.values()), difference, unit)
            sizes, difference = dict(zip(sizes, rounded, strict=True)), sum(rounded)
        causes = []
        for cause in reversed(parts):
            if cause not in sizes:
                causes.append(f"affected by {cause}")
            elif (words := change(sizes[cause], unit)) != change(0):
                causes.append(f"{words.lower()} from {cause}")
        if causes and len(parts) == 1:
            causes = [f"all from {cause}" for cause in parts]
        return Change(change(difference, unit), tuple(causes))


def last_of_season(
    config: EstimatorConfig, before: date, revision: int | None = None
) -> _Record | None:
    """As `history.last_record`, but None if that is of a season that has since been closed."""
    earlier = history.last_record(config, before, revision)
    if earlier and not _has_same_settings(config, earlier):
        with Snapshot(config.data_dir) as snapshot:
            closings = snapshot.closed_seasons.values()
        since = (s for s in closings if s.closing.revision > earlier["provenance"]["revision"])
        if any(config.start and config.start > season.through for season in since):
            return None
    return earlier


def explain(config: EstimatorConfig, now: Estimates, earlier: _Record) -> dict[str, Movement]:
    """How each estimate has moved since `earlier`, the record of an issued summary."""
    return _movements(_revised(config, now.revision, earlier), now)


def _revised(config: EstimatorConfig, latest: int, earlier: _Record) -> _Steps:
    """The earlier summary's figures as issued, and after each cause that bears on its own days."""
    then = earlier["provenance"]
    day, revision = date.fromisoformat(then["through"]), then["revision"]
    steps = _issued(earlier)
    with Snapshot(config.data_dir, latest) as snapshot:
        same_store, edited = _is_same_store(snapshot, earlier), snapshot.edited_after(revision)
    if not same_store:
        return [*steps, (RESTORED, _recompute(config, day, latest, latest))]
    if not _has_same_settings(config, earlier):
        steps.append((SETTINGS, _recompute(config, day, revision, revision)))
    # Edits go first, so that a sheet that came and was withdrawn in between shows in neither.
    if edited:
        steps.append((EDITS, _recompute(config, day, revision, latest)))
    if revision < latest:
        steps.append((LATE, _recompute(config, day, latest, latest)))
    return steps


def _issued(earlier: _Record) -> _Steps:
    return [("", {name: result["estimate"] for name, result in earlier["results"].items()})]


def _is_same_store(snapshot: Snapshot, earlier: _Record) -> bool:
    then = earlier["provenance"]
    is_stored = then["revision"] <= snapshot.revision
    return bool(is_stored and snapshot.view.stored_at(then["revision"]) == then["stored_at"])


def _has_same_settings(config: EstimatorConfig, earlier: _Record) -> bool:
    then = earlier["provenance"]
    return (then["settings"], then["versions"]) == (settings_of(config), versions())


def _recompute(config: EstimatorConfig, day: date, revision: int, staff_revision: int) -> _Values:
    with Snapshot(config.data_dir, revision, staff_revision) as snapshot:
        return _values(estimate_season(config, snapshot, through=day))


def _values(outcomes: Mapping[str, Outcome]) -> _Values:
    return {name: o.result.estimate if o.result else None for name, o in outcomes.items()}


def _movements(steps: _Steps, now: Estimates) -> dict[str, Movement]:
    steps, movements = [*steps, (NEW, _values(now.outcomes))], {}
    for name in now.outcomes:
        parts: dict[str, float | None] = {}
        for (_, earlier), (cause, later) in pairwise(steps):
            before, after = earlier.get(name), later.get(name)
            if before != after:
                parts[cause] = None if before is None or after is None else after - before
        movements[name] = Movement(steps[0][1].get(name), steps[-1][1].get(name), parts)
    return movements


class LiveChanges:
    """The same for the dashboard, which cannot wait while a season is recomputed.

    New fish need no recomputing. After any other cause it is done on a thread, and until then the
    change is said to include that cause, so that late data never passes for new fish.
    """

    def __init__(self, config: EstimatorConfig) -> None:
        self._config, self._turn = config, threading.Lock()
        self._last: history.Summary | None = None
        self._working, self._rested = False, 0.0
        self._begin(None)

    def _begin(self, earlier: _Record | None) -> None:
        self._earlier, self._steps = earlier, _issued(earlier) if earlier else []
        self._looked: int = earlier["provenance"]["revision"] if earlier else 0
        self._worked_to = self._looked
        self._awaited: dict[str, int] = {}
        """The causes that `_steps` lack, each with the revision that would take it in."""
        self._late_for: set[str] = set()
        """The estimates that any late data among those bear on."""

    def of(self, estimates: Estimates) -> tuple[date | None, dict[str, Change]]:
        """The day of the last summary, and how each of `estimates` has changed since."""
        config = self._config
        last = next((s for s in history.issued(config) if s.day < config.today()), None)
        with self._turn:
            if last != self._last:
                self._last = last
                self._begin(last_of_season(config, before=config.today()))
                self._compare()
            if not (earlier := self._earlier) or estimates.revision < 0:
                return None, {}
            day = date.fromisoformat(earlier["provenance"]["through"])
            # A study can be done with a revision before the others have moved on to it.
            latest = max([estimates.revision, *(at for at, _ in estimates.behind.values())])
            self._look(day, latest)
            if self._awaited and not self._working and time.monotonic() >= self._rested:
                self._working = True
                work = (earlier, max(latest, *self._awaited.values()))
                threading.Thread(target=self._work, args=work, daemon=True).start()
            moved = _movements(self._steps, estimates)
            said = {n: self._in_words(o, moved[n]) for n, o in estimates.outcomes.items()}
            # A figure that has yet to catch up lacks some of what the steps hold.
            behind = (n for n, (at, _) in estimates.behind.items() if at < self._worked_to)
            return day, said | {name: said[name]._replace(causes=()) for name in behind}

    def _in_words(self, outcome: Outcome, moved: Movement) -> Change:
        said = moved.in_words(outcome.unit)
        is_spared = (
            outcome.name in self._config.estimate_names and outcome.name not in self._late_for
        )
        awaited = " or ".join(cause for cause in self._awaited if cause != LATE or not is_spared)
        return (
            said._replace(causes=(f"may include {awaited}",)) if awaited and said.causes else said
        )

    def _compare(self) -> None:
        if earlier := self._earlier:
            with Snapshot(self._config.data_dir) as snapshot:
                if not _is_same_store(snapshot, earlier):
                    self._awaited[RESTORED] = self._looked = snapshot.revision
                elif not _has_same_settings(self._config, earlier):
                    self._awaited[SETTINGS] = snapshot.revision

    def _look(self, day: date, revision: int) -> None:
        config = self._config
        if revision > self._looked:
            with Snapshot(config.data_dir, revision) as snapshot:
                if stations := snapshot.arrivals.late_records(day, config.zone, self._looked):
                    served = studies_served(config, snapshot)
                    studies = [study for study in config.studies if study.draws_on]
                    studies += (
                        s
                        for at in stations
                        for s in served.get(snapshot.names.now_called(at)[0], ())
                    )
                    self._late_for = self._late_for if LATE in self._awaited else set()
                    self._late_for |= {o.name for study in studies for o in study.outcomes}
                    self._awaited[LATE] = revision
                if snapshot.edited_after(self._looked):
                    self._awaited[EDITS] = revision
            self._looked = revision

    def _work(self, earlier: _Record, revision: int) -> None:
        started = time.monotonic()
        try:
            steps = _revised(self._config, revision, earlier)
            with self._turn:
                if earlier is self._earlier:
                    self._steps, self._worked_to = steps, revision
                    self._awaited = {c: at for c, at in self._awaited.items() if at > revision}
        except Exception:
            logger.exception("could not work out why the estimates changed")
            started -= 60
        finally:
            self._rested = time.monotonic() + _REST * (time.monotonic() - started)
            self._working = False
