"""What is asked of the agencies and when, and what becomes of their answers."""

import json
import threading
from datetime import UTC, datetime
from email.utils import format_datetime

import pytest

from estimator.gauges.client import Stopping
from estimator.gauges.fetch import Round
from estimator.gauges.schedule import FILE_NAME
from estimator.ingest.requests import writer
from fishway import clock
from tests.estimator.gauges.agency import WATEROFFICE_HEADER, Agency, answer

USGS = "USGS-12048000"
KEY = "k3y-of-the-usgs"


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def test_the_seasons_whole_days_are_stored_as_means_by_the_local_day(valley, agency):
    # Vancouver's 5 October runs from 07:00 UTC. For its last six hours the river is in flood.
    flood = utc("2025-10-06 01:00"), utc("2025-10-06 07:00")
    agency.values = lambda at: (110 if flood[0] <= at < flood[1] else 30, 1.5, None)
    (asked,) = valley.fetch()
    assert asked.query == {
        "stations[]": ["08MH001"],
        "parameters[]": ["46", "47", "8", "5"],
        "start_date": ["2025-10-01 07:00:00"],
        "end_date": ["2025-10-11 06:59:59"],
    }
    assert asked.headers["User-Agent"].startswith("Fishway/")
    usual = {f"10-{day:02}": (30, 1.5, None) for day in range(1, 11)}
    assert valley.river() == usual | {"10-05": (50, 1.5, None)}
    assert valley.findings() == valley.table_findings() == {}


def test_usgs_pages_are_followed_and_converted_and_ice_is_not_zero(valley, agency):
    valley.configure(valley.site(gauge=USGS))
    agency.page_size = 250
    agency.values = lambda at: (None if at >= utc("2025-10-10 07:00") else 1000, 10, 8.5)
    assert len(valley.fetch()) == 3
    river = valley.river()
    assert (len(river), river["10-09"], river["10-10"]) == (
        10,
        (28.3168, 3.048, 8.5),
        (None, 3.048, 8.5),
    )


def test_the_recorded_answer_of_wateroffice_is_taken(valley, agency, shared):
    valley.configure(valley.site(gauge="08MF005", dates=("2025-10-21", "2025-11-30")))
    valley.set_time("2025-10-23 09:00")
    agency.script.append(answer((shared / "gauges/data/wateroffice_service.csv").read_bytes()))
    valley.fetch()
    assert valley.river() == {"10-21": (None, 3.536, None), "10-22": (None, 3.5437, None)}


def test_a_season_older_than_the_real_time_readings_takes_the_approved_means(valley):
    valley.configure(valley.site(dates=("2019-10-17", "2019-11-30")))
    assert {asked.path for asked in valley.fetch()} == {"/services/daily_data/csv/inline"}
    assert list(valley.river().values()) == [(30, None, None)] * 45


def test_it_asks_twice_a_day_for_recent_days_and_stores_only_changes(valley, agency):
    valley.fetch()
    assert valley.pass_hours(48) == [4, 16, 28, 40]
    assert valley.days(agency.asked[1:3]) == [("10-08", "10-10"), ("10-08", "10-11")]
    assert [version.why for version in valley.versions()] == [
        "daily means, 10 new and 0 revised",
        *["daily means, 1 new and 0 revised"] * 2,
    ]


def test_a_gap_is_asked_for_with_its_edges_until_it_is_filled(valley, agency):
    outage = utc("2025-10-02 19:00"), utc("2025-10-04 19:00")
    agency.values = lambda at: None if outage[0] <= at < outage[1] else (30, 1.5, 9)
    valley.fetch()
    assert "10-03" not in valley.river()
    agency.values = lambda at: (70 if outage[0] <= at < outage[1] else 30, 1.5, 9)
    assert valley.days(valley.fetch("now")) == [("10-02", "10-04"), ("10-08", "10-10")]
    assert [valley.river()[f"10-0{day}"][0] for day in range(1, 6)] == [30, 50, 70, 50, 30]


def test_nothing_is_asked_before_the_season_or_once_it_is_over_and_complete(valley, agency):
    agency.values = lambda at: None if at < utc("2025-10-03 07:00") else (30, 1.5, 9)
    valley.set_time("2025-10-01 23:00")
    assert valley.fetch("now") == []
    valley.set_time("2025-12-02 09:00")
    assert valley.days(valley.fetch()) == [("10-01", "10-31"), ("11-01", "11-30")]
    # The last days may still be revised, and the first two are given two more tries.
    assert valley.pass_hours(96) == [4, 16, 28, 40]
    assert (len(valley.river()), valley.fetch("now"), valley.findings()) == (59, [], {})


def test_nothing_is_fetched_without_a_gauge(valley):
    valley.configure(valley.site(gauge=""))
    result = valley.run("gauge")
    assert (valley.fetch("now"), valley.agency.asked, result.exit_code) == ([], [], 1)
    assert "no study names a gauge" in result.stderr


def test_two_studies_share_one_request_and_a_third_is_not_kept_waiting(valley):
    two = valley.site(), valley.site("late", dates=("2025-10-08", "2025-12-31"))
    valley.configure(*two)
    assert valley.days(valley.fetch()) == [("10-01", "10-10")]
    assert (len(valley.river()), len(valley.river(study="late"))) == (10, 3)
    valley.configure(*two, valley.site("third"))
    assert (len(valley.fetch()), len(valley.river(study="third")), valley.fetch()) == (1, 10, [])


def test_a_site_with_no_dates_gets_the_last_three_months(valley):
    valley.configure(valley.site(dates=None))
    valley.fetch()
    valley.pass_hours(24)
    assert len(valley.river()) == 91


def test_failures_back_off_and_need_attention_only_once_the_readings_are_stale(valley, agency):
    valley.fetch()
    agency.script += [answer(status=503)] * 9
    assert valley.pass_hours(62) == [4, 5, 7, 11, 19, 31, 43, 55]
    (note,) = valley.findings().values()
    assert (note.code, note.level) == ("gauge_unreachable", "note")
    assert "503 Service Unavailable" in note.text
    valley.pass_hours(6)
    stale = valley.findings()["gauge_stale"]
    assert (stale.level, len(valley.river())) == ("attention", 10)
    assert "from 2025-10-11 on" in stale.text
    valley.pass_hours(12)
    assert (valley.findings(), len(valley.river())) == ({}, 13)


def test_a_first_failure_is_a_note_and_so_is_any_that_staff_cover_or_out_of_season(valley, agency):
    agency.script += [answer(status=500)] * 9
    valley.fetch()
    assert list(valley.findings()) == ["gauge_unreachable"]
    valley.pass_hours(1)
    assert list(valley.findings()) == ["gauge_unreachable", "gauge_stale"]
    valley.load("own.csv", "date,discharge\n2025-10-10,44\n")
    assert list(valley.findings()) == ["gauge_unreachable"]
    valley.set_time("2025-12-05 09:00")
    valley.fetch()
    assert list(valley.findings()) == ["gauge_unreachable"]


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_holds_for_the_service_and_the_command(valley, agency, as_date):
    then = format_datetime(clock.to_utc(valley.now + 20 * clock.HOUR), usegmt=True)
    agency.script.append(answer(status=429, Retry_After=then if as_date else 20 * 3600))
    valley.fetch()
    assert "no request before 2025-10-12 05:00" in valley.run("gauge", "--afresh").stdout
    assert (valley.pass_hours(20), len(agency.asked)) == ([20], 2)


@pytest.mark.parametrize(
    ("gauge", "body"),
    [("08MH001", ""), ("08MH001", WATEROFFICE_HEADER), (USGS, '{"features": [], "links": []}')],
)
def test_an_empty_answer_stores_nothing_and_takes_nothing_away(valley, agency, gauge, body):
    valley.configure(valley.site(gauge=gauge))
    agency.script += [answer(body), None, answer(body)]
    valley.fetch()
    assert (valley.versions(), list(valley.findings())) == ([], ["gauge_empty"])
    valley.fetch("now")
    valley.fetch("now")
    assert (len(valley.versions()), len(valley.river()), valley.findings()) == (1, 10, {})


def page_with_next(href):
    feature = {"properties": {"parameter_code": "00060", "time": "2025-10-02", "value": "5"}}
    return answer(json.dumps({"features": [feature], "links": [{"rel": "next", "href": href}]}))


ROW = "08MH001,2025-10-02T12:00:00Z,47,30,,,Provisional/Provisoire,,\r\n"
FAILURES = {
    "404 Not Found": ("08MH001", [answer("no such station", 404)]),
    "not a table of readings": ("08MH001", [answer("<html><p>Down for maintenance</p></html>")]),
    "is not a table": (USGS, [answer("<html>")]),
    "not a table of": (USGS, [answer('{"code": "InvalidQuery"}')]),
    "about another gauge": ("08MH002", [answer(WATEROFFICE_HEADER + ROW)]),
    "cut short": ("08MH001", [answer(WATEROFFICE_HEADER + ROW, Content_Length=9999)]),
    "damaged": ("08MH001", [answer("not packed", Content_Encoding="gzip")]),
    "row 2": ("08MH001", [answer(WATEROFFICE_HEADER + ROW.replace(",30,", ",high,"))]),
    "over 0.1 MB": ("08MH001", [answer(WATEROFFICE_HEADER + ROW * 5000)]),
    "is over 0.1": ("08MH001", [answer(WATEROFFICE_HEADER + ROW * 5000, packed=True)]),
    "do not end": (USGS, [page_with_next("?cursor=same")] * 2),
    "more than 5": (USGS, [page_with_next(f"?cursor={n}") for n in range(5)]),
}


@pytest.mark.parametrize("cause", FAILURES)
def test_a_bad_answer_is_a_note_with_its_cause(valley, agency, cause):
    gauge, script = FAILURES[cause]
    valley.configure(valley.site(gauge=gauge))
    agency.script += script
    assert len(valley.fetch(megabytes=0.1, pages=5)) == len(script)
    assert cause in valley.findings()["gauge_unreachable"].text
    assert valley.versions() == []


@pytest.mark.parametrize("how", ["never_answer", "trickle"])
def test_a_slow_answer_is_given_up(valley, agency, how):
    agency.script.append(getattr(agency, how))
    valley.fetch(seconds=0.3)
    assert "no whole answer came within 0.3 s" in valley.findings()["gauge_unreachable"].text


def test_a_failure_keeps_the_months_before_it_and_spares_the_other_gauge(valley, agency):
    valley.configure(valley.site(), valley.site("south", USGS))
    valley.set_time("2025-11-10 09:00")
    agency.script += [None, answer(status=502)]
    valley.fetch()
    assert (len(valley.river()), len(valley.river(study="south"))) == (31, 40)
    assert valley.findings()["gauge_unreachable"].subject == "creek"


def test_a_service_that_is_down_fails_the_command(valley, agency):
    agency.close()
    result = valley.run("gauge")
    assert result.exit_code == 1
    assert "the service cannot be reached (Connection refused)" in result.stdout


@pytest.mark.parametrize("by_link", [True, False])
def test_another_host_is_never_asked(valley, agency, by_link):
    valley.configure(valley.site(gauge=USGS))
    other = Agency()
    try:
        moved = answer(status=302, Location=other.url)
        agency.script.append(page_with_next(other.url) if by_link else moved)
        valley.fetch()
    finally:
        other.close()
    assert other.asked == []
    assert "leads to another host" in valley.findings()["gauge_unreachable"].text


def test_a_redirection_on_the_same_host_is_followed(valley, agency):
    agency.script += [answer(status=301, Location="/moved"), answer(WATEROFFICE_HEADER + ROW)]
    assert valley.fetch()[1].path == "/moved"
    assert valley.river() == {"10-02": (30, None, None)}


def test_a_round_that_is_stopped_is_not_repeated_at_the_next_start(valley, agency):
    stop = threading.Event()
    agency.script.append(lambda handler: (stop.set(), agency.never_answer(handler)))
    with writer(valley.config.data_dir) as submit, pytest.raises(Stopping):
        Round(valley.config, submit, stop=stop).run()
    assert (valley.fetch(), valley.findings(), valley.pass_hours(1)) == ([], {}, [1])


def test_a_damaged_record_of_attempts_or_a_clock_put_back_costs_one_small_request(valley):
    valley.fetch()
    (valley.config.data_dir / FILE_NAME).write_text("{")
    assert (valley.days(valley.fetch()), valley.fetch()) == ([("10-08", "10-10")], [])
    valley.set_time("2025-10-06 09:00")
    assert (valley.days(valley.fetch()), valley.fetch()) == ([("10-03", "10-05")], [])


@pytest.mark.parametrize("setting", ['gauge_key_file = "usgs.key"', 'gauge_key_env = "USGS_KEY"'])
def test_the_key_is_sent_and_is_kept_nowhere(valley, agency, monkeypatch, caplog, setting):
    caplog.set_level("DEBUG", "estimator")
    (valley.folder / "usgs.key").write_text(f"{KEY}\n")
    monkeypatch.setenv("USGS_KEY", KEY)
    valley.configure(valley.site(gauge=USGS, more=setting))
    agency.script += [None, answer(f"{KEY} is not valid", 403)]
    said = [valley.run("gauge", "--json").output for _ in range(2)]
    assert [asked.headers["X-Api-Key"] for asked in agency.asked] == [KEY, KEY]
    assert "403 Forbidden" in said[1]

    (valley.folder / "usgs.key").write_text(f"{KEY}\nand more")
    monkeypatch.setenv("USGS_KEY", f"{KEY}\nand more")
    said.append(valley.run("gauge").output)
    assert "does not hold a key" in said[2]
    kept = [path.read_bytes() for path in valley.config.data_dir.rglob("*") if path.is_file()]
    assert KEY not in f"{said} {caplog.text} {kept}"
