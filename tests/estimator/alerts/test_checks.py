from functools import partial

import pytest

from estimator.ledger.decisions import Outage
from estimator.store.stations import Stations
from firmware_bridge.findings import attention, refused
from fishway import clock
from station.health.status import station_problems
from tests.support.alerts import START, STUDY, TEST_TAG, reader
from tests.support.staff import correct, store_table

SONAR = reader(name="aris", kind="sonar")


@pytest.mark.parametrize(
    ("key", "bad", "edge", "good"),
    [
        ("voltage", {"voltage": 11.5}, {"voltage": 11.9}, {"voltage": 12.6}),
        ("voltage", {"voltage": 22}, {"voltage": 23.2}, {"voltage": 24}),
        ("noise", {"noise": 60}, {"noise": 35}, {"noise": 4}),
        ("clock", {"drift": -300}, {"drift": 100}, {"drift": 2}),
        ("voltage", {"voltage": 11}, {"voltage": None}, {"voltage": 13}),
    ],
)
def test_a_reading_at_the_edge_neither_starts_nor_clears(office, key, bad, edge, good):
    def after(fields):
        return office.wait(30, partial(office.beat, reader(**fields)))

    alert = [f"{key}/site/lower"]
    assert [after(edge), after(bad), after(edge), after(good)] == [[], alert, alert, []]
    assert office.store.revision == 0


@pytest.mark.parametrize(
    ("state", "kind"), [("closed", "source"), ("silent", "source"), ("garbage", "garbage")]
)
def test_a_reader_that_is_down_raises_one_alert(office, state, kind):
    down = reader(state=state, problem="check the cable", voltage=10, noise=90)
    assert office.wait(15, partial(office.beat, down)) == [f"{kind}/site/lower"]
    assert "check the cable" in office.alerts()[0].text


def test_a_fault_that_comes_and_goes_is_one_alert_or_none(office):
    low, fine = (partial(office.beat, reader(voltage=volts)) for volts in (11, 13))
    assert not any(office.wait(3, beat, step=1) for beat in [low, fine] * 3)
    office.wait(10, low)
    assert all(office.wait(10, beat) for beat in [fine, low] * 3)


def test_oregon_noise_is_judged_only_on_its_own_scale(office):
    beat = partial(office.beat, reader(kind="orsr", noise=90))
    assert office.wait(15, beat) == []
    office.start("[alerts]\noregon_noise = 80")
    assert office.wait(15, beat) == ["noise/site/lower"]


def test_disk_and_clock_are_not_repeated_from_the_stations_own_words(office, tmp_path):
    problems = [finding.text for finding in station_problems(tmp_path, 100, 600_000)]
    problems.append("The backup failed: no folder.")
    beat = partial(office.beat, disk_free_mb=100, skew=600, problems=problems)
    assert office.wait(15, beat) == ["clock/site", "disk/site", "station/site/The backup failed"]


def test_silence_adds_one_alert_and_clears_none(office):
    office.read(TEST_TAG)
    office.wait(15, partial(office.beat, reader(voltage=11)))
    office.beat(reader(voltage=11, noise=99))
    assert office.wait(25) == ["voltage/site/lower"]
    assert office.wait(600, step=60) == ["voltage/site/lower", "silent/site"]
    assert office.wait(30, partial(office.beat, reader(voltage=13), run="b")) == []


def test_the_centres_own_absence_is_not_a_stations_silence(office):
    office.beat()
    office.now += clock.DAY
    office.start()
    assert office.wait(25) == []
    assert office.wait(120, linked=False) == []
    assert office.wait(25) == []
    assert office.wait(20) == ["silent/site"]
    office.start()
    assert office.wait(25) == ["silent/site"]


def test_a_named_station_is_missed_in_season_unless_it_comes_by_usb(office):
    office.start(STUDY)
    with office.store.transaction() as transaction:
        transaction.execute("INSERT INTO stations VALUES ('site', NULL, ?)", [START])
    assert office.wait(45) == ["silent/top"]
    assert "never been in touch" in office.alerts()[0].text
    office.beat(station="unnamed")
    office.now += 11 * clock.DAY
    assert office.wait(45) == []


@pytest.mark.parametrize("setting", ['off = ["silent"]', 'ignore_stations = ["site"]'])
def test_an_alert_can_be_turned_off(office, setting):
    office.beat()
    assert office.wait(45) == ["silent/site"]
    office.start(f"[alerts]\n{setting}")
    assert office.wait(45) == []


def test_one_antenna_misses_its_test_tags(office):
    def hour():
        office.beat(reader())
        office.read(TEST_TAG)

    office.beat(reader())
    office.read("3E7.0000001D02", antenna="02")
    office.read("3DD.0000000001", antenna="03")
    assert office.wait(420, hour, step=60) == []
    assert office.wait(120, hour, step=60) == ["test_tag/site/lower/02"]
    office.start()
    assert office.wait(60, partial(office.beat, reader(), run="b")) == ["test_tag/site/lower/02"]
    period = {"start": clock.to_utc(START), "end": clock.to_utc(START + 9 * clock.DAY)}
    outage = Outage(station="site", antenna="2", **period)
    correct(office.store, outage, "tech", "taken out")
    assert office.wait(5, partial(office.beat, reader(), run="b")) == []


def test_a_clone(office):
    def both():
        office.beat(reader(voltage=11), run="a")
        office.beat(reader(voltage=13), run="b")

    assert office.wait(15, both) == ["cloned/site"]


def test_refused_files_and_the_services_problems(office):
    file = {"path": "a.csv", "revised": 1, "state": "refused", "detail": "a.csv, row 2: no date"}
    office.add("file", [file], source="aris")
    office.problems += [
        refused("river/x.csv", "river/x.csv: empty"),
        attention("broker_unreachable", "Refused."),
    ]
    assert office.wait(15, office.beat) == [
        "refused//Refused river/x.csv",
        "refused/site/Refused a.csv",
        "service/No link to the broker",
    ]
    office.add("file", [file | {"revised": 2, "state": "read"}], source="aris")
    office.problems[:] = [attention("broker_unreachable", "No answer.")]
    assert office.wait(25, office.beat) == ["service/No link to the broker"]


def test_recording_stops_and_review_falls_behind(office):
    beat = partial(office.beat, SONAR)
    hours = [START - days * clock.DAY for days in range(5)]
    office.add("recording", [[hour, -480, 10, "near", 1, 20] for hour in hours], source="aris")
    assert office.wait(15, beat) == ["review/site/aris"]

    def sheet(up, revised):
        for hour in hours[1:]:
            count = {"start": hour, "minutes": 10, "stratum": "near", "up": up, "down": up}
            body = {"sheet": "s", "hour": hour, "offset": -480, "revised": revised}
            office.add("sonar_hour", [body | {"counts": [count]}], source="aris")

    sheet(None, 1)
    assert office.wait(30, beat) == ["review/site/aris"]
    sheet(0, 2)
    assert office.wait(30, beat) == []
    assert office.wait(180, beat, step=30) == ["recording/site/aris"]


@pytest.mark.parametrize(
    ("read", "of", "alerted"), [(20, 40, True), (39, 40, False), (4, 5, False)]
)
def test_hatchery_efficiency_needs_evidence(office, read, of, alerted):
    office.start(STUDY)
    tags = [f"3DD.{n:010X}" for n in range(1, of + 1)]
    tables = {
        "releases": "tag,date\n" + "".join(f"{tag},2024-05-01\n" for tag in tags),
        "radio_passages": "tag,array,date\n" + "".join(f"{t},hatchery,2025-10-10\n" for t in tags),
    }
    for kind, text in tables.items():
        store_table(office.store, "river", kind, text)
    office.read(*tags, ago=clock.DAY, replayed=True)
    office.read(*tags[:read], station="top")
    office.estimate()
    assert office.centre.current.estimates.outcomes["river_efficiency"].result
    assert office.wait(15) == ["efficiency/river"] * alerted


def test_a_hatchery_array_that_is_down_is_not_said_to_need_tuning(office):
    test_hatchery_efficiency_needs_evidence(office, 20, 40, alerted=True)
    office.start(STUDY)
    for hours in range(96, 30, -1):
        office.read(TEST_TAG, ago=hours * clock.HOUR, replayed=True, station="top")
    start, end = (clock.to_utc(office.now + days * clock.DAY) for days in (-0.001, 9))
    correct(
        office.store,
        Outage(station="top", start=start, end=end),
        "a",
        "b",
    )
    (study,) = (config := office.centre.config).studies
    outcomes = office.estimate().outcomes
    with office.centre.snapshot() as snapshot:
        season = config.season(study, snapshot, config.today(), outcomes)
        assert [check.state for check in season.checks(config.alerts)] == ["unknown"]


def test_checks_that_keep_failing_raise_their_own_alert_and_clear_none(office, monkeypatch):
    low = partial(office.beat, reader(voltage=11))
    assert office.wait(15, low) == ["voltage/site/lower"]
    with monkeypatch.context() as broken:
        broken.setattr(Stations, "states", lambda *_: 1 / 0)
        for _ in range(8):
            office.problems = office.monitor.problems
            keys = office.wait(5, low)
        assert keys == ["voltage/site/lower", "service/task_failing/Checking for alerts"]
    office.wait(5, low)
    office.problems = office.monitor.problems
    assert office.wait(30, low) == ["voltage/site/lower"]
