"""The seasons of `independent.py`, which was written without sight of the estimates' code.

A night is wrong if it is over 10% out and outside its interval. It is silently wrong if nothing
that needs attention names one of its season's troubles. Nights are scored with an empty field log,
and again with what the crew know entered.
"""

from collections import Counter
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimator.ledger.field_log import new_entry
from estimator.ledger.sheets import reconcile_sheets
from estimator.store.detections import ALL
from estimator.studies.season import estimate_study
from tests.support.memory import MemoryRecords, studies
from tests.validation import independent
from tests.validation.causes import names_a_cause

WRONG, MOST_SILENT, MOST_ALARMS = 0.10, 0.05, 0.05
ON_EVERY_NIGHT = {"hatchery_efficiency_assumed"}
"""No simulated study measures its hatchery's array, so this finding tells no night from another."""
EVENTS = {
    "gate shut": "gate-shut",
    "sonar out": "sonar-out",
    "sonar re-aimed": "sonar-aimed",
    "antenna moved": "antenna-moved",
    "fish spent": "fish-spent",
    "count lost": "count-wrong",
    "running totals": "running-totals",
}
"""The crew's entries that need no number, by the simulator's words."""


class Records(MemoryRecords):
    """One of the simulator's seasons, as the store would hold it on a night."""

    def __init__(self, season, night):
        super().__init__()
        self.season, self.night = season, night
        for kind, table in season.tables(night).items():
            self.hand_in(season.name, kind, table.to_csv(index=False))

    def detections(self, station, readers=(), selection=ALL):
        reads = pd.concat(self.season.reads[name].assign(reader=name) for name in readers)
        reads = reads.assign(time=reads["time"].dt.tz_localize("UTC"), doubtful=False, excluded="")
        reads = reads.assign(test=reads["tag"].str.startswith("3E7"))
        return reads[:0] if selection.other_seasons else reads.reset_index(drop=True)

    def sonar_folders(self, station=""):
        return [] if self.season.reads else [("river", "aris")]

    def sheets(self, station, *folders, days=None):
        return reconcile_sheets([], self.decisions)

    def sonar_counts(self, station, *folders, days=None):
        sheet = self.season.sheet(self.night).astype({"up": float, "down": float})
        return sheet.assign(comment="", recorded=True, file="counts.csv", folder="aris")


class Night(NamedTuple):
    troubles: tuple
    traceless: bool
    error: float | None
    wrong: bool
    attention: frozenset

    @property
    def unflagged(self):
        return self.wrong and not self.attention

    @property
    def silent(self):
        return self.wrong and not names_a_cause(self.troubles, self.attention)


def logged(season, study, night):
    events = {event.key: event for event in study.events}
    for what, first, last in season.crew_log:
        if (event := events.get(EVENTS.get(what))) and first.date() <= night:
            is_over = event.timing == "period" and last and last.date() <= night
            last = last.date() if last == first else last
            yield new_entry(study.name, event, first, last if is_over else None)


def truth_of(season, night, outcome):
    """Return the fish to a night or, where a figure says that it stops short, to then."""
    day, hour = outcome.report.runs_to, outcome.report.part_day
    if not (day and outcome.still_arriving):
        return season.truth(night)
    before = season.truth(day - timedelta(1))
    return before + (season.truth(day) - before) * (hour.hour / 24 if hour else 1)


def scored(season, night, with_log):
    every = studies(season.config)
    study, records = every.studies[0], Records(season, night)
    records = records.supposing(*logged(season, study, night)) if with_log else records
    outcome = estimate_study(every.season(study, records, night, {}))[study.name]
    assert not outcome.error, outcome.reason
    known = tuple(season.troubles), season.traceless
    if outcome.report is None:
        return Night(*known, None, False, frozenset([] if outcome.too_early else ["no_estimate"]))
    run, truth = outcome.whole_run, truth_of(season, night, outcome)
    error = run.estimate / truth - 1 if truth else 0
    wrong = abs(error) > WRONG and not run.lower <= truth <= run.upper
    codes = frozenset(f.code for f in outcome.result.findings if f.level == "attention")
    return Night(*known, error, wrong, codes - ON_EVERY_NIGHT)


def one_season(seed, kind, troubled):
    """Return each night's score with an empty log, and with the crew's."""
    season, nights = independent.make_season(seed, kind, troubled), []
    for night in season.nights:
        plain = scored(season, night, with_log=False)
        has_entries = any(True for _ in logged(season, studies(season.config).studies[0], night))
        nights.append((plain, scored(season, night, with_log=True) if has_entries else plain))
    return nights


def table(run, seasons, seed, only):
    """Yield each line of Markdown, and whether it meets its target."""
    yield (
        "| Seasons | Nights | Wrong | With no attention | Silently wrong | The same, with the log "
        "| With attention | Commonest |\n|---|" + "--:|" * 6 + "---|",
        True,
    )
    for kind in (kind for kind in ("pit", "sonar") if only in kind):
        for troubled, number in ((True, seasons), (False, seasons * 2 // 5)):
            jobs = [(1000 * seed + n, kind, troubled) for n in range(number)]
            nights = [night for season in run(one_season, jobs) for night in season]
            yield from _lines(kind, troubled, nights)


def _lines(kind, troubled, nights):
    names = ("troubled", "traceless") if troubled else ("sound",)
    for name in names:
        if not (own := [pair for pair in nights if pair[0].traceless == (name == "traceless")]):
            continue
        plain = [first for first, _ in own]
        flags = [
            (n.wrong, n.unflagged, n.silent, told.silent, bool(n.attention)) for n, told in own
        ]
        shares = np.mean(flags, axis=0)
        causes = (n.troubles * n.silent if troubled else n.attention for n in plain)
        tally = Counter(item for each in causes for item in each).most_common(4)
        cells = [f"{kind}, {name}", f"{len(own):,}", *(f"{share:.1%}" for share in shares)]
        cells.append(", ".join(f"{item} {count}" for item, count in tally))
        met = {"troubled": shares[2] <= MOST_SILENT, "sound": shares[4] <= MOST_ALARMS}
        yield f"| {' | '.join(cells)} |", met.get(name, True)
