"""The service computes each study apart, and only when what it rests on has changed."""

import threading

import pytest

from estimator.ledger.decisions import CHANGE
from estimator.methods import Estimate
from estimator.studies import current as scheduler
from estimator.studies.pit.season import PitSeason
from estimator.studies.pit.study import PitStudy
from estimator.studies.season import compute
from estimator.studies.sonar.season import SonarSeason
from fishway import clock
from tests.support import staff
from tests.support.alerts import START
from tests.support.rig import tag, until

STUDIES = """
[[pit_study]]
name = "east"
start = 2025-09-01
end = 2025-10-20
array = [{name = "a", station = "site", readers = ["lower"], antennas = ["01"]},
         {name = "b", station = "top"}]

[[pit_study]]
name = "west"
start = 2025-09-01
end = 2025-10-20
array = [{name = "a", station = "site", readers = ["lower"], antennas = ["02"]},
         {name = "b", station = "top"}]

[[sonar_site]]
name = "wild"
station = "bank"

[[distant_fishery]]
name = "run"
start = 2025-09-01
end = 2025-09-28
draws = 100
stock = [{name = "Wild", clipped = false, escapement_from = "wild"}]
"""
EVERY = {"east", "west", "wild", "run"}


def count(office, up=5, station="bank", source="aris"):
    starts = [START - (30 - hour) * clock.HOUR for hour in range(12)]
    period = {"minutes": 10, "stratum": "all", "up": up, "down": 0}
    hours = [
        {"sheet": "s", "hour": at, "offset": 0, "revised": up, "counts": [period | {"start": at}]}
        for at in starts
    ]
    office.add("sonar_hour", hours, station=station, source=source)


def hand_in(office, study, kind, text):
    staff.store_table(office.store, study, kind, text)


def correct(office, **change):
    period = {"start": clock.to_utc(START - clock.DAY), "end": clock.to_utc(START + clock.DAY)}
    change = change | (period if "station" in change else {})
    return staff.correct(office.store, CHANGE.validate_python(change))


@pytest.fixture
def season(office):
    """Every study has records, and both PIT studies an estimate."""
    office.start(STUDIES)
    releases = "tag,release_date\n" + "".join(f"{tag(n)},2024-05-01\n" for n in range(99))
    for study, antenna in (("east", "01"), ("west", "02")):
        hand_in(office, study, "releases", releases)
        hand_in(office, study, "hatchery_counts", "date,clipped_adults\n2025-10-10,400")
        office.read(*map(tag, range(40)), antenna=antenna, ago=3 * clock.DAY)
    office.read(*map(tag, range(20, 50)), station="top", ago=clock.HOUR)
    count(office)
    return office


@pytest.fixture
def computed(monkeypatch):
    names, estimate_study = [], scheduler.estimate_study

    def counting(season):
        names.append(season.study.name)
        return estimate_study(season)

    monkeypatch.setattr(scheduler, "estimate_study", counting)
    return names


def next_day(office):
    office.now += clock.DAY


CHANGES = {
    "a fish on one antenna": (lambda o: o.read(tag(60), antenna="02"), {"west"}),
    "a fish that both read": (lambda o: o.read(tag(5), station="top"), {"east", "west"}),
    "a reader that no array takes": (lambda o: o.read(tag(60), source="side"), {"east", "west"}),
    "a fish at another station": (lambda o: o.read(tag(60), station="far"), set()),
    "a heartbeat": (lambda o: o.beat(), set()),
    "a reader's health": (
        lambda o: o.add("health", [[START, 0, "", "voltage", 12, "", False]]),
        {"east", "west"},
    ),
    "a recount, and what draws on it": (lambda o: count(o, 7), {"wild", "run"}),
    "a folder that no study names": (lambda o: count(o, station="far"), {"aris"}),
    "a table": (
        lambda o: hand_in(o, "east", "hatchery_counts", "date,clipped_adults\n2025-10-10,500"),
        {"east"},
    ),
    "a withdrawn table": (lambda o: correct(o, kind="withdraw_table", table=4), None),
    "an excluded tag": (lambda o: correct(o, kind="exclude_tag", tag=tag(25)), None),
    "an excluded period": (lambda o: correct(o, kind="exclude_period", station="top"), None),
    "an outage": (lambda o: correct(o, kind="outage", station="bank"), None),
    "a clock": (lambda o: correct(o, kind="fix_clock", station="bank", seconds=7200), None),
    "midnight": (next_day, {*EVERY, "aris"}),
}
"""Each with the studies that it bears on; or None, to compare with computing them all."""


def test_only_what_a_change_bears_on_is_recomputed_and_nothing_is_stale(season, computed):
    config, first = season.centre.config, season.estimate().outcomes
    assert sorted(computed) == sorted(EVERY)
    assert first["east"].result.estimate == pytest.approx(40 * 400 / 20, rel=0.03)
    for change, (make, expected) in CHANGES.items():
        computed.clear()
        make(season)
        shown = season.estimate().to_dict()
        if expected is None:
            assert shown == compute(config, config.today()).to_dict(), change
        else:
            assert sorted(computed) == sorted(expected), change


def test_a_study_that_raises_gives_its_reason_and_the_others_carry_on(season, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(SonarSeason, "report", lambda *_: 1 / 0)
        outcomes = season.estimate().outcomes
        assert "ZeroDivisionError" in outcomes["wild"].reason
        assert "wild" in outcomes["run"].reason.lower()
        assert outcomes["east"].result.estimate > 0
        found = season.centre.current.problems
        assert [(problem.code, problem.subject) for problem in found] == [("study_failed", "wild")]
    count(season, 7)
    assert season.estimate().outcomes["wild"].result.estimate == 12 * 6 * 7
    assert season.centre.current.problems == []


def test_a_slow_study_holds_up_no_other_and_no_page(season, monkeypatch):
    release, report = threading.Event(), PitSeason.report

    def sampling(self, name):
        assert self.study.name != "east" or release.wait(60)
        return report(self, name)

    monkeypatch.setattr(PitStudy, "is_slow", property(lambda study: study.name == "east"))
    monkeypatch.setattr(PitSeason, "report", sampling)
    current = season.centre.current

    def shown(name):
        current.refresh()
        result = current.first().outcomes[name].result
        return result and result.estimate

    try:
        until(lambda: shown("west") and shown("wild") == 12 * 6 * 5)
        count(season, 7)
        until(lambda: shown("wild") == 12 * 6 * 7)
        assert current.estimates.outcomes["east"].reason == "It is being computed."
        assert not current.up_to_date
    finally:
        release.set()
    assert isinstance(season.estimate().outcomes["east"].result, Estimate)
