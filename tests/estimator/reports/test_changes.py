"""The dashboard's account of a change, and the few words on how far to trust a figure."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimator.methods import Estimate
from estimator.reports import history, summary
from estimator.reports.changes import EDITS, LATE, NEW, SETTINGS, Change, LiveChanges, Movement
from estimator.reports.headlines import Headline
from estimator.reports.next_season import close_season
from estimator.reports.nightly import write_due_summaries
from estimator.reports.sources import all_sources
from estimator.store.snapshot import Snapshot
from estimator.studies.contract import Outcome, Report
from estimator.studies.season import compute
from firmware_bridge.findings import attention
from fishway.errors import UserError
from tests.estimator.reports.test_nightly import exclude, tick
from tests.support.rig import until
from tests.support.staff import correct
from tests.support.summaries import ms


def test_late_data_never_passes_for_new_fish(creek, monkeypatch):
    monkeypatch.setattr(summary, "charts_of", lambda *_: [])
    creek.configure('[[sonar_site]]\nname = "other"\nstation = "elsewhere"\n')
    creek.count(1, 1)
    changes = LiveChanges(creek.config)

    def said():
        change = changes.of(compute(creek.config, creek.config.today()))[1].get("creek")
        return change and change[:2]

    assert said() is None
    creek.now = ms(2, 12)
    write_due_summaries(creek.config, list)
    assert said() == ("No change", ())
    creek.count(2, 2)
    assert said() == ("Up 288", ("all from new fish",))
    creek.count(1, 4)
    assert said() == ("Up 720", ("may include late data",))
    until(lambda: said() == ("Up 720", ("up 288 from new fish", "up 432 from late data")))
    exclude(creek, ms(1), ms(1, 6))
    assert said() == ("Up 576", ("may include a correction or a changed table",))
    until(lambda: "down 36 from a correction or a changed table" in said()[1])

    creek.configure("start = 2025-10-02\n")
    changes = LiveChanges(creek.config)
    assert "a changed configuration" in said()[1][0]


@pytest.mark.parametrize(
    ("se", "lower", "upper", "findings", "words"),
    [
        (40, 930, 1080, (), "Good to about 8%"),
        (0, 1000, 1000, (), "Good to about 1%"),
        (200, 700, 1450, (), "Rough: it could be 45% out"),
        (600, 300, 2600, (), "Very rough: go by the interval"),
        (10, 980, 1020, (attention("other", "Check."),), "In doubt: it may be biased"),
    ],
)
def test_trust_goes_by_doubt_first_and_then_by_the_wider_side(se, lower, upper, findings, words):
    result = Estimate(estimate=1000, se=se, lower=lower, upper=upper, method="", findings=findings)
    assert Headline(Outcome("a", "A", "any", report=Report(result)), Change()).trust.words == words


def test_a_sheet_that_came_and_was_withdrawn_between_summaries_is_in_neither(creek, monkeypatch):
    monkeypatch.setattr(summary, "charts_of", lambda *_: [])
    creek.count(1, 1)
    tick(creek, 2, 3)
    creek.count(1, 9)
    with Snapshot(creek.config.data_dir) as snapshot:
        wrong = next(
            source for source in all_sources(creek.config, snapshot) if source.state == "in use"
        )
    correct(creek.store, wrong.withdrawal())
    creek.count(2, 2)
    tick(creek, 3, 3)
    assert history.last_record(creek.config)["changes"]["creek"]["parts"] == {NEW: 288}


def test_a_new_season_is_not_compared_with_the_one_that_was_closed(creek, monkeypatch):
    monkeypatch.setattr(summary, "charts_of", lambda *_: [])
    creek.configure("start = 2025-10-01\nend = 2025-10-02\n")
    creek.count(1, 1)
    creek.count(2, 1)
    tick(creek, 3, 3)
    creek.close()
    creek.config = close_season(creek.path, "biologist").config
    assert LiveChanges(creek.config).of(compute(creek.config, creek.config.today())) == (None, {})
    tick(creek, 4, 3)
    assert "Withdrawn" not in history.issued(creek.config)[0].file(".txt").read_text()
    with pytest.raises(UserError, match="does not start until 2026-10-01"):
        close_season(creek.path, "biologist")


def shown(words):
    """The signed number in words such as `down 1,200 from late data`."""
    found = re.match(r"(up|down) ([\d,.e-]+)", words.lower())
    return float(found[2].replace(",", "")) * (1 if found[1] == "up" else -1) if found else 0


@pytest.mark.parametrize(("unit", "scale"), [("fish", 1), ("share", 0.001), ("number", 0.01)])
@given(sizes=st.lists(st.integers(-9999, 9999).filter(bool), min_size=2, max_size=4))
def test_the_parts_that_are_shown_add_up_to_the_whole(unit, scale, sizes):
    causes = (SETTINGS, EDITS, LATE, NEW)
    parts = {cause: size / 10 * scale for cause, size in zip(causes, sizes, strict=False)}
    said = Movement(0, sum(parts.values()), parts).in_words(unit)
    assert sum(map(shown, said.causes)) == pytest.approx(shown(said.whole))


def test_the_largest_remainder_is_rounded_up():
    said = Movement(100, 111.1, {EDITS: 0.3, LATE: 0.45, NEW: 10.35}).in_words("fish")
    assert said[:2] == ("Up 11", ("up 10 from new fish", "up 1 from late data"))


def test_parts_are_not_stretched_over_a_cause_that_has_no_size():
    said = Movement(100, 150, {EDITS: None, LATE: None, NEW: 10.2}).in_words("fish")
    assert said.causes[:2] == ("up 10 from new fish", "affected by late data")
