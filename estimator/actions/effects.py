"""What an action does to the rows that count and to the estimates, before it is done or after."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from estimator.ledger.decisions import Acknowledge, Change
from estimator.ledger.questions import Question
from estimator.presentation.figures import change as in_words
from estimator.presentation.figures import figure, interval
from estimator.reports.closed import change_bears_on
from estimator.reports.seasons import SeasonSettings, season_named
from estimator.store.scope import Scope
from estimator.store.seasons import ClosedSeason
from estimator.store.snapshot import Snapshot
from estimator.studies.contract import Outcome, Study
from estimator.studies.registry import EstimatorConfig
from estimator.studies.season import estimate_study

_NONE = "no estimate"


class Line(NamedTuple):
    """One figure, or one kind of row, before and after."""

    what: str
    before: str
    after: str
    change: str


@dataclass
class Effect:
    rows: list[Line] = field(default_factory=list)
    estimates: list[Line] = field(default_factory=list)
    questions: dict[Question, str] = field(default_factory=dict)
    """Those that the action has opened, each with its season if that is not the present one."""

    @property
    def lines(self) -> list[Line]:
        """The rows that change, and then the estimates that do, or else those that might have."""
        return [*self.rows, *self.estimates]


class Reach(NamedTuple):
    """What an action can bear on. Nothing else is computed to find its effect."""

    scope: Scope
    closed: Callable[[Snapshot, ClosedSeason], bool]


class _Standing(NamedTuple):
    outcomes: dict[str, Outcome]
    rows: dict[str, str]


def reach_of(snapshot: Snapshot, change: Change) -> Reach:
    """Return what a correction, or its undoing, can bear on."""
    scope = snapshot.corrections.scope_of(change)
    if isinstance(change, Acknowledge):
        # It changes no figure.
        return Reach(Scope("upkeep"), lambda *_: False)
    return Reach(scope, lambda records, season: change_bears_on(records, change, season))


def preview(season: SeasonSettings, change: Change) -> Effect:
    """Work out what a correction would do, without making it."""
    with Snapshot(season.config.data_dir) as snapshot:
        return _effect(season, snapshot, snapshot.supposing(change), reach_of(snapshot, change))


def effect_between(season: SeasonSettings, before: int, after: int, reach: Reach) -> Effect:
    """Work out what an action did, given the store's revision before and after it."""
    data_dir = season.config.data_dir
    with Snapshot(data_dir, before) as then, Snapshot(data_dir, after) as now:
        return _effect(season, then, now, reach)


def _effect(season: SeasonSettings, before: Snapshot, after: Snapshot, reach: Reach) -> Effect:
    """Compare two states of the store. A closed season is mentioned only where it differs."""
    effect = _effect_in(season, before, after, reach.scope)
    for name, closed in after.closed_seasons.items():
        if name != season.name and reach.closed(after, closed):
            own = _effect_in(season_named(season.config, after, name), before, after, reach.scope)
            effect.rows += (line._replace(what=f"{line.what}, {name}") for line in own.rows)
            moved = (line for line in own.estimates if line.before != line.after)
            effect.estimates += (line._replace(what=f"{line.what}, {name}") for line in moved)
            effect.questions = own.questions | effect.questions
    changed = [line for line in effect.estimates if line.before != line.after]
    with_figures = [line for line in effect.estimates if {line.before, line.after} != {_NONE}]
    effect.estimates = changed or with_figures or effect.estimates
    return effect


def _effect_in(season: SeasonSettings, before: Snapshot, after: Snapshot, scope: Scope) -> Effect:
    config = season.config
    affected = _affected(config, before, scope) | _affected(config, after, scope)
    unaffected: dict[str, Outcome] = {}
    old, new = (_standing(season, records, affected, unaffected) for records in (before, after))
    rows = [
        Line(what, old.rows.get(what, "none"), new.rows.get(what, "none"), "")
        for what in old.rows | new.rows
        if old.rows.get(what) != new.rows.get(what)
    ]
    estimates = [_line(name, old.outcomes, new.outcomes) for name in old.outcomes | new.outcomes]
    asked = {q.id for outcome in old.outcomes.values() for q in outcome.questions}
    questions = (q for outcome in new.outcomes.values() for q in outcome.questions)
    opened = [q for q in questions if q.id not in asked and q.level == "attention"]
    name = "" if season.through == config.today() and not season.closed else season.name
    return Effect(rows, estimates, dict.fromkeys(opened, name))


def _affected(config: EstimatorConfig, snapshot: Snapshot, scope: Scope) -> set[str]:
    """Name the estimates that read this part of the store, or draw on one that does."""
    affected: set[str] = set()
    for study in config.with_unconfigured(snapshot):
        reads = (*snapshot.names.renamed(study.instruments), Scope("tables", study.name))
        if any(map(scope.overlaps, reads)) or affected.intersection(study.draws_on):
            affected.update(outcome.name for outcome in study.outcomes)
    return affected


def _standing(
    season: SeasonSettings, records: Snapshot, affected: set[str], unaffected: dict[str, Outcome]
) -> _Standing:
    """Compute the affected studies. Others that they draw on are kept in `unaffected`."""
    config, standing = season.config, _Standing({}, {})
    studies = config.with_unconfigured(records)
    for study in _needed(studies, affected):
        if study.name in unaffected:
            continue
        own = config.season(study, records, season.through, unaffected | standing.outcomes)
        if study.name in affected:
            standing.outcomes.update(estimate_study(own))
            standing.rows.update({f"{study.heading}: {k}": v for k, v in own.row_counts().items()})
        else:
            unaffected.update(estimate_study(own))
    return standing


def _needed(studies: Sequence[Study], affected: set[str]) -> Iterator[Study]:
    names, needed = set(affected), []
    for study in reversed(studies):
        if any(outcome.name in names for outcome in study.outcomes):
            names.update(study.draws_on)
            needed.append(study)
    return reversed(needed)


def _line(name: str, before: Mapping[str, Outcome], after: Mapping[str, Outcome]) -> Line:
    old, new = before.get(name), after.get(name)
    moved = ""
    if old and new and old.result and new.result:
        moved = in_words(new.result.estimate - old.result.estimate, old.unit)
        if old.headline and new.headline and (old.leads_with_whole_run or new.leads_with_whole_run):
            headline = in_words(new.headline.estimate - old.headline.estimate, old.unit)
            moved = f"{moved} in the passage counted; {headline.lower()} in the whole run"
    return Line((new or before[name]).title, _shown(old), _shown(new), moved)


def _shown(outcome: Outcome | None) -> str:
    if not (outcome and (result := outcome.result)):
        return _NONE
    unit = outcome.unit
    text = f"{figure(result.estimate, unit)} ({interval(result.lower, result.upper, unit)})"
    if outcome.leads_with_whole_run and outcome.headline:
        text += f"; whole run {figure(outcome.headline.estimate)}"
    return text


@dataclass(frozen=True)
class Done:
    """What came of an action."""

    text: str
    """What was done, or why nothing was."""
    season: SeasonSettings | None = None
    revisions: tuple[int, int] | None = None
    """The store's, before and after. None if nothing changed."""
    reach: Reach | None = None
    correction: int | None = None
    """The id to undo it by."""

    def effect(self) -> Effect:
        """Work out what it did to the rows and the estimates."""
        if not (self.season and self.revisions and self.reach):
            return Effect()
        return effect_between(self.season, *self.revisions, self.reach)


def nothing_changed(why: str) -> Done:
    """Report an action that had been done already."""
    return Done(f"Nothing was changed: {why}.")
