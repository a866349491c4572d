"""Closes a season and starts the next, in the same store and the same configuration file."""

import json
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from estimator.ingest.history import take_in_history
from estimator.ingest.office import take_in
from estimator.ingest.requests import writer
from estimator.reports import history
from estimator.reports.closed import results_of
from estimator.reports.provenance import settings_of
from estimator.reports.season_end import season_files
from estimator.reports.seasons import move_dates, with_settings, years_on
from estimator.reports.summary import write_summary
from estimator.studies.registry import EstimatorConfig, load_config
from estimator.studies.season import Estimates, compute
from firmware_bridge.errors import BadInput
from fishway.config import text_of
from fishway.errors import UserError
from fishway.settling import oldest_first
from fishway.storage.datadir import Handler, write_whole


class Closed(NamedTuple):
    name: str
    estimates: Estimates
    folder: Path
    dropped: list[str]
    """The settings that were not carried over."""
    config: EstimatorConfig
    """The next season's."""
    taken_in: list[str]
    """The tables that were waiting in the watched folder."""


def close_season(path: Path, who: str, last_day: date | None = None) -> Closed:
    """Close the season of the configuration at `path`, which then describes the next.

    With no `last_day` the season must be over. Raises UserError, and closes nothing, if not.
    """
    config = load_config(path)
    if not config.studies:
        raise UserError(f"{path} has no study, so there is no season to close")
    with writer(config.data_dir) as submit:
        taken_in = _take_in_waiting(config, submit)
    estimates = compute(config, min(last_day or date.max, config.today()))
    going = [name for name, outcome in estimates.outcomes.items() if outcome.still_arriving]
    if config.start and estimates.through < config.start:
        raise UserError(f"the season does not start until {config.start}")
    if going and not last_day:
        raise UserError(
            f"the season is not over: fish are still arriving for {', '.join(going)}. "
            "To close it early, give its last day with --date."
        )
    start, through = _span(config, estimates, last_day)
    if through < start:
        raise UserError(f"the season does not start until {start}")
    document = tomlkit.parse(text_of(path))
    dropped = list(_move_on(document, config, start, through))
    edited = path.with_name(f".{path.name}.next")
    try:
        write_whole(edited, tomlkit.dumps(document).encode())
        following = load_config(edited)
    finally:
        edited.unlink(missing_ok=True)

    name, settings = str(start.year), _final_settings(config, through)
    final = with_settings(config, settings)
    folder, estimates = (
        history.season_folder(config, name),
        compute(final, through, estimates.revision),
    )
    history.keep_finished(final, estimates)
    for file, content in season_files(final, through).items():
        write_whole(folder / file, content)
    write_summary(final, through, folder, revision=estimates.revision)
    write_whole(folder / f"as-it-was-{path.name}", path.read_bytes(), private=True)
    season = {"name": name, "start": str(start), "through": str(through), "who": who}
    with writer(config.data_dir) as submit:
        texts = {"settings": json.dumps(settings), "results": json.dumps(results_of(estimates))}
        submit({"do": "close_season", "season": season | texts})
        take_in_history(config, submit)
    write_whole(path.resolve(), tomlkit.dumps(document).encode(), keep_mode=True)
    return Closed(name, estimates, folder, dropped, following, taken_in)


def _take_in_waiting(config: EstimatorConfig, submit: Handler) -> list[str]:
    """Store the files that wait in the watched folders, and return the names of the tables."""
    submit({"do": "judge"})
    take_in_history(config, submit)
    try:
        paths = [path for path in oldest_first(config.office_dir) if take_in(config, submit, path)]
    except BadInput as error:
        advice = f"Mend it, or take it out of {config.office_dir}. The season is not closed."
        raise UserError(f"a table is waiting, and cannot be read. {error}\n{advice}") from None
    return [path.relative_to(config.office_dir).as_posix() for path in paths]


def _span(
    config: EstimatorConfig, estimates: Estimates, last_day: date | None
) -> tuple[date, date]:
    """Return the season's first and last day. A study without dates goes by its daily run."""
    starts, ends = list[date](), list[date]()
    for study in config.studies:
        report = estimates.outcomes[study.name].report
        days = list(report.run[0]["date"]) if report and report.run else []
        starts += filter(None, [study.dates[0] or min(days, default=None)])
        ends += filter(None, [study.dates[1] or max(days, default=None)])
    start = min(starts, default=config.start or estimates.through)
    return start, min(last_day or max(ends, default=date.max), estimates.through)


def _final_settings(config: EstimatorConfig, through: date) -> dict[str, Any]:
    """Return the settings with an end for every study, which would else take in later seasons."""
    settings = settings_of(config)
    for section, kind in config.kinds().items():
        for study in settings.get(section, ()) if "end" in kind.model_fields else ():
            study["end"] = study.get("end") or str(through)
    return settings


def _move_on(document: Any, config: EstimatorConfig, start: date, through: date) -> Iterator[str]:
    """Edit the file's studies for a year later, and yield each setting that it takes out."""
    for section, kind in config.kinds().items():
        for study in document.get(section, ()):
            dropped = move_dates(study, 1, kind.of_one_season)
            yield from (f"{study['name']}: {key}" for key in dropped)
            if "start" in kind.model_fields and "start" not in study:
                # Halfway between the two runs, so that an early fish is not left out.
                middle = through + (years_on(start, 1) - through) / 2
                study["start"] = max(middle, through + timedelta(1))
    if config.year or not any("start" in type(study).model_fields for study in config.studies):
        document["year"] = start.year + 1
