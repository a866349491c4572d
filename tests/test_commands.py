import json
import sqlite3
from contextlib import closing

import pytest
from click.testing import CliRunner

from estimator.cli import estimator
from station.cli import station
from tests.support.rig import reader, tag_lines
from tests.support.samples import KINDS, STUDY


def test_parse_prints_a_line_of_json_for_each_record(tmp_path):
    path = tmp_path / "capture.txt"
    path.write_text("TAG: 01 02 07/03/2018 04:44:07.060 3E7.0000001D02\r\n")
    record = json.loads(CliRunner().invoke(station, ["parse", str(path)]).stdout)
    assert [record[key] for key in ("type", "tag", "antenna", "time", "test")] == [
        "detection",
        "3E7.0000001D02",
        "02",
        "2018-07-03T04:44:07.060",
        True,
    ]


def test_bad_input_is_one_message(tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("start,minutes,stratum,up,down\n2025-10-01 00:00,10,near,many,0\n")
    result = CliRunner().invoke(station, ["parse", str(path)])
    assert (result.exit_code, result.stdout) == (1, "")
    assert "counts.csv, row 2" in result.stderr
    assert len(result.stderr.splitlines()) == 1


def garbage(path):
    path.write_bytes(b"not a database " * 1000)


def torn(path):
    """The header and the schema stay whole, so that it opens."""
    with closing(sqlite3.connect(path)) as db:
        roots = [page for (page,) in db.execute("SELECT rootpage FROM sqlite_master") if page]
        (size,) = db.execute("PRAGMA page_size").fetchone()
    with path.open("r+b") as file:
        for page in roots:
            file.seek((page - 1) * size)
            file.write(b"\xff" * size)


@pytest.mark.parametrize("damage", [garbage, torn])
@pytest.mark.parametrize(
    "line",
    [
        "estimator estimates estimator.toml",
        "estimator report estimator.toml",
        "estimator season-end estimator.toml",
        "estimator load estimator.toml river releases releases.csv",
        "station import station.toml capture.txt",
        "station reparse station.toml",
        "station export station.toml .",
    ],
)
def test_a_damaged_database_is_one_message(site, centre, tmp_path, monkeypatch, line, damage):
    site.tags(range(9))
    centre.hear("batch", site.batch())
    for owner, name, more in (
        (site, "station", reader("lower", "none")),
        (centre, "estimator", STUDY),
    ):
        owner.close()
        owner.config.write_text(owner.config.read_text() + more)
        damage(owner.data_dir / f"{name}.db")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "capture.txt").write_bytes(tag_lines(range(3)))
    (tmp_path / "releases.csv").write_text(KINDS["releases"].template)

    name, *arguments = line.split()
    program = {"station": station, "estimator": estimator}[name]
    result = CliRunner().invoke(program, arguments, catch_exceptions=False)
    assert (result.exit_code, len(result.stderr.splitlines())) == (1, 1), result.output
    assert f"{name}.db" in result.stderr
    assert "damaged" in result.stderr
