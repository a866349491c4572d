"""Fetched readings and the agencies' files among a study's sources."""

import json
import threading
import tomllib

import pytest

from estimator.ingest.office import take_in
from estimator.ingest.requests import writer
from estimator.reports.provenance import settings_toml
from estimator.service.gauges import Gauges
from estimator.studies.registry import load_config
from firmware_bridge.errors import BadInput
from fishway import clock
from tests.estimator.gauges.agency import answer

SIGNED = ("--who", "kim", "--why", "a test", "--yes")
TWO_STATIONS = (
    " ID,PARAM,Date,Value,SYM\n08MH001,1,2025/10/02,11,\n08MH001,1,1999/10/02,12,\n"
    "08MG005,1,2025/10/02,99,\n"
)


def download(code, unit, value):
    rows = (f"2025-10-02 {hour:02}:00,{code},{value}\n" for hour in range(23))
    return f"Date (PST),Parameter ,Value ({unit})\n" + "".join(rows)


def sources(valley):
    listed = json.loads(valley.run("sources", "--all", "--json").stdout)["sources"]
    return sorted(listed, key=lambda source: (source["name"], source["version"]))


def test_the_command_reports_its_effect_and_acts_once(valley):
    first, again = valley.run("gauge"), valley.run("gauge", "--json")
    assert "Stored gauge 08MH001 for creek: daily means, 10 new and 0 revised." in first.stdout
    assert "after  30 rows, from 2025-10-01 to 2025-10-10" in first.stdout
    assert (again.exit_code, json.loads(again.stdout)["studies"]["creek"]["new"]) == (0, False)
    (source,) = sources(valley)
    assert (source["name"], source["state"], source["records"], source["new"]) == (
        "gauge 08MH001",
        "in use",
        30,
        30,
    )
    assert source["detail"].startswith("From Water Survey of Canada")


def test_a_revision_asks_nothing_and_leaves_the_past_recomputable(valley, agency):
    valley.fetch()
    agency.values = lambda _: (None, 1.7, 9)
    valley.fetch("afresh")
    assert set(valley.river().values()) == {(None, 1.7, 9)}
    assert set(valley.river(revision=valley.versions()[0].revision).values()) == {(30, 1.5, 9)}
    assert valley.table_findings() == {}
    old, new = sources(valley)
    assert (old["state"], new["state"]) == ("replaced", "in use")
    assert valley.run("sources", old["id"]).exit_code == 0


@pytest.mark.parametrize("staff_first", [True, False])
def test_staffs_table_stands_over_the_gauge_with_a_note(valley, staff_first):
    valley.configure(valley.site(more="table.discharge.columns = {discharge = 'Q'}"))
    if not staff_first:
        valley.fetch()
    assert valley.load("own.csv", "date,Q\n2025-10-02,44\n2025-10-03,\n").exit_code == 0
    valley.fetch("now")
    river = valley.river()
    assert (river["10-02"], river["10-03"]) == ((44, 1.5, 9), (30, 1.5, 9))
    (finding,) = valley.table_findings().values()
    assert (finding.code, finding.level) == ("fetched_rows_replaced", "note")
    assert finding.text.startswith("own.csv is used in place of the readings fetched as gauge 08MH")


def test_withdrawn_readings_stay_out_until_staff_ask_for_them(valley):
    valley.fetch()
    valley.pass_hours(24)
    assert valley.run("withdraw", sources(valley)[-1]["id"], *SIGNED).exit_code == 0
    assert len(valley.river()) == 10
    every = valley.run("withdraw", sources(valley)[-1]["id"], "--every-version", *SIGNED)
    assert (every.exit_code, valley.river()) == (0, {})
    assert (valley.pass_hours(13), valley.fetch("now")) == ([], [])
    assert (list(valley.findings()), valley.table_findings()) == (["gauge_withdrawn"], {})
    valley.run("gauge", "--afresh")
    assert (len(valley.river()), valley.findings()) == (11, {})


def test_a_corrected_gauge_takes_the_place_of_all_the_wrong_ones_readings(valley, agency):
    valley.fetch()
    valley.configure(valley.site(gauge="08MG005"))
    agency.values = lambda _: (200, None, None)
    valley.fetch()
    assert set(valley.river().values()) == {(200, None, None)}
    assert [source["state"] for source in sources(valley)] == ["in use", "replaced"]
    valley.configure(valley.site())
    agency.values = lambda _: (30, 1.5, 9)
    valley.pass_hours(4)
    assert list(valley.river().values()) == [(30, 1.5, 9)] * 10


def test_the_gauge_is_carried_into_the_next_season_which_starts_afresh(valley):
    valley.configure(valley.site(dates=("2025-10-01", "2025-10-05")))
    valley.fetch()
    closed = valley.run("next-season", "--who", "kim")
    assert closed.exit_code == 0, closed.output
    last_season, valley.config = valley.config, load_config(valley.path)
    valley.set_time("2026-10-03 09:00")
    assert valley.days(valley.fetch()) == [("10-01", "10-02")]
    assert (len(valley.river()), valley.table_findings()) == (2, {})
    valley.config = last_season
    assert (len(valley.river()), valley.table_findings()) == (5, {})


def test_the_service_has_a_problem_only_once_the_readings_are_stale(valley, agency):
    agency.script += [answer(status=503)] * 2
    with writer(valley.config.data_dir) as submit:
        gauges, seen = Gauges(submit, threading.Event()), []
        for hours in (0, 1, 2):
            valley.now += hours * clock.HOUR
            gauges.look(valley.config, last_edit=0)
            seen.append([[f.code for f in found] for found in (gauges.notes, gauges.problems)])
    assert seen == [[["gauge_unreachable"], []], [["gauge_unreachable"], ["gauge_stale"]], [[], []]]


def test_a_file_for_each_quantity_gives_one_row_a_day_and_no_question(valley):
    valley.load("flow.csv", download(47, "m³/s", 34.5))
    valley.load("level.csv", download(46, "m", 2.25))
    assert (valley.river(), valley.table_findings()) == ({"10-02": (34.5, 2.25, None)}, {})
    valley.load("other.csv", "date,discharge\n2025-10-02,50\n")
    assert valley.table_findings()["counts_disputed"].choices


def test_a_file_of_several_stations_takes_the_studys_gauge_and_keeps_to_it(valley):
    valley.configure(valley.site(gauge=""))
    refused = valley.load("both.csv", TWO_STATIONS)
    assert "2 stations: 08MG005, 08MH001. Name one as the study's `gauge`" in refused.stderr
    valley.configure(valley.site())
    assert valley.load("both.csv", TWO_STATIONS).exit_code == 0
    assert "stored already" in valley.load("both.csv", TWO_STATIONS).stdout
    valley.configure(valley.site(gauge=""))
    assert (valley.river(), valley.table_findings()) == ({"10-02": (11, None, None)}, {})


def test_the_watched_folder_reads_a_file_again_only_for_another_gauge(valley):
    path = valley.config.office_dir / "creek/discharge.csv"
    path.parent.mkdir(parents=True)
    path.write_text(TWO_STATIONS)
    with writer(valley.config.data_dir) as submit:
        assert [take_in(valley.config, submit, path) for _ in range(2)] == [True, False]
        valley.configure(valley.site(gauge="08MG005"))
        assert take_in(valley.config, submit, path)
    assert valley.river() == {"10-02": (99, None, None)}


def test_saved_settings_have_the_gauge_but_neither_its_address_nor_its_key(valley):
    valley.configure(valley.site(gauge="usgs-12048000", more='gauge_key_env = "USGS_KEY"'))
    (site,) = tomllib.loads(settings_toml(valley.config))["sonar_site"]
    assert {k: v for k, v in site.items() if "gauge" in k} == {"gauge": "USGS-12048000"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('gauge = "O8MH001"', "gauge is 'O8MH001': give a station of the Water Survey"),
        ('gauge = "08MH01"', "two digits, two letters and three digits"),
        ('gauge = "USGS-120480"', "8 to 15 digits"),
        ("gauge = 12048000", 'write a USGS site as "USGS-12048000"'),
        ('gauge_url = "http://127.0.0.1:1"', "gauge_url needs a gauge"),
        ('gauge = "08MH001"\ngauge_url = "127.0.0.1"', "give an address such as"),
        ('gauge = "08MH001"\ngauge_url = "http://me:secret@127.0.0.1"', "with no login"),
        ('gauge = "08MH001"\ngauge_key_env = "secret"', "only a USGS gauge takes a key"),
        ('gauge = "USGS-12048000"\ngauge_key = "secret"', 'did you mean "gauge_key_env"'),
        (
            'gauge = "USGS-12048000"\ngauge_key_env = "K"\ngauge_url = "http://mirror.invalid"',
            "would send the key in clear",
        ),
    ],
)
def test_a_mistake_in_the_settings_is_named(valley, settings, message):
    with pytest.raises(BadInput) as caught:
        valley.configure(valley.site(gauge="", more=settings))
    assert message in caught.value.cause
    assert "secret" not in caught.value.cause
