"""Troubled seasons of `independent.py`, through a real station log, USB file and central store.

Each season's files go in by the commands, with the crew's log. Its last night must then have the
figures that the other groups compute in memory.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from station import cli
from tests.support.memory import studies
from tests.support.rig import reader, sonar
from tests.support.river import estimator
from tests.validation import independent, unforeseen

MOST_APART = 0.001


def station(*arguments):
    result = CliRunner().invoke(cli.station, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def carry_in(season, night, folder, config):
    """Import the instruments' files at a station, and carry its log to the centre."""
    site, sheet = folder / "station.toml", season.sheet(night)
    instruments = "".join(reader(name, "none") for name in season.reads) or sonar("aris", "counts")
    site.write_text('name = "river"\ndata_dir = "site"\n' + instruments.replace("-08:", "+00:"))
    for name in ("counts", "stick"):
        (folder / name).mkdir()
    for name, rows in (season.reads or {"aris": sheet}).items():
        rows.to_csv(path := folder / "counts" / f"{name}.csv", index=False)
        station("import", site, path, "--into", name)
    station("export", site, folder / "stick")
    estimator("import", config, folder / "stick")


def through_the_store(season, night):
    """Return the night's result as `estimator estimates` gives it."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (config := folder / "estimator.toml").write_text(f'data_dir = "centre"\n{season.config}')
        carry_in(season, night, folder, config)
        for kind, table in season.tables(night).items():
            table.to_csv(path := folder / f"{kind}.csv", index=False)
            estimator("load", config, season.name, kind, path)
        # Each entry reports its effect, which takes two estimates.
        for entry in unforeseen.logged(season, studies(season.config).studies[0], night):
            period = ["--from", entry.start, *(["--to", entry.end] if entry.end else [])]
            estimator("log", config, season.name, entry.event, *period, "--who", "crew")
        return json.loads(estimator("estimates", config, "--date", night, "--json"))[season.name]


def one_season(seed, kind):
    """Return the last night's error through the store, and its distance from that in memory."""
    season = independent.make_season(seed, kind, troubled=True)
    night = season.nights[-1]
    result, in_memory = through_the_store(season, night), unforeseen.scored(season, night, True)
    error = result.get("whole_run", result)["estimate"] / season.truth(night) - 1
    return error, abs(error - in_memory.error)


def table(run, seasons, seed, only):
    """Yield each line of Markdown, and whether it meets its target."""
    yield "| Kind | Seasons | Median error | Most apart from memory |\n|---|--:|--:|--:|", True
    for kind in (kind for kind in ("pit", "sonar") if only in kind):
        played = run(one_season, [(1000 * seed + n, kind) for n in range(seasons)])
        errors, apart = np.abs(np.transpose(list(played)))
        line = f"| {kind} | {seasons} | {np.median(errors):.1%} | {apart.max():.2%} |"
        yield line, apart.max() <= MOST_APART
