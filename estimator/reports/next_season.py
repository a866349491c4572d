"""Closes a season and starts the next, in the same store and the same configuration file."""

import json
import re
from collections.abc import Iterator, MutableMapping, MutableSequence, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from estimator.ingest.office import writer
from estimator.reports import history
from estimator.reports.provenance import settings_of
from estimator.reports.season_end import season_files
from estimator.reports.summary import write_summary
from estimator.store.seasons import ClosedSeason
from estimator.store.snapshot import Snapshot
from estimator.studies.contract import HEADLINE
from estimator.studies.registry import EstimatorConfig, Studies, load_config
from estimator.studies.season import Estimates, compute
from fishway.config import text_of
from fishway.errors import UserError
from fishway.storage.datadir import write_whole

_DAY = re.compile(r"\d{4}-\d\d-\d\d")


class Closed(NamedTuple):
    name: str
    estimates: Estimates
    folder: Path
    dropped: list[str]
    """The settings that were not carried over."""
    config: EstimatorConfig
    """The next season's."""


def close_season(path: Path, who: str, last_day: date | None = None) -> Closed:
    """Closes the season of the configuration at `path`, which then describes the next.

    With no `last_day` the season must be over. Raises UserError, having changed nothing, if not.
    """
    config = load_config(path)
    if not config.studies:
        raise UserError(f"{path} has no study, so there is no season to close")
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
    keys = ("title", "unit", "reason", "still_arriving", "projected", *HEADLINE)
    results = {n: {key: o.json[key] for key in keys} for n, o in estimates.outcomes.items()}
    season = {"name": name, "start": str(start), "through": str(through), "who": who}
    with writer(config.data_dir) as submit:
        texts = {"settings": json.dumps(settings), "results": json.dumps(results)}
        submit({"do": "close_season", "season": season | texts})
    write_whole(path.resolve(), tomlkit.dumps(document).encode(), keep_mode=True)
    return Closed(name, estimates, folder, dropped, following)


def closed_season(config: EstimatorConfig, name: str) -> tuple[EstimatorConfig, ClosedSeason]:
    """The configuration with a closed season's studies. Raises UserError if there is none."""
    with Snapshot(config.data_dir) as snapshot:
        seasons = snapshot.closed_seasons()
    if name not in seasons:
        raise UserError(
            f"no season {name!r} has been closed; there are: {', '.join(seasons) or 'none'}"
        )
    return with_settings(config, seasons[name].settings), seasons[name]


def with_settings(config: EstimatorConfig, settings: dict[str, Any]) -> EstimatorConfig:
    """The service's configuration, with other studies."""
    own = config.model_fields_set - Studies.model_fields.keys()
    return EstimatorConfig.model_validate(
        {key: getattr(config, key) for key in own | {"office_dir"}} | settings
    )


def _span(
    config: EstimatorConfig, estimates: Estimates, last_day: date | None
) -> tuple[date, date]:
    """A study without dates runs for as long as its daily run does."""
    starts, ends = list[date](), list[date]()
    for study in config.studies:
        report = estimates.outcomes[study.name].report
        days = list(report.run[0]["date"]) if report and report.run else []
        starts += filter(None, [study.dates[0] or min(days, default=None)])
        ends += filter(None, [study.dates[1] or max(days, default=None)])
    start = min(starts, default=config.start or estimates.through)
    return start, min(last_day or max(ends, default=date.max), estimates.through)


def _final_settings(config: EstimatorConfig, through: date) -> dict[str, Any]:
    """A study with no end is given one, or it would take in the seasons after."""
    settings = settings_of(config)
    for section, kind in config.kinds().items():
        for study in settings.get(section, ()) if "end" in kind.model_fields else ():
            study["end"] = study.get("end") or str(through)
    return settings


def _move_on(document: Any, config: EstimatorConfig, start: date, through: date) -> Iterator[str]:
    """Edits the file's studies for a year later, and yields each setting that it takes out."""
    for section, kind in config.kinds().items():
        for study in document.get(section, ()):
            yield from _a_year_on(study, kind.of_one_season, str(study["name"]))
            if "start" in kind.model_fields and "start" not in study:
                # Halfway between the two runs, so that an early fish is not left out.
                middle = through + (_next_year(start) - through) / 2
                study["start"] = max(middle, through + timedelta(1))
    if config.year or not any("start" in type(study).model_fields for study in config.studies):
        document["year"] = start.year + 1


def _a_year_on(table: Any, dropped: Sequence[str], study: str) -> Iterator[str]:
    for key in list(table) if isinstance(table, MutableMapping) else range(len(table)):
        value = table[key]
        if key in dropped:
            del table[key]
            yield f"{study}: {key}"
        elif isinstance(value, MutableMapping | MutableSequence):
            yield from _a_year_on(value, dropped, study)
        elif isinstance(value, date):
            table[key] = _next_year(value)
        elif isinstance(value, str) and _DAY.fullmatch(value) and key not in ("name", "title"):
            table[key] = _next_year(date.fromisoformat(value))


def _next_year(day: date) -> date:
    return date(day.year + 1, day.month, min(day.day, 28) if day.month == 2 else day.day)
