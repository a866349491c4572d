import shutil
from contextlib import closing
from datetime import date
from functools import partial
from pathlib import Path

import pytest

from estimator.ingest.office import OfficeFolder
from estimator.ingest.requests import carry_out
from estimator.ingest.tables import standing_table
from estimator.store.snapshot import Snapshot
from estimator.store.writer import Store
from estimator.studies.pit.tables import HATCHERY_COUNTS
from estimator.studies.registry import load_config
from tests.inputs.conftest import said
from tests.support.memory import ledger_of
from tests.support.rig import until
from tests.support.workbooks import workbook

FOLDER = "tables"
CATCH = ["estimator", "distant", "season/stocks.csv", "--leave-out", "Interior Fraser"]
CATCH += ["--start", "2026-09-01", "--draws", "20", "--catch"]
LOAD = "estimator load season/estimator.toml chilliwack"
MEAN = "estimator forecast mean --series run --years 4"


@pytest.fixture(autouse=True)
def _no_posterior(monkeypatch):
    monkeypatch.setattr("estimator.methods.distant.bootstrap.with_posterior", lambda r, *_: r)


@pytest.fixture
def season(desk):
    for name in ("vedder", "hatchery"):
        desk.ok(f"station import season/{name}.toml season/{name}.csv")
        desk.carry(f"season/{name}.toml", "season/estimator.toml")

    def estimate(counts="season/hatchery_counts.csv", releases="season/releases.csv", *options):
        desk.ok(LOAD, "releases", releases)
        desk.ok(LOAD, "hatchery_counts", counts, *options)
        return desk.json("estimator estimates season/estimator.toml --date 2026-12-01")[
            "chilliwack"
        ]

    return estimate


def test_the_clean_catch_raises_nothing_and_lists_its_unmarked_fish(desk):
    result = desk.json(CATCH, "season/catch.csv")
    assert round(result["estimate"]) == 289_778
    assert [receipt["findings"] for receipt in result["receipts"]] == [[], []]
    assert result["receipts"][1]["totals"] == {"count": 361}
    assert result["inputs"]["counted_as_unmarked"] == {"unclipped Other": 229}
    assert "unclipped Other 229" in said(result, "counted_as_unmarked", "note")


@pytest.mark.parametrize("name", ["catch_count_header", "catch_empty_set", "catch_stock_tbd"])
def test_a_catch_that_is_read_rightly(desk, name):
    result = desk.json(CATCH, f"{name}.csv")
    assert round(result["estimate"]) == 289_778
    assert ("30 fish" in said(result, "catch_unidentified")) == ("tbd" in name)


@pytest.mark.parametrize("header", ["#", "Coho", "Total catch", "Prises"])
def test_a_count_under_any_header_is_refused_and_can_be_named(desk, header):
    Path("c.csv").write_text(Path("season/catch.csv").read_text().replace("Count", header))
    assert f'--column "count={header}"' in desk.refusal(CATCH, "c.csv")
    result = desk.json(CATCH, "c.csv", ["--column", f"count={header}"])
    assert round(result["estimate"]) == 289_778
    ignoring = desk.json(CATCH, "c.csv", ["--ignore-column", header])
    assert said(ignoring, "row_is_one_fish", "note")


def test_an_option_that_fits_no_table_is_refused(desk):
    assert "fits none" in desk.refusal(CATCH, "season/catch.csv --column count=Pieces")
    assert "'cont'" in desk.refusal(MEAN, "forecast_annee.csv --column cont=run")


def test_a_second_species_is_named(desk):
    result = desk.json(CATCH, "catch_other_species.csv")
    assert "'Species'" in said(result, "column_unused", "attention")


@pytest.mark.parametrize(
    ("command", "causes"),
    [
        ([*CATCH, "catch_daily_total.csv"], ["row 15", "twice"]),
        ("estimator distant distant_total_catch.csv", ["'Total catch'", "sum of"]),
        ("estimator petersen matrix_total_catch.csv", ["row 5", "must leave out recaptures"]),
        (f"{MEAN} forecast_minus_999.csv", ["row 8", "'run'", "-999"]),
        ("station import station_backslashes.toml sonar_side_column.csv", ["single quotes"]),
        (f"{LOAD} hatchery_counts hatchery_total_with_jacks.csv", ["'Jacks'", "clipped_adults"]),
        (f"{LOAD} hatchery_counts hatchery_error_cell.xlsx", ["row 4", "#REF!"]),
        (f"{LOAD} hatchery_counts hatchery_two_row_header.xlsx", ["two rows", "Clipped M"]),
        (f"{LOAD} hatchery_counts hatchery_approximate.csv", ["row 3", "type the figure alone"]),
    ],
)
def test_refusals(desk, command, causes):
    message = desk.refusal(command)
    assert all(cause in message for cause in causes), message


@pytest.mark.parametrize("name", ["distant_year_column", "distant_empty_notes"])
def test_only_catches_are_periods(desk, name):
    result = desk.json(f"estimator distant {name}.csv --draws 20")
    assert round(result["estimate"]) == 289_848
    assert list(result["receipts"][0]["columns"])[-3:] == ["early", "peak", "late"]


def test_a_sum_of_periods_is_refused_under_any_name_and_can_be_ignored(desk):
    text = Path("distant_total_catch.csv").read_text()
    Path("d.csv").write_text(text.replace("Total catch", "Season"))
    assert "'Season' is the sum" in desk.refusal("estimator distant d.csv")
    result = desk.json("estimator distant d.csv --draws 20 --ignore-column Season")
    assert round(result["estimate"]) == 289_848


@pytest.mark.parametrize("header", ["Année", "Yr", "Season"])
@pytest.mark.parametrize("below", ["", "Total,241450,\n", "Mean,30181,0.7\n\n* preliminary\n"])
def test_years_are_known_by_what_they_hold(desk, header, below):
    text = Path("forecast_annee.csv").read_text("utf-8").replace("Année", header)
    Path("f.csv").write_text(text + below, "utf-8")
    result = desk.json(MEAN, "f.csv")
    assert (result["estimate"], result["year"]) == (22_080.5, 2020)


def test_hatchery_counts_that_are_read_rightly(desk, season):
    clean = season()
    assert round(clean["estimate"]) == 5337
    for name, *options in (
        ["hatchery_note_below.csv"],
        ["hatchery_total_with_jacks.csv", ["--column", "clipped_adults=Males + Females"]],
        ["hatchery_two_row_header.xlsx", ["--column", "clipped_adults=Clipped M+Clipped F"]],
    ):
        result = season(name, "season/releases.csv", *options)
        others = [text for text in result["warnings"] if "which count once" not in text]
        assert (result["estimate"], others) == (clean["estimate"], clean["warnings"])
        assert desk.json(LOAD, "hatchery_counts", name, *options)["receipts"][0]["rows_used"] == 6


def test_a_row_set_aside_is_quoted_without_the_sum_that_was_worked_out(desk):
    Path("counts.csv").write_text("Date,M,F\n2026-10-05,1,2\n2026-10-07,3,4\nTotal,4,6\n")
    assert "total, 'Total, 4, 6'" in desk.ok(
        LOAD, "hatchery_counts counts.csv", ["--column", "clipped_adults=M + F"]
    )


def test_a_date_outside_the_study_is_named_at_loading_and_on_the_estimate(desk, season):
    assert "row 4" in desk.ok(LOAD, "hatchery_counts hatchery_wrong_year.csv")
    text = said(season("hatchery_wrong_year.csv"), "dates_outside_study", "attention")
    assert "hatchery_wrong_year.csv: 1,204 fish are dated 2025-10-09, in row 4" in text


def test_the_study_settles_the_date_order_for_good(desk, season):
    assert season("hatchery_day_first.csv")["inputs"]["last_counting_day"] == "2026-10-09"
    config = Path("season/estimator.toml")
    config.write_text(config.read_text().replace("2026-09-01", "2026-05-01"))
    later = desk.json("estimator estimates season/estimator.toml --date 2026-12-01")
    assert later["chilliwack"]["inputs"]["last_counting_day"] == "2026-10-09"
    assert "--date-order" in desk.refusal(LOAD, "hatchery_counts hatchery_day_first.csv")


def test_stages_are_known_by_what_they_hold(season):
    stated = Path("releases_stage_header.csv").read_text().replace("Age class", "Stage")
    Path("stated.csv").write_text(stated)
    result = season(releases="releases_stage_header.csv")
    assert "'Age class'" in said(result, "column_by_content", "note")
    assert round(result["estimate"]) == round(season(releases="stated.csv")["estimate"]) == 5476


def test_every_bad_row_is_listed_at_once(desk):
    rows = "".join(f"2026-10-{day:02},{'x1' if day % 2 else 5}\n" for day in range(1, 31))
    Path("h.csv").write_text(f"date,clipped_adults\n{rows}2026-11-01,s.o.\n")
    message = desk.refusal(LOAD, "hatchery_counts h.csv")
    assert [f"row {n}:" in message for n in range(2, 33)] == [True, False] * 15 + [False]


def test_a_table_of_which_nothing_can_be_used_is_refused(desk):
    Path("h.csv").write_text("date,clipped_adults\n2026-10-05,\nSee the other file\n")
    assert "no row can be used" in desk.refusal(LOAD, "hatchery_counts h.csv")


def test_a_sheet_is_chosen_and_kept_with_the_file(desk, season):
    rows = [line.split(",") for line in Path("season/hatchery_counts.csv").read_text().splitlines()]
    Path("h.xlsx").write_bytes(workbook(Draft=rows[:3], Final=rows))
    assert "--sheet" in desk.refusal(LOAD, "hatchery_counts h.xlsx")
    assert round(season("h.xlsx", "season/releases.csv", "--sheet final")["estimate"]) == 5337


def test_sonar_sheets(desk):
    assert round(desk.json("estimator sonar sonar_side_column.csv")["estimate"]) == 558
    hours = desk.json("estimator sonar sonar_duration_in_hours.csv")
    assert "in hours" in said(hours, "duration_doubtful", "attention")
    french = desk.parse("sonar_french_time.csv")
    assert [count["start"][11:13] for count in french] == ["22", "23", "00", "01", "02", "03"]
    merged = desk.parse("sonar_merged_date.xlsx")
    assert [count["start"] for count in merged] == ["2026-10-12T22:00:00", "2026-10-12T23:00:00"]


def test_a_span_and_the_end_of_a_day_are_times(desk):
    Path("s.csv").write_text("Date,Hour,Up,Down\n2026-10-12,22:00-22:10,1,0\n2026-10-12,24:00,2,0")
    counts = [(count["start"], count["up"]) for count in desk.parse("s.csv --minutes 10")]
    assert counts == [("2026-10-12T22:00:00", 1), ("2026-10-13T00:00:00", 2)]


def test_sides_in_words_that_are_not_known_are_named(desk):
    text = Path("sonar_side_column.csv").read_text()
    Path("s.csv").write_text(text.replace("Left", "Road").replace("Right", "Rail"))
    assert "bank=Side" in said(desk.json("estimator sonar s.csv"), "column_unused", "attention")
    assert round(desk.json("estimator sonar s.csv --column bank=Side")["estimate"]) == 558


def test_a_huge_matrix_is_refused(desk):
    Path("m.csv").write_text("\n".join([",".join(["1"] * 201)] * 200 + ["1," * 200 + "0"]))
    assert "too many strata" in desk.refusal("estimator petersen m.csv")


def test_the_watched_folder_reads_as_its_study_says(desk):
    config = Path("season/estimator.toml")
    settings = (
        '[pit_study.table.hatchery_counts]\ncolumns = { clipped_adults = "Males + Females" }\n'
    )
    config.write_text(config.read_text() + settings)
    (folder := Path("season/office/chilliwack")).mkdir(parents=True)
    shutil.copy("hatchery_total_with_jacks.csv", folder / "hatchery counts.csv")
    loaded = load_config(config)
    with closing(Store(loaded.data_dir)) as store:
        office = OfficeFolder(loaded, partial(carry_out, store))

        def stored():
            office.scan()
            with Snapshot(loaded.data_dir) as snapshot:
                return standing_table(loaded, snapshot, "chilliwack", "hatchery_counts").rows

        assert sum(row.fish for row in until(stored)) == 3606
    config.write_text(config.read_text().replace("table.hatchery_counts", "table.counts"))
    assert "table.counts is not one of" in desk.refusal("estimator estimates", config)


def test_a_stored_row_that_is_now_refused_is_left_out_with_attention(desk):
    table = ledger_of(HATCHERY_COUNTS, ("old.xlsx", Path("hatchery_error_cell.xlsx").read_bytes()))
    assert len(table.rows) == 5
    (finding,) = table.findings(date.max)
    assert (finding.level, "#REF!" in finding.text) == ("attention", True)


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        ("2026-10-30,3606,\n", "row_is_sum"),
        ("Total,3660,\n", "total_disagrees"),
        ("2026-10-30,9999,\n", "missing_value_code"),
        ("Jacks,,\n2026-10-30,5,\n", "heading_passed_over"),
    ],
)
def test_rows_that_are_read_and_doubted(desk, rows, code):
    Path("h.csv").write_text(Path("season/hatchery_counts.csv").read_text() + rows)
    assert "ow 8" in said(desk.json(LOAD, "hatchery_counts h.csv"), code, "attention")


def test_draws_that_would_fill_the_memory_are_refused(desk):
    header, *rows = Path("distant_year_column.csv").read_text().splitlines()
    weeks = "".join(f",week {n}" for n in range(30))
    Path("d.csv").write_text("\n".join([header + weeks, *(row + ",1" * 30 for row in rows)]))
    assert "at most 505,050 draws" in desk.refusal("estimator distant d.csv --draws 1000000")
