"""A store that a release filled, with corrections and a closed season, gives the same figures."""

import json
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from estimator.store.snapshot import Snapshot
from estimator.store.writer import Store
from tests.support.releases import environment_of
from tests.support.rig import reader, sonar, tag
from tests.support.river import estimator, passages, printed, write_day
from tests.support.watershed import CREEK, RIVER

STORES = {"7977b84": 1, "7e093d1": 2, "6ae1eb3": 3}


def prepare(folder):
    instruments = reader("lower", "none") + reader("top", "none") + sonar("aris", "counts")
    (folder / "station.toml").write_text(f'name = "site"\ndata_dir = "site"\n{instruments}')
    studies = (CREEK.replace("10-31", "10-08") + RIVER.replace("10-31", "11-30")).replace(
        "2025", "2024"
    )
    (folder / "estimator.toml").write_text(f'data_dir = "centre"\ntimezone = "UTC"\n{studies}')
    (folder / "usb").mkdir()
    for year in (2024, 2025):
        own, start, tags = (
            folder / str(year),
            datetime(year, 10, 1),
            range(year * 1000, year * 1000 + 300),
        )
        for day in range(8):
            write_day(own, day, up=day + year % 10, name=f"sonar-{day}.csv", start=start)
        write_day(own, 5, up=99, name="sonar-wrong.csv", start=start)
        fish = passages(tags, year, start)
        (own / "lower-1.log").write_bytes(printed(fish[:150]))
        (own / "lower-2.log").write_bytes(printed(fish[150:280]))
        (own / "top.log").write_bytes(printed((t + timedelta(3), *r) for t, *r in fish[::2]))
        tables = [
            ("releases.csv", "tag,date\n" + "".join(f"{tag(n)},{year - 1}-05-01\n" for n in tags)),
            ("hatchery_counts.csv", f"date,count\n{year}-10-20,700\n{year}-11-09,900\n"),
            ("hatchery_counts-late.csv", f"date,count\n{year}-11-12,{year}\n"),
            ("hatchery_counts.csv", f"date,count\n{year}-10-20,750\n{year}-11-09,950\n"),
        ]
        for position, (name, text) in enumerate(tables):
            (own / f"tables/{position}").mkdir(parents=True)
            (own / f"tables/{position}/{name}").write_text(text)


def figures(results):
    return {name: result["estimate"] for name, result in results.items()}


def what_the_records_decide(results):
    """The sonar's passage, and the PIT study's tallies, whose method differs between releases."""
    river = results["river"]["inputs"]
    tallies = {key: river[key] for key in ("marks", "hatchery_count", "left_out")}
    days = [row["date"] for row in results["river"]["counts"]]
    return results["creek"]["estimate"], tallies, days


@pytest.mark.slow
@pytest.mark.parametrize("release", STORES, ids=[f"version {n}" for n in STORES.values()])
def test_an_upgraded_store_gives_the_figures_that_the_last_release_gave(release, tmp_path):
    def run_as(commit, *arguments):
        environment = environment_of(commit, tmp_path / commit)
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment)

    prepare(tmp_path)
    run_as(release, Path(__file__).with_name("two_seasons.py"))
    config, seasons = tmp_path / "estimator.toml", ["present", "2024"][: STORES[release]]
    options = {season: ("--season", season) * season.isdigit() for season in seasons}
    # The methods have been improved since the first release, so the last gives the figures.
    then = {
        season: json.loads(
            run_as("6ae1eb3", "-m", "estimator", "estimates", config, "--json", *own)
        )
        for season, own in options.items()
    }

    def checked_figures():
        found = {}
        for season, results in then.items():
            now = json.loads(estimator("estimates", config, *options[season], "--json"))
            assert all(figures(now).values())
            assert what_the_records_decide(now) == what_the_records_decide(results)
            found[season] = figures(now)
        return found

    before_upgrading = checked_figures()
    Store(tmp_path / "centre").close()
    assert checked_figures() == before_upgrading
    with Snapshot(tmp_path / "centre") as snapshot:
        assert sum(bool(each.undone) for each in snapshot.corrections.made) == len(then)
        for name, closed in snapshot.closed_seasons.items():
            assert figures(closed.closing.results) == pytest.approx(figures(then[name]))
    assert json.loads(estimator("sources", config, "--json"))["sources"]
    estimator("verify", config)
