"""Slips made with the tutorial's files: each is named, and the advice that is given mends it."""

import json
import logging
import re
import shlex
import shutil
from datetime import date
from pathlib import Path

import pytest
from click.testing import CliRunner

from estimator.cli import estimator
from estimator.studies.registry import EstimatorConfig
from station.cli import station
from tests.support.paths import EXAMPLES
from tests.test_tutorial import FILES

COUNTS = "estimator load estimator.toml coho hatchery_counts swim-ins.xlsx --column"
SONAR = '{{ name = "{0}", folder = "{0}", utc_offset = "-08:00" }}'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLES / "tutorial", tmp_path / "tutorial"))
    for name, text in FILES.items():
        Path(name).write_text(text)
    yield
    logging.disable(logging.NOTSET)  # `station doctor` turns it off for its process.


def say(line, code=0):
    program, *words = shlex.split(line)
    group = {"station": station, "estimator": estimator}[program]
    result = CliRunner().invoke(group, words, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return " ".join(result.output.split())


def bring(file, reader, more="", code=0):
    return say(f"station import station.toml {file}.log --into {reader} {more}", code)


def carry():
    say("station export station.toml stick")
    say("estimator import estimator.toml stick")


def hand_in():
    say("estimator load estimator.toml coho releases tagging.csv")
    say(f"{COUNTS} 'clipped_adults=Males + Females'")


def whole_season():
    bring("lower", "lower")
    bring("hatchery", "hatchery")
    carry()
    hand_in()


def sources():
    return json.loads(say("estimator sources estimator.toml --json"))["sources"]


def add_sonars(*names):
    with Path("station.toml").open("a") as file:
        file.write(f"sonar = [{', '.join(map(SONAR.format, names))}]\n")
    Path("counts.csv").write_text("start,minutes,stratum,up,down\n2025-10-01 00:00,10,all,3,0\n")


@pytest.mark.parametrize("is_carried_between", [False, True])
@pytest.mark.parametrize(
    "imports",
    [
        "hatchery>lower lower>lower hatchery>hatchery!",
        "lower>lower hatchery>lower hatchery>hatchery!",
        "lower>hatchery hatchery>lower lower>lower! hatchery>hatchery!",
        "lower>lower hatchery>hatchery lower>hatchery! lower>lower! lower>lower",
    ],
)
def test_a_file_under_the_wrong_reader_is_moved_and_the_estimate_is_right(
    imports, is_carried_between
):
    for step in imports.split():
        file, reader = step.rstrip("!").split(">")
        if step.endswith("!"):
            assert "again with --move" in bring(file, reader, code=1)
            assert "It is withdrawn from" in bring(file, reader, "--move")
        else:
            bring(file, reader)
        if is_carried_between:
            carry()
    say("station reparse station.toml --withdraw")
    carry()
    for source in sources():
        is_right = Path(source["name"]).stem == source["place"].split("/")[1]
        assert source["state"] == ("in use" if is_right else "withdrawn")
        if not is_right:
            assert "--move" in say(f"estimator accept estimator.toml {source['id']}", 1)
    hand_in()
    result = json.loads(say("estimator estimates estimator.toml --json"))["coho"]
    assert [round(result[key]) for key in ("estimate", "lower", "upper")] == [6356, 5655, 7351]
    assert [f["code"] for f in result["findings"] if f["level"] == "attention"] == [
        "hatchery_efficiency_assumed"
    ]


def test_a_sheet_under_two_sonars_is_pointed_out():
    add_sonars("left", "right")
    assert "also imported" not in say("station import station.toml counts.csv --into left")
    assert 'also imported under "left"' in say(
        "station import station.toml counts.csv --into right"
    )


@pytest.mark.parametrize(
    ("file", "advice"),
    [
        ("lower.log", "`station import station.toml lower.log --into READER`"),
        ("counts.csv", "`station import station.toml counts.csv --into SONAR`"),
        ("tagging.csv", "`estimator load estimator.toml coho releases tagging.csv`"),
        ("swim-ins.xlsx", "`estimator load estimator.toml STUDY KIND swim-ins.xlsx`"),
        ("data/estimator.db", "`estimator restore`"),
    ],
)
def test_the_centre_says_which_command_takes_a_stray_file(file, advice):
    add_sonars()
    hand_in()
    said = say(f"estimator import estimator.toml {file}", 1)
    assert advice in said
    assert "is stored" not in said


def test_other_commands_say_so_too():
    bring("lower", "lower")
    say("station export station.toml .")
    (export,) = Path().glob("*.fishway")
    assert "`estimator import" in say(f"station import station.toml {export}", 1)
    assert "`estimator import" in say(f"estimator load estimator.toml coho releases {export}", 1)
    assert "`station import" in say("estimator load estimator.toml coho releases lower.log", 1)


def test_an_export_makes_its_folder_but_not_in_place_of_a_stick(monkeypatch):
    bring("lower", "lower")
    said = say("station export station.toml new/folder")
    assert re.search(r"\([1-9]\d* kB\).* same disk", said)
    assert "eject" not in said.lower()
    (media := Path("media").resolve()).mkdir()
    monkeypatch.setattr("station.files.carrying._MOUNTS", (media,))
    assert "no disk is mounted" in say("station export station.toml media/STICK/today", 1)
    assert not list(media.iterdir())
    (media / "STICK").mkdir()
    monkeypatch.setattr("os.path.ismount", lambda path: path == media / "STICK")
    say("station export station.toml media/STICK/today")


def test_versions_of_a_table_are_told_apart_and_a_withdrawal_names_its_file():
    whole_season()
    say(f"{COUNTS} clipped_adults=Males")
    listed = say("estimator sources estimator.toml --all")
    assert re.search("version 2.*'Males' .* 1,857 .*version 1.*'Males . Females' .* 3,907", listed)
    (wrong,) = (source["id"] for source in sources() if source["version"] == 2)
    Path("estimator.toml").rename("my river.toml")
    said = say(f"estimator withdraw 'my river.toml' {wrong} --why Oops --yes")
    named = f"Withdrew swim-ins.xlsx from coho/hatchery_counts ({wrong})"
    assert named in said
    assert named in say("estimator undo 'my river.toml'")
    assert named in say(f"{said.split('To undo it: ')[1]} --why 'It was right'")


def test_check_lists_a_warning_and_needs_nothing_for_it():
    assert "estimator load estimator.toml coho" in say("estimator check estimator.toml", 1)
    whole_season()
    said = say("estimator check estimator.toml")
    assert 'warning coho: The "hatchery" array is assumed' in said
    assert "nothing is needed. Warnings: 1." in said


@pytest.mark.parametrize(("today", "state"), [("2026-08-01", "later"), ("2026-10-01", "needed")])
def test_last_seasons_records_do_not_show_that_an_instrument_works(monkeypatch, today, state):
    def instruments(code):
        studies = json.loads(say("estimator check estimator.toml --json", code))["studies"]
        items = (item for own in studies.values() for item in own)
        return [item["state"] for item in items if item["subject"].startswith("station")]

    add_sonars("left")
    say("station import station.toml counts.csv")
    whole_season()
    site = '[[sonar_site]]\nname = "creek"\nstation = "river"\nstart = 2025-09-01\n'
    config = Path("estimator.toml")
    config.write_text(f"{config.read_text()}{site}".replace("2025", "2026"))
    monkeypatch.setattr(EstimatorConfig, "today", lambda _: date.fromisoformat(today))
    assert instruments(state == "needed") == [state] * 3


def test_a_station_that_is_not_set_up_says_what_to_do():
    assert 'port = "none"' in say("station commission station.toml", 1)
    assert "only lower, hatchery" in say("station commission station.toml --reader top", 1)
    Path("station.toml").write_text('name = "river"\ndata_dir = "station-data"\n')
    assert "Add a [[reader]]" in say("station commission station.toml", 1)
    said = say("station doctor station.toml", 1)
    assert "installed as a service" in said
    assert "`station run station.toml`" in said


def test_a_folder_that_cannot_be_made_is_named_without_an_error_number():
    hand_in()
    with Path("estimator.toml").open("a") as file:
        file.write('[backup]\nfolder = "lower.log/copies"\n')
    said = say("estimator backup estimator.toml", 1)
    assert re.search("cannot write backups in .*copies: .* set backup.folder", said)
    assert "Errno" not in said + say("estimator report estimator.toml --out lower.log/out", 1)


def test_a_forecast_reads_many_yearly_tables():
    for year in range(2022, 2026):
        Path(f"totals-{year}.csv").write_text(f"year,name,estimate\n{year},coho,{year}\n")
    Path("forecast.toml").write_text(
        'year = 2026\n[[table]]\nfile = "totals-*.csv"\n'
        '[[step]]\nname = "run"\nmethod = "mean"\nseries = "coho"\nyears = 4\n'
    )
    assert "2022 to 2025" in say("estimator forecast run forecast.toml")
