"""Each case gives the true time of every read, and what the reader printed for it."""

from datetime import date, datetime

import pytest

from estimator.store.exports import DETECTION_COLUMNS
from estimator.store.snapshot import Snapshot
from estimator.studies.pit.passages import study_reads
from estimator.studies.season import estimate_season
from fishway import clock
from fishway.clock import DAY, HOUR
from station import wire
from tests.estimator.studies.pit import test_escapement as test_pit
from tests.support.memory import studies

records = test_pit.records
START = clock.from_printed(datetime(2026, 10, 1))
OFFSET = -8 * HOUR


def at(day):
    return START + round(day * DAY)


def reset(day, year=2012):
    """How far ahead a clock is that went to the new year on that day."""
    return clock.from_printed(datetime(year, 1, 1)) - OFFSET - at(day)


class Reader:
    def __init__(self, site, centre):
        self.site, self.centre, self.truth = site, centre, []

    def measure(self, day, ahead=0, *, checked=True, stale=0, offset=OFFSET):
        drift = (ahead + stale + OFFSET - offset) / 1000
        text = wire.CHECKED if checked else ""
        body = [at(day) + OFFSET + ahead, offset // 60_000, "", "clock_drift", drift, text, False]
        self.site.add("health", at(day) - stale, body)

    def read(self, day, ahead=0, *, live=True, received=None, offset=OFFSET):
        tag = f"3DD.{len(self.truth):010X}"
        self.truth.append(at(day))
        body = [at(day) + OFFSET + ahead, offset // 60_000, "01", tag, False, not live, 0]
        self.site.add("detection", at(day if received is None else received), body)

    def errors(self):
        """Each read's error in seconds, or "doubtful"."""
        self.centre.hear("batch", self.site.batch())
        with Snapshot(self.centre.data_dir) as snapshot:
            reads = snapshot.detections("site").sort_values("tag")
        return [
            "doubtful" if doubtful else round(time.timestamp() - true / 1000)
            for time, doubtful, true in zip(
                reads["time"], reads["doubtful"], self.truth, strict=True
            )
        ]


@pytest.fixture
def reader(site, centre, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: at(70))
    return Reader(site, centre)


@pytest.mark.parametrize("checked", [True, False], ids=["linked", "never linked"])
def test_a_reader_reset_twice(reader, checked):
    reader.measure(0, checked=checked)
    reader.read(5, live=False)
    for day, noticed in ((10, 12), (30, 31)):
        reader.measure(noticed, reset(day), checked=checked)
        reader.read(day + 0.5 + day / 1000, reset(day))
        reader.read(day + 0.7 + day / 1000, reset(day), live=False)
        reader.measure(noticed, checked=checked)
        reader.read(noticed + 1, live=False)
    reader.read(11.9, reset(10), live=False)
    assert reader.errors() == [0, 0, "doubtful", 0, 0, "doubtful", 0, 0]


def test_a_reset_before_the_first_measurement(reader):
    reader.read(1, live=False)
    reader.read(6, reset(5), live=False)
    reader.measure(10, reset(5))
    assert reader.errors() == [0, 0]


@pytest.mark.parametrize("year", [2012, 2066])
@pytest.mark.parametrize("live", [True, False])
def test_one_wild_record(reader, centre, year, live):
    reader.measure(0)
    reader.read(1, reset(1, year), live=live)
    reader.read(2, live=live)
    assert reader.errors() == ["doubtful", 0]
    rows = [dict(zip(DETECTION_COLUMNS, row, strict=True)) for row in centre.rows()]
    assert [row["time"][:4] for row in rows if row["doubtful"] == "true"] == [str(year)]


def test_slow_drift_is_interpolated_and_a_few_seconds_are_ignored(reader):
    for day in (0, 20, 40):
        reader.measure(day, day * 3000)
    reader.measure(40)
    for day in (1, 10, 33):
        reader.read(day, day * 3000, live=False)
    reader.read(41, live=False)
    assert reader.errors() == [3, 0, 0, 0]


def test_a_wrong_utc_offset_and_its_repair(reader):
    reader.read(-1, HOUR, live=False)
    reader.measure(0, HOUR)
    reader.read(1, HOUR)
    reader.measure(3, HOUR, checked=False)
    reader.read(4, HOUR, live=False, offset=-7 * HOUR)
    reader.measure(5, HOUR, offset=-7 * HOUR)
    reader.read(6, HOUR, offset=-7 * HOUR)
    assert reader.errors() == [0, 0, 0, 0]


@pytest.mark.parametrize("stale", [300_000, 3 * DAY, 56 * 365 * DAY])
def test_a_stale_computer_does_not_move_good_times(reader, stale):
    reader.measure(0)
    reader.measure(10, checked=False, stale=stale)
    reader.read(11, received=11 - stale / DAY)
    reader.measure(12)
    assert reader.errors() == [0]


def test_with_no_link_a_stale_computer_casts_doubt_but_moves_nothing(reader, centre):
    reader.measure(0, checked=False)
    reader.read(1)
    reader.measure(2, checked=False)
    reader.measure(10, checked=False, stale=3 * DAY)
    reader.read(11, received=8)
    assert reader.errors() == [0, "doubtful"]
    assert centre.rows()[1][DETECTION_COLUMNS.index("time")] == "2026-10-12T00:00:00.000Z"


def test_a_power_cut_that_upset_both_clocks(reader):
    reader.measure(0)
    reader.measure(10, reset(10), checked=False, stale=3 * DAY)
    reader.read(10.1, reset(10), received=7.1)
    reader.measure(11, reset(10))
    reader.read(12, reset(10))
    assert reader.errors() == ["doubtful", 0]


def test_with_no_measurements_times_stay_as_printed(reader):
    reader.read(1, 60_000)
    reader.read(2, DAY)
    reader.read(-2000, live=False, received=3)
    reader.read(4, reset(4, 2066), live=False)
    assert reader.errors() == [60, "doubtful", 0, "doubtful"]


def test_last_years_reads_from_a_right_clock_stand(reader):
    reader.measure(69, 400, checked=False)
    reader.measure(69.001, -700)
    reader.read(-380, received=69.002)
    assert reader.errors() == [0]


def test_an_earlier_revision_is_read_without_later_measurements(reader, centre):
    reader.read(1, HOUR, live=False)
    assert reader.errors() == [3600]
    reader.measure(2, HOUR)
    assert reader.errors() == [0]
    with Snapshot(centre.data_dir, revision=1) as snapshot:
        assert snapshot.detections("site")["time"][0].hour == 1


def test_health_is_corrected_unless_it_had_no_time_of_its_own(reader, site, centre):
    reader.measure(0, HOUR)
    for printed in (at(1) + OFFSET + HOUR, None):
        site.add("health", at(1), [printed, -480, "", "voltage", None, "", False])
    centre.hear("batch", site.batch())
    with Snapshot(centre.data_dir) as snapshot:
        times = snapshot.health("site").query("name == 'voltage'")["time"]
    assert [time.timestamp() * 1000 for time in times] == [at(1)] * 2


def test_vancouver_keeps_its_summer_offset_after_november_2026(reader, centre):
    reader.measure(0, reset(0))
    for minutes in (-1, 1):
        reader.read(50 + (7 * 60 + minutes) / 1440, reset(0))
    assert reader.errors() == [0, 0]
    config = studies(test_pit.CONFIG.replace('"low"', '"site"'))
    with Snapshot(centre.data_dir) as snapshot:
        reads = study_reads(
            config.pit_study[0], snapshot.detections, config.zone, date(2026, 12, 1)
        )
    assert list(map(date.fromordinal, reads["day"])) == [date(2026, 11, 19), date(2026, 11, 20)]


@pytest.mark.parametrize("time", ["2012-01-01", "2026-12-01", "2066-01-01", "9999-12-31"])
def test_a_doubtful_read_is_in_the_warnings_but_is_no_mark(records, time):
    test_pit.release(records)
    records.read("low", test_pit.EXTRA, time, doubtful=True)
    outcomes = estimate_season(studies(test_pit.CONFIG), records, through=date(2026, 11, 1))
    assert outcomes["river"].result.inputs["marks"] == 20
    for outcome in outcomes.values():
        assert "1 reads have a doubtful clock" in " ".join(outcome.result.warnings)


def test_a_station_of_two_arrays_is_read_once(records):
    asked, read = [], records.detections

    def counted(station, readers, selection):
        asked.extend([] if selection.other_seasons else [station])
        return read(station, readers, selection)

    records.detections = counted
    assert test_pit.estimate(records).result.inputs["marks"] == 20
    assert asked == ["low", "top"]
