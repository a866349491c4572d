"""Plays a season, whole or up to today, and says in the terminal what came of it."""

import threading
import time
from contextlib import ExitStack, suppress
from datetime import date, timedelta
from pathlib import Path
from textwrap import fill
from typing import Any

import click
import pandas as pd

from estimator.demo import folder as layout
from estimator.demo.living import LivingSeason
from estimator.demo.simulation.instruments import morning
from estimator.demo.simulation.season import season_under_way, simulate_season
from estimator.demo.stage import Stage, Stopped, say
from estimator.presentation.figures import figure, interval
from estimator.presentation.tables import text_table
from estimator.reports.summary import write_summary
from estimator.studies.registry import Studies, load_config
from fishway.cli import echo_json

_Results = dict[str, dict[str, Any]]
_TO_TRY = """\
Three things to try, with the overview open:

1. Plug the cable back in. The station fetches what the reader remembers, the alert clears,
   and the overview calls the change late data. To do it, delete this file:
     {living.cable}
2. Type today's hatchery count, which is {fish}, under Count. You can undo it there.
3. Hand in a wrong sheet, see Lillooet jump, and then withdraw the sheet under Sources. Copy
     {living.wrong_sheet}
   into the sonar's folder,
     {counts}

The dashboard is live at {url} until you press Ctrl-C."""


def run_demo(folder: Path, *, seed: int, once: bool, as_json: bool, stop: threading.Event) -> None:
    """A finished season if `once`. Otherwise one that is under way, until `stop` is set."""
    today = Studies().today()
    # Last year's, so that every simulated day is in the past.
    season = simulate_season(today.year - 1, seed) if once else season_under_way(today, seed)
    with ExitStack() as stack:
        stage = Stage(folder, season, stack, stop)
        try:
            if once:
                _whole_season(stage, as_json)
            else:
                _mid_season(stage, LivingSeason(stage, today, seed), today, as_json)
        except Stopped:
            raise click.Abort from None


def _whole_season(stage: Stage, as_json: bool) -> None:
    started, season = time.monotonic(), stage.season
    stage.start(season.office)
    stage.play(dict.fromkeys((*stage.readers, "sonar"), morning(season.end + timedelta(5))))
    stage.deliver(len(season.sonar), len(season.office))
    estimates = stage.estimates()
    summary = write_summary(load_config(stage.config), season.end, stage.folder / "summaries")
    _show({name: estimates[name] | {"truth": t} for name, t in season.truth.items()}, as_json)
    say(f"Done in {time.monotonic() - started:.0f} s. The summary is {summary}")
    say(f"The configurations and tables in {stage.folder} are a worked example.")


def _mid_season(stage: Stage, living: LivingSeason, today: date, as_json: bool) -> None:
    living.begin()
    results = _with_truth(stage, living)
    _show(results, as_json)
    found = results["chilliwack"]["findings"]
    effect = " ".join(f["text"] for f in found if f["level"] == "attention")
    fish = dict(stage.season.hatchery_counts)[today]
    story = (
        f"It is day {(today - stage.season.start).days + 1} of a simulated season, and one thing "
        f"has gone wrong: the cable of the hatchery's reader came out on {living.unplugged_on}. "
        f"An alert is open, and the Chilliwack estimate says what that means for it: {effect}"
    )
    say(f"{fill(story, 92, break_on_hyphens=False)}\n")
    say(
        _TO_TRY.format(living=living, fish=fish, counts=stage.folder / layout.COUNTS, url=stage.url)
    )
    with suppress(Stopped):
        living.go_on()


def _with_truth(stage: Stage, living: LivingSeason) -> _Results:
    """`truth` is of the time that a figure covers. Its projection has the whole season's."""
    results, estimates, season = {}, stage.estimates(), stage.season
    for name in ("lower_fraser", *season.runs):
        result, final = estimates[name], season.truth[name]
        results[name] = result | {
            "truth": float(living.truth(name)) if name in season.runs else final,
            "projection": result["projection"] and result["projection"] | {"truth": final},
        }
    return results


def _show(results: _Results, as_json: bool) -> None:
    if as_json:
        echo_json(results)
        return
    rows = []
    for result in results.values():
        title, unit, ahead = result["title"], result["unit"], result["projection"]
        own = [(f"{title}, so far" if result["still_arriving"] else title, result)]
        shown = own * (not result["projected"]) + [(f"{title}, projected", ahead)] * bool(ahead)
        for name, r in shown:
            limits = r.get("reason") or interval(r["lower"], r["upper"], unit)
            rows.append([name, figure(r["truth"], unit), figure(r["estimate"], unit), limits])
    frame = pd.DataFrame(rows, columns=["simulated_season", "truth", "estimate", "95% interval"])
    click.echo(f"\n{text_table(frame)}\n")
