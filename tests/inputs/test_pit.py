from pathlib import Path

import pytest

from estimator.store.snapshot import Snapshot
from estimator.studies.office import office_table
from estimator.tables.releases import RELEASES
from tests.inputs.conftest import said
from tests.support.workbooks import workbook

FOLDER = "pit"
LOAD = "estimator load centre.toml s releases"


def reads(desk, *words):
    found = (record for record in desk.parse(*words) if record["type"] == "detection")
    return [f"{read['antenna']} {read['time'][5:23]}" for read in found]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "device_manager_day_first.csv --date-order dmy",
            ["01 10-03T08:14:02.420", "02 10-04T09:15:17.200", "01 10-05T10:00:00.100"],
        ),
        (
            "oregon_two_sites.csv",
            ["LOW/A1 10-03T08:00:00.100", "UPP/A1 10-03T10:00:00.100", "UPP/A1 10-04T11:00:00.100"],
        ),
        (
            "oregon_am_pm.csv",
            ["A1 10-03T08:00:00.000", "A2 10-03T13:10:00.000", "A1 10-04T00:05:00.000"],
        ),
        ("legacy_antenna_lost.txt", ["A3 10-03T15:39:53.340", "A3 10-03T15:44:01.100"]),
        (
            "orsr_duration_in_days.txt",
            ["A1 10-03T14:11:46.500", "A1 10-03T14:11:50.900", "A1 10-06T02:37:35.600"],
        ),
        ("orsr_short_maker.txt", ["A1 10-03T13:13:02.400", "A1 10-03T19:33:51.800"]),
        ("device_manager_second_sheet.xlsx", ["01 10-21T08:14:02.420", "02 10-22T09:15:17.200"]),
        ("device_manager_working_copy.xlsx", ["01 10-21T08:14:02.420", "02 10-22T09:15:17.200"]),
        ("orsr_whole_seconds.txt", ["A1 10-03T13:44:52.000", "A1 10-03T13:50:07.000"]),
        ("orsr_resaved_dates.txt", ["A1 10-13T13:44:52.899", "A1 10-14T09:50:07.699"]),
        ("oregon_quoted_date_and_time.csv", ["A1 10-03T08:00:00.100", "A2 10-03T10:00:00.100"]),
        ("ptagis_interrogation_summary.csv", ["LOW 10-21T11:17:15.000", "UPP 10-22T18:27:35.000"]),
        ("silent_day.txt", []),
    ],
)
def test_reads(desk, name, expected):
    assert reads(desk, name) == expected
    assert f"In all: {len(expected)} new" in desk.ok("station import station.toml", name)


def test_what_a_receipt_says(desk):
    assert said(desk.receipt("silent_day.txt"), "reader_silent", "note")
    assert "antenna is missing" in said(desk.receipt("legacy_antenna_lost.txt"), "lines_unread")
    assert "--date-order" in said(
        desk.receipt("device_manager_day_first.csv"), "date_order_assumed"
    )
    assert "2012-03-02" in desk.ok("station import station.toml m5_reader_clock_wrong.json")
    assert said(desk.receipt("m5_reader_clock_wrong.json"), "reader_clock_wrong", "attention")
    assert {read["precision"] for read in desk.parse("orsr_whole_seconds.txt")} == {1}


@pytest.mark.parametrize("with_header", [True, False])
@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_an_oregon_table_that_a_spreadsheet_has_saved(desk, with_header, kind):
    rows = [["DTY", "ARR", "TRF", "DUR", "TTY", "TAG", "ANT", "NCD"]] * with_header + [
        ["S", "10/13/2026 8:05", "G", "00:01.3", "A", "900_226000000001", "A1", "3"],
        ["E", "10/13/2026 9:00", "G", "Reader stopped", "", "", "", ""],
        ["S", "10/14/2026 13:10", "G", "01:06.5", "A", "900_226000000002", "A2", "3"],
    ]
    text = "\n".join(map(",".join, rows)).encode()
    Path("saved").write_bytes(text if kind == "csv" else workbook(Reads=rows))
    assert reads(desk, "saved") == ["A1 10-13T08:05:00.000", "A2 10-14T13:10:00.000"]
    assert [(r["precision"], r["duration"]) for r in desk.parse("saved")] == [(60, 1.3), (60, 66.5)]


def test_a_stay_lasts_for_its_duration(desk):
    visits = desk.json("estimator visits oregon_long_stay.txt --array A1 --array A2")["visits"]
    assert [(v["array"], v["last"][11:16]) for v in visits if v["array"] == "A1"] == [
        ("A1", "11:00")
    ] * 2
    assert [round(v["travel_hours"], 2) for v in visits if v["array"] == "A2"] == [0.17, 0.1]


def test_sites_and_date_orders_reach_the_estimator(desk):
    found = desk.json("estimator visits oregon_two_sites.csv --array LOW --array UPP")
    assert [row["history"] for row in found["histories"]] == ["11", "01"]
    found = desk.json("estimator visits device_manager_day_first.csv --date-order dmy")
    assert found["visits"][0]["first"].startswith("2026-10-03")


def test_any_table_of_reads_can_be_mapped(desk):
    Path("r.csv").write_text("Puce,Jour,Heure,Boucle\n3DD.003BC00001,2026-10-03,08:00:01,2\n")
    options = "--column tag=Puce --column date=Jour --column time=Heure --column antenna=Boucle"
    assert reads(desk, "r.csv", options) == ["02 10-03T08:00:01.000"]
    desk.ok("station import station.toml r.csv", options)
    assert "0 new, 1 already known" in desk.ok("station reparse station.toml --withdraw")


def test_a_pit_file_has_its_own_date_order_and_a_reparse_agrees(desk):
    config = Path("station.toml")
    sonar = '[[sonar]]\nname = "s"\nfolder = "c"\nutc_offset = "-08:00"\ndate_order = "mdy"\n'
    config.write_text(config.read_text() + sonar)
    Path("b.csv").write_text("tag,detected,antenna\n3DD.003BC00001,03/10/2025 08:00:00,01\n")
    assert "--date-order" in desk.refusal("station import station.toml b.csv")
    desk.ok("station import station.toml b.csv --date-order mdy")
    assert "reparse --withdraw" in desk.ok("station import station.toml b.csv --date-order dmy")
    assert "1 logged detections" in desk.ok("station reparse station.toml --withdraw")
    desk.carry("station.toml", "centre.toml")
    with Snapshot(Path("data")) as snapshot:
        assert [str(time.date()) for time in snapshot.detections("a")["time"]] == ["2025-10-03"]
        assert snapshot.stations.files("a")[0].receipt.first == "2025-10-03"


def test_a_file_of_which_nothing_can_be_used_is_a_failure(desk):
    Path("b.csv").write_text("tag,detected,antenna\n9.89E+14,2025-10-03 08:00:00,01\n")
    assert "rounded" in desk.refusal("station parse b.csv")
    assert "no row" in desk.refusal("station import station.toml b.csv")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("releases_life_stage_value.csv", ["2026-09-20 adult", "2026-09-21 adult"]),
        ("releases_mostly_observations.csv", ["2025-05-15"] * 3),
        ("releases_one_day.csv --date-order mdy", ["2025-05-12"] * 2),
        ("releases_tagging_detail.csv", ["2025-05-15"] * 2),
        ("releases_p4_export.csv", ["2026-09-20 adult", "2026-09-27 adult"]),
        ("releases_leading_zeros_lost.csv", ["2025-05-14", "2025-09-14", "2025-09-14"]),
        ("releases_numbered_list.csv", ["None"] * 2),
    ],
)
def test_release_lists(desk, name, expected):
    assert desk.json(LOAD, name)["receipts"][0]["totals"] == {"tags": len(expected)}
    with Snapshot(Path("data")) as snapshot:
        releases = office_table(RELEASES, snapshot, "s", None, None).rows
    assert [f"{r.date}{' adult' * r.adult}" for r in releases] == expected


def test_tags_that_a_report_does_not_place_are_named(desk):
    lines = Path("releases_mostly_observations.csv").read_text().splitlines()
    Path("r.csv").write_text("".join(line.rsplit(",", 2)[0] + "\n" for line in lines))
    assert "2 tags" in said(desk.json(LOAD, "r.csv"), "tags_without_release", "attention")


def test_adults_of_a_ptagis_report_are_not_left_out(desk):
    desk.ok("station import station.toml lower_reads.log")
    desk.carry("station.toml", "centre.toml")
    desk.ok(LOAD, "releases_life_stage_value.csv")
    reason = desk.json("estimator estimates centre.toml --date 2026-10-10")["s"]["reason"]
    assert "smolt" not in reason
    assert "hatchery count" in reason


@pytest.mark.parametrize(("old", "new"), [("SCD", "Scd"), ("EFA", "EFA,Remarks")])
def test_sites_are_kept_under_a_header_that_was_edited(desk, old, new):
    Path("o.csv").write_text(Path("oregon_two_sites.csv").read_text().replace(old, new))
    assert reads(desk, "o.csv") == reads(desk, "oregon_two_sites.csv")
