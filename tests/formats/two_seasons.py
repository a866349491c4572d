"""Fills a store by a released version's own commands.

`test_upgrading` runs this file with that release on the path, in the folder that it has prepared.
"""

import json
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from click.testing import CliRunner

from estimator.cli import estimator
from estimator.store import corrections
from estimator.store.writer import Store
from station.cli import station

CONFIG = "estimator.toml"


def run(program, *arguments):
    result = CliRunner().invoke(program, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def correct(**change):
    with closing(Store(Path("centre"))) as store:
        return corrections.add(store, corrections.Change(**change), "kim", "a test")


def withdraw(name, *options):
    sources = json.loads(run(estimator, "sources", CONFIG, "--json"))["sources"]
    source = next(source for source in sources if source["name"].endswith(name))
    run(estimator, "withdraw", CONFIG, source["id"], *options, "--who", "k", "--why", "x", "--yes")


def season(year):
    for path in sorted(Path(str(year)).glob("*.log")):
        run(station, "import", "station.toml", str(path), "--into", path.stem.split("-")[0])
    for path in sorted(Path(str(year)).glob("sonar*")):
        run(station, "import", "station.toml", str(path))
    run(station, "export", "station.toml", "usb")
    run(estimator, "import", CONFIG, "usb")
    for path in sorted(Path(str(year)).glob("tables/*/*")):
        run(estimator, "load", CONFIG, "river", path.stem.split("-")[0], str(path))
    start, end = (datetime(year, 10, day, tzinfo=UTC) for day in (3, 4))
    correct(kind="exclude_period", station="site", source="aris", start=start, end=end)
    correct(kind="outage", station="site", source="top", start=start, end=end)
    correct(kind="exclude_tag", tag=f"3DD.{year * 1000 + 1:010X}")
    undone = correct(kind="exclude_tag", tag=f"3DD.{year * 1000 + 3:010X}")
    with closing(Store(Path("centre"))) as store:
        corrections.undo(store, undone, "kim", "a slip")


def main():
    season(2024)
    # The fourth table is a wrong version of the counts.
    correct(kind="withdraw_table", table=4)
    if "next-season" in estimator.commands:
        withdraw("sonar-wrong.csv")
        withdraw("lower-2.log", "--before", "2024-10-20 00:00")
        run(estimator, "next-season", CONFIG, "--who", "kim")
        season(2025)
        withdraw("sonar-wrong.csv")


if __name__ == "__main__":
    main()
