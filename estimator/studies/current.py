"""Keeps the season's estimates current as data arrive.

The rules:
- A study is computed again only if its records, its settings, the day, the earlier seasons or a
  study that it draws on has changed. Otherwise its outcomes are carried to the new revision.
- Each is computed on a thread of its own. Quick ones go one after another; a slow one is left to
  run, and meanwhile shows its last outcomes with the revision that they rest on.
- Most live records change next to nothing: a voltage, another program's tag, a tag that lies on an
  antenna. They are taken in with the next fish, or when that costs about a hundredth of a core.
- Work is followed by as long a rest, so that it cannot crowd out the ingest.
"""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache
from typing import Literal

from estimator.store.scope import Scope
from estimator.store.snapshot import Snapshot
from estimator.store.writer import Store
from estimator.studies.contract import Outcome, Study
from estimator.studies.registry import EstimatorConfig
from estimator.studies.season import Estimates, estimate_study, failed
from firmware_bridge.errors import BadInput
from firmware_bridge.findings import Finding, attention
from fishway.tasks import Tasks

logger = logging.getLogger(__name__)

_RETRY_SECONDS = 30
_PATIENCE_SECONDS = 1.0
_MOST_AT_ONCE = 3
"""Each holds a season's reads in memory. Those that only wait for a sampler are not counted."""
_ROUTINE_SHARE = 0.01
_ROUTINE_BURST_SECONDS = 5.0
"""This much work may be spent ahead of that share, once routine records have stopped coming."""
_QUIET_SECONDS = 2.0
_Need = Literal["none", "routine", "urgent"]


@dataclass(eq=False)
class _Job:
    study: Study
    sources: list["_Job"]
    through: date
    revision: int
    """The latest at which its outcomes are known to hold."""
    settings: object
    """All that every study depends on, besides the store."""
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    done: threading.Event = field(default_factory=threading.Event)
    rested: float = math.inf
    expires: float = math.inf
    ended: float = math.inf
    cost: float = 0
    """In seconds of a core."""
    is_fish: Callable[[str], bool] = lambda _: True
    looked: int = 0
    """The revision up to which its new records are known to be routine."""
    last_routine: float = 0

    @property
    def is_slow(self) -> bool:
        """Whether it waits for a sampler, or for a study that does."""
        return self.study.is_slow or any(s.is_slow and not s.done.is_set() for s in self.sources)


class Current:
    def __init__(self, config: EstimatorConfig, store: Store) -> None:
        self._config, self._wanted, self._store = config, config, store
        self._started: dict[str, _Job] = {}
        self._finished: dict[str, _Job] = {}
        self._studies, self._moment = config.studies, (-1, config.today())
        self._reads: dict[str, list[Scope]] = {}
        self._turns, self._showing = threading.Semaphore(_MOST_AT_ONCE), threading.Lock()
        self._credit, self._credited = _ROUTINE_BURST_SECONDS, time.monotonic()
        self._begun, self._tasks = threading.Event(), Tasks()
        self.estimates = Estimates({}, *self._moment)
        """The same object until something in it changes."""
        self._show()

    def reconfigure(self, config: EstimatorConfig) -> None:
        """Have the next refresh take up new settings. Studies that are the same stand."""
        self._wanted = config

    @property
    def up_to_date(self) -> bool:
        """Whether every estimate includes all that is stored."""
        shown, wanted = self.estimates, (self._store.revision, self._config.today())
        return (
            (shown.revision, shown.through) == wanted
            and not shown.behind
            and self._config is self._wanted
        )

    @property
    def problems(self) -> list[Finding]:
        """Why estimates are out of date, or could not be computed."""
        stale = [
            attention("estimates_stale", f"The estimates are out of date. {problem.text}")
            for problem in self._tasks.problems
        ]
        return stale + [
            attention("study_failed", f"{outcome.title} has no estimate. {outcome.reason}", name)
            for name, outcome in self.estimates.outcomes.items()
            if outcome.error
        ]

    def first(self, seconds: float = 60) -> Estimates:
        """Return the estimates, once each study that needs no sampler has been computed."""
        deadline = time.monotonic() + seconds
        self._begun.wait(seconds)
        for name, job in self._started.copy().items():
            if name not in self._finished and not job.is_slow:
                job.done.wait(deadline - time.monotonic())
        return self.estimates

    def run(self, stop: threading.Event) -> None:
        """Refresh until `stop` is set."""
        while not stop.is_set():
            started = time.monotonic()
            failures = self._tasks.attempt("Computing them", self.refresh)
            stop.wait(min(failures, _RETRY_SECONDS) or min(max(0.1, time.monotonic() - started), 5))

    def refresh(self) -> None:
        """Start each study that is out of date and can be started."""
        try:
            config = self._wanted
            moment = revision, through = self._store.revision, config.today()
            if moment != self._moment or config is not self._config:
                with Snapshot(config.data_dir, revision) as snapshot:
                    self._studies = config.with_unconfigured(snapshot)
                    self._reads = {
                        s.name: snapshot.names.renamed(s.instruments) for s in self._studies
                    }
            self._start_due(config, revision, through)
            self._moment = moment
            self._show()
            self._config = config
        finally:
            self._begun.set()

    def _start_due(self, config: EstimatorConfig, revision: int, through: date) -> None:
        settings = (config.timezone, config.seed, config.start, config.year, config.instruments)
        changes = cache(self._changes_after)
        needs = {
            study.name: self._need(study, settings, through, changes, revision)
            for study in self._studies
        }
        owners = {o.name: study.name for study in self._studies for o in study.outcomes}
        # A study rests on one revision, so those that it draws on cannot be left behind it.
        for study in reversed(self._studies):
            group = [owners[name] for name in study.draws_on]
            if any(needs[name] == "urgent" for name in (study.name, *group)):
                needs |= {name: "urgent" for name in group if needs[name] == "routine"}
        for study in self._studies:
            job, need = self._started.get(study.name), needs[study.name]
            sources = [self._started[owners[name]] for name in study.draws_on]
            if any((s.revision, s.through) != (revision, through) for s in sources):
                continue
            if job and job.sources == sources:
                if need == "none":
                    job.revision = revision
                if need == "none" or (need == "routine" and not self._can_afford(job)):
                    continue
            if not job or time.monotonic() >= job.rested:
                self._start(_Job(study, sources, through, revision, settings), config)

    def _need(
        self,
        study: Study,
        settings: object,
        through: date,
        changes: Callable[[int], list[Scope]],
        revision: int,
    ) -> _Need:
        """Say how soon a study's own records or settings call for a new estimate."""
        job = self._started.get(study.name)
        if not job or (job.study, job.settings, job.through) != (study, settings, through):
            return "urgent"
        if time.monotonic() >= job.expires:
            return "urgent"
        scopes = (*self._reads[study.name], Scope("tables", study.name))
        since = max(job.revision, job.looked)
        own = [change for change in changes(since) if any(map(change.overlaps, scopes))]
        if not own:
            return "routine" if job.looked > job.revision else "none"
        if not (job.done.is_set() and all(change.is_live for change in own)):
            return "urgent"
        with Snapshot(self._store.data_dir, revision) as snapshot:
            if any(map(job.is_fish, snapshot.arrivals.first_of_the_day(since))):
                return "urgent"
        job.looked, job.last_routine = revision, time.monotonic()
        return "routine"

    def _can_afford(self, job: _Job) -> bool:
        """Say whether a study may now be computed again for the sake of routine records."""
        now = time.monotonic()
        earned = _ROUTINE_SHARE * (now - self._credited)
        self._credit, self._credited = min(self._credit + earned, _ROUTINE_BURST_SECONDS), now
        if now >= job.ended + job.cost / _ROUTINE_SHARE:
            return True
        if now < max(job.last_routine + _QUIET_SECONDS, job.rested) or self._credit < job.cost:
            return False
        self._credit -= job.cost
        return True

    def _changes_after(self, revision: int) -> list[Scope]:
        """Return what has changed. A reader that no study takes bears on all at its station."""
        taken = [scope for scopes in self._reads.values() for scope in scopes]
        return [
            change
            if change.records != "reads"
            or any(change._replace(antennas=()).overlaps(t) for t in taken)
            else Scope("reads", change.owner, is_live=change.is_live)
            for change in self._store.changed_after(revision)
        ]

    def _start(self, job: _Job, config: EstimatorConfig) -> None:
        self._started[job.study.name] = job
        threading.Thread(
            target=self._compute, args=(job, job.revision, config), daemon=True
        ).start()
        if not job.is_slow:
            job.done.wait(_PATIENCE_SECONDS)

    def _compute(self, job: _Job, revision: int, config: EstimatorConfig) -> None:
        drawn_on: dict[str, Outcome] = {}
        for source in job.sources:
            source.done.wait()
            drawn_on |= source.outcomes
        try:
            with (
                nullcontext() if job.study.is_slow else self._turns,
                Snapshot(config.data_dir, revision) as snapshot,
            ):
                season = config.season(job.study, snapshot, job.through, drawn_on)
                job.outcomes = estimate_study(season)
                with suppress(BadInput):
                    job.is_fish = season.tag_filter()
        except Exception as error:
            job.outcomes = {outcome.name: failed(outcome, error) for outcome in job.study.outcomes}
        for outcome in (outcome for outcome in job.outcomes.values() if outcome.error):
            logger.error("could not compute %s", outcome.name, exc_info=outcome.error)
            job.expires = time.monotonic() + _RETRY_SECONDS
        job.cost, job.ended = time.thread_time(), time.monotonic()
        job.rested = job.ended + (job.cost if job.cost > _PATIENCE_SECONDS else 0)
        self._finished[job.study.name] = job
        self._show()
        job.done.set()

    def _show(self) -> None:
        with self._showing:
            outcomes, behind, moment = dict[str, Outcome](), {}, self._moment
            for study in self._studies:
                job = self._finished.get(study.name)
                # What was computed under other settings is not shown under these.
                job = job if job and job.study == study else None
                own = job.outcomes if job else {o.name: _awaited(o) for o in study.outcomes}
                outcomes |= own
                if (basis := (job.revision, job.through) if job else (-1, moment[1])) != moment:
                    behind.update(dict.fromkeys(own, basis))
            estimates, shown = Estimates(outcomes, *moment, behind), self.estimates
            if _mark(estimates) != _mark(shown):
                self.estimates = estimates


def _awaited(outcome: Outcome) -> Outcome:
    return replace(outcome, reason="It is being computed.")


def _mark(estimates: Estimates) -> object:
    """Return what tells two sets of estimates apart. Results hold frames, so go by identity."""
    outcomes = [
        (name, id(o.report), id(o.projection), o.reason) for name, o in estimates.outcomes.items()
    ]
    return outcomes, estimates.revision, estimates.through, estimates.behind
