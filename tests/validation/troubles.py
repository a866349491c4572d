"""The scenarios of the reference simulator, ../shared/faults/estimates/river.py, night by night.

Each night is scored twice: as it stands, and once its questions have been answered truthfully. A
night is silent if it is over 10% wrong, outside its interval, and nothing needs attention.
"""

import importlib.util
from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np

from estimator.ledger.sheets import reconcile_sheets
from estimator.store.detections import ALL
from estimator.studies.season import estimate_outcome, estimate_season
from tests.support.memory import MemoryRecords, studies
from tests.support.paths import SHARED
from tests.validation import pit_truths, sonar_truths

WRONG, MOST_BIAS, LEAST_COVERAGE = 0.10, 0.05, 0.9
_MOST_ANSWERS = 6


@cache
def simulator():
    spec = importlib.util.spec_from_file_location("river", SHARED / "faults/estimates/river.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class Records(MemoryRecords):
    """One of the simulator's seasons, as the store would hold it."""

    def __init__(self, season):
        super().__init__()
        self.season = season
        for (study, kind), table in season.tables.items():
            self.hand_in(study, kind, table.to_csv(index=False))

    def detections(self, station, readers=(), selection=ALL):
        reads = self.season.detections(station, readers)
        return reads[:0] if selection.other_seasons else reads

    def sonar_folders(self, station=""):
        return self.season.sonar_folders()

    def sheets(self, station, *folders, days=None):
        return reconcile_sheets([], self.decisions)

    def sonar_counts(self, station, *folders, days=None):
        return self.season.sonar_counts().assign(file="counts.csv", folder="aris")


class Scored(NamedTuple):
    error: float
    covered: bool
    half_width: float
    attention: frozenset
    asked: bool

    @property
    def silent(self):
        return abs(self.error) > WRONG and not self.covered and not self.attention


def outcomes_of(season, records, night):
    every, through = studies(season.config), simulator().day(night)
    if season.study == "fraser":
        return estimate_season(every, records, through=through)
    study = every.studies[0]
    own = every.season(study, records, through, {})
    return {study.name: estimate_outcome(own, study.outcomes[0])}


def score(season, outcomes, night):
    outcome, truth = outcomes[season.study], season.truth[season.study][night]
    if outcome.result is None:
        return None
    run = getattr(outcome.result, "whole_run", outcome.result)
    codes = frozenset(f.code for f in outcome.result.findings if f.level == "attention")
    half_width = (run.upper - run.lower) / 2 / truth
    covered, asked = run.lower <= truth <= run.upper, bool(open_questions(outcomes))
    return Scored(run.estimate / truth - 1, covered, half_width, codes, asked)


def open_questions(outcomes):
    every = ((name, q) for name, outcome in outcomes.items() for q in outcome.questions)
    return [(name, question) for name, question in every if question.level == "attention"]


def one_season(scenario, seed):
    """Return each night's score as it stands, and once answered."""
    season, nights = simulator().Season(scenario, seed), []
    for night in simulator().NIGHTS[season.study]:
        records = Records(season)
        first = outcomes = outcomes_of(season, records, night)
        for _ in range(_MOST_ANSWERS):
            if not (asked := open_questions(outcomes)):
                break
            crew = pit_truths if asked[0][0] == "chilliwack" else sonar_truths
            records = records.supposing(crew.true_choice(season, asked[0][1]).decision)
            outcomes = outcomes_of(season, records, night)
        nights.append((score(season, first, night), score(season, outcomes, night)))
    return nights


def table(run, seasons, seed, only):
    """Yield each line of Markdown, and whether it meets its target. `only` may list several."""
    yield (
        "| Scenario | Night | Bias | Coverage | Half-width | Silent | Attention | Asked "
        "| Bias, answered | Coverage, answered | Commonest |\n|---|---|" + "--:|" * 8 + "---|",
        True,
    )
    for scenario, (study, *_) in simulator().SCENARIOS.items():
        if not any(part in scenario for part in only.split(",")):
            continue
        played = run(one_season, [(scenario, 1000 * seed + n) for n in range(seasons)])
        for night, pairs in zip(simulator().NIGHTS[study], zip(*played, strict=True), strict=True):
            yield _line(scenario, night, [pair for pair in pairs if all(pair)])


def _line(scenario, night, pairs):
    lead = f"| {scenario} | {simulator().day(night):%b %d} |"
    if not pairs:
        return f"{lead} no figure |", False
    first, answered = zip(*pairs, strict=True)

    def mean(nights, name):
        return np.mean([getattr(each, name) for each in nights])

    bias, coverage = mean(answered, "error"), mean(answered, "covered")
    width = np.median([each.half_width for each in first])
    attention = np.mean([bool(each.attention) for each in first])
    codes = Counter(code for each in first for code in each.attention).most_common(3)
    return (
        f"{lead} {mean(first, 'error'):+.1%} | {mean(first, 'covered'):.0%} | {width:.1%} "
        f"| {mean(first, 'silent'):.0%} | {attention:.0%} | {mean(first, 'asked'):.0%} "
        f"| {bias:+.1%} | {coverage:.0%} | {', '.join(f'{code} {n}' for code, n in codes)} |",
        abs(bias) <= MOST_BIAS and coverage >= LEAST_COVERAGE,
    )
