"""Seasons scored night by night, through the service's own code, against their known truth.

A mishap's `causes` are the findings that name it. Where the data cannot tell what the run was, a
night passes only if it gives no number, or one of those. An interval that is widened to hold the
answers to a question may cover more often than the target.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from estimator.ledger.questions import Question
from tests.validation.hatchery import DAYS, Hatchery
from tests.validation.river import River
from tests.validation.season import Fishery, Season

END = DAYS - 1
OCTOBER, NOVEMBER = (44, 51, 58, END), (58, 65, 72, END)
MOST_BIAS, COVERAGE = 0.05, (0.90, 0.98)
FLOW = {"efficiency": (0.85, 0.35)}
BY_MINUTE = "stratum_from_minute = {near = 0, far = 30}"


class Scenario(NamedTuple):
    design: object
    nights: tuple = OCTOBER
    causes: tuple = ()

    def season(self, rng):
        return Season(rng, **{type(self.design).__name__.lower(): self.design})


def sonar(causes=(), nights=NOVEMBER, **design):
    return Scenario(River(**design), nights, causes)


SCENARIOS = {
    "steady": Scenario(Hatchery()),
    "flow": Scenario(Hatchery(**FLOW)),
    "weekly": Scenario(Hatchery(**FLOW, every=7, late=4)),
    "lower_out": Scenario(Hatchery(lower_out=(36, 50)), causes=("marking_array_down",)),
    "flood": Scenario(
        Hatchery(**FLOW, peak=60, lower_out=(66, DAYS), hatchery_out=(66, 76)), (65, 72, 86, END)
    ),
    "hatchery_out": Scenario(Hatchery(hatchery_out=(50, 60)), (51, 58, 65, END)),
    "hatchery_out_no_test_tag": Scenario(
        Hatchery(hatchery_out=(50, 60), test_tags=False), (51, 58, 65, END)
    ),
    "hatchery_nights": Scenario(Hatchery(nights=(0, DAYS))),
    "hatchery_nights_no_test_tag": Scenario(
        Hatchery(nights=(0, DAYS), test_tags=False), (51, 58, 65, END)
    ),
    "sorting": Scenario(Hatchery(wait=5, wait_stated=True)),
    "sorting, wait not stated": Scenario(Hatchery(wait=5), causes=("fish_wait",)),
    "blank": Scenario(Hatchery(every=7, blank=55), (58, 65, 72, END)),
    "staging": Scenario(Hatchery(holding=0.25)),
    "trucked": Scenario(Hatchery(trucked=900)),
    "trucked, role stated": Scenario(Hatchery(trucked=900, role="trial")),
    "adults tagged from the run": Scenario(Hatchery(tagged_as_adults=400)),
    "raceways, weighted": Scenario(
        Hatchery(raceways=((0.7, 0.005, 0.55), (0.3, 0.022, 0.85)), raceways_stated=True)
    ),
    "recycled": Scenario(Hatchery(recycled=0.2)),
    "fallback": Scenario(Hatchery(fallback=0.15)),
    "tag_loss": Scenario(Hatchery(tag_loss=0.15)),
    "total_column": Scenario(Hatchery(jacks_in_total=True)),
    "new_year": Scenario(Hatchery(start=Hatchery.start.replace(month=11))),
    "homing falls with efficiency": Scenario(Hatchery(**FLOW, homing=(0.85, 0.55))),
    "hatchery at 90%, by radio": Scenario(Hatchery(hatchery_reads=0.9, radio_tagged=100)),
    "hatchery at 90%, by two antennas": Scenario(Hatchery(hatchery_reads=0.9, second_antenna=True)),
    "sonar": sonar(),
    "sonar_lag": sonar(["review_behind"], lag=7),
    "sonar_flood": sonar(["long_gap", "review_behind"], (72, 75, 82, END), out=(68, 73), pulse=3),
    "sonar_flood, far bank only": sonar(
        (), (72, 75, 82, END), out=(68, 73), pulse=3, only_far_out=True
    ),
    "sonar_random_files": sonar(review="any two"),
    "sonar_no_stratum": sonar(["stratum_unnamed"], unnamed=True),
    "sonar_no_stratum, minutes stated": sonar(unnamed=True, settings=BY_MINUTE),
    "sonar_far_thin": sonar(review="far thin"),
    "sonar_far_by_day": sonar(review="far by day"),
    "sonar_near_only": sonar(["lone_stratum"], review="near only"),
    "sonar_milling": sonar(milling=1),
    "sonar_other_species": sonar(["run_cut_off"], other_species=3000),
    "sonar_other_species, test fished": sonar(other_species=3000, test_fishing=True),
    "sonar, window moved, stubs": sonar(moved_on=55, stubs=5),
    "sonar, machine": sonar(machine=(0.75, 0.2, 0.05)),
    "fraser": Scenario(Fishery()),
    "fraser_pending": Scenario(Fishery(pending=0.5), causes=("catch_unidentified",)),
    "fraser, genetics and a sampled harvest": Scenario(Fishery(genetics=2, harvest=0.15), (END,)),
}


def one_season(name, seed, number):
    """Return each night's error (NaN with no number), coverage, attention, and whether it asks."""
    scenario = SCENARIOS[name]
    season = scenario.season(np.random.default_rng([seed, number]))
    return [
        (night.error, night.covered, night.attention, _asks(night.result))
        if night.result
        else (np.nan, 0, night.attention, False)
        for night in map(season.night, scenario.nights)
    ]


def _asks(result):
    return any(isinstance(finding, Question) for finding in result.findings)


def score_night(scenario, seasons):
    """A cell of the table, and whether it meets the target."""
    errors, covered, codes, asked = zip(*seasons, strict=True)
    given = ~np.isnan(errors)
    if not given.any():
        return "no number", True
    bias, coverage = np.nanmean(errors), np.mean(np.compress(given, covered))
    cell = f"{bias:+.1%}, {coverage:.0%}"
    most = 1 if np.mean(asked) > 0.5 else COVERAGE[1]
    if abs(bias) <= MOST_BIAS and COVERAGE[0] <= round(coverage, 2) <= most:
        return cell, True
    named = np.mean([bool(own & {*scenario.causes, "no_estimate"}) for own in codes])
    if scenario.causes and abs(bias) > MOST_BIAS:
        return f"{cell}; told {named:.0%}", named >= 0.95
    return cell, False


def table(run, seasons, seed, only):
    """Yields each line of Markdown, and whether it meets its target."""
    yield "| Scenario | Nights | First | Second | Third | End | Attention |", True
    yield "|---|---|--:|--:|--:|--:|---|", True
    for name, scenario in SCENARIOS.items():
        if only not in name:
            continue
        results = run(one_season, [(name, seed, number) for number in range(seasons)])
        scores = [score_night(scenario, night) for night in zip(*results, strict=True)]
        cells = [""] * (4 - len(scores)) + [cell if met else f"**{cell}**" for cell, met in scores]
        codes = Counter(code for season in results for _, _, own, _ in season for code in own)
        total = seasons * len(scores)
        said = ", ".join(
            f"`{c}` {n / total:.0%}" for c, n in codes.most_common() if n > 0.02 * total
        )
        days = ", ".join(map(str, scenario.nights[:-1]))
        yield f"| {name} | {days} | {' | '.join(cells)} | {said} |", all(met for _, met in scores)
