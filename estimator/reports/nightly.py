"""The nightly summary: a page and its numbers, written once for each day."""

import json
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from pathlib import Path

from estimator.config import EstimatorConfig
from estimator.current import compute
from estimator.pages import render
from estimator.store.snapshot import Snapshot
from estimator.store.stations import station_states
from fishway import clock
from fishway.datadir import write_whole


def write_summary(
    config: EstimatorConfig, day: date, folder: Path, problems: Sequence[str] = ()
) -> Path:
    """Writes DAY.html and DAY.json in `folder`, and returns the page."""
    estimates = compute(config, day)
    with Snapshot(config.data_dir) as snapshot:
        stations = station_states(snapshot, clock.now())
    page = render(
        "summary.html",
        estimates=estimates,
        stations=stations,
        problems=problems,
        zone=config.zone,
        seed=config.seed,
    )
    write_whole(folder / f"{day}.json", json.dumps(estimates.to_dict(), indent=1).encode())
    write_whole(folder / f"{day}.html", page.encode())
    return folder / f"{day}.html"


def write_due_summaries(config: EstimatorConfig, problems: Callable[[], list[str]]) -> None:
    now = datetime.now(config.zone)
    day = now.date() - timedelta(days=1 if now.time() >= config.summary.at else 2)
    folder = config.data_dir / "summaries"
    if not (folder / f"{day}.html").exists():
        write_summary(config, day, folder, problems())
