"""The dashboard's account of a change, and the few words on how far to trust a figure."""

import pytest

from estimator.methods import Estimate
from estimator.reports import summary
from estimator.reports.changes import Change, LiveChanges
from estimator.reports.headlines import Headline
from estimator.reports.nightly import write_due_summaries
from estimator.studies.contract import Outcome, Report
from estimator.studies.season import compute
from firmware_bridge.findings import attention
from tests.estimator.reports.test_nightly import exclude
from tests.support.rig import until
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
    until(lambda: "down 144 from a correction or a changed table" in said()[1])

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
