"""The settings of any season, closed or not. A season's id is the year in which it began."""

import re
from collections.abc import Iterator, MutableMapping, MutableSequence, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from estimator.reports.provenance import settings_of
from estimator.store.seasons import ClosedSeason
from estimator.store.snapshot import Snapshot
from estimator.studies.registry import EstimatorConfig, Studies
from fishway import clock
from fishway.errors import UserError

_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_YEARS = range(1950, 2200)


class SeasonSettings(NamedTuple):
    name: str
    """Its id. Empty for the present season of a configuration that has no dates."""
    config: EstimatorConfig
    through: date
    """Its last day or, if that is still to come, today."""
    closed: ClosedSeason | None = None


def present_season(config: EstimatorConfig) -> SeasonSettings:
    """Return the season that the configuration describes."""
    return SeasonSettings(str(config.start.year) if config.start else "", config, config.today())


def season_named(config: EstimatorConfig, snapshot: Snapshot, name: str) -> SeasonSettings:
    """Return a season with the settings that it was closed with, or else with today's, moved.

    Raises UserError if `name` is no year.
    """
    if name == present_season(config).name:
        return present_season(config)
    if closed := snapshot.closed_seasons.get(name):
        return SeasonSettings(name, with_settings(config, closed.settings), closed.through, closed)
    if not (name.isascii() and name.isdecimal() and int(name) in _YEARS):
        raise UserError(f"{name!r} is no season; give the year in which it began, such as 2025")
    settings, year = settings_of(config), int(name)
    if config.start:
        for section, kind in config.kinds().items():
            for study in settings.get(section, ()):
                move_dates(study, year - config.start.year, kind.of_one_season)
    moved = with_settings(config, settings | {"year": year})
    ends = [study.dates[1] or date.max for study in moved.studies]
    return SeasonSettings(name, moved, min(max(ends, default=date.max), config.today()))


def stored_season(config: EstimatorConfig, snapshot: Snapshot, name: str) -> SeasonSettings:
    """Return the season of this name. Raises UserError, listing the others, if it has no data."""
    season, known = season_named(config, snapshot, name), seasons_in_store(config, snapshot)
    if name not in known:
        names = ", ".join(known) or "none"
        raise UserError(f"the store has nothing of season {name}; its seasons are: {names}")
    return season


def season_on(config: EstimatorConfig, snapshot: Snapshot, day: date) -> SeasonSettings:
    """Return the earlier season that a day lies in or, if there is none, the present one."""
    if config.start and day < config.start:
        known = seasons_in_store(config, snapshot)
        for name in (str(year) for year in (day.year, day.year - 1) if str(year) in known):
            season = season_named(config, snapshot, name)
            start = season.closed.start if season.closed else season.config.start
            if start and start <= day <= season.through and start < config.start:
                return season
    return present_season(config)


def seasons_in_store(config: EstimatorConfig, snapshot: Snapshot) -> dict[str, str]:
    """Return `present`, `closed` or `not closed` for each season's id, oldest first."""
    years = {table.season.year for table in snapshot.tables.versions if table.season}
    for year in range(_YEARS[0], config.today().year + 1):
        first, last = (clock.from_printed(datetime.combine(d, time())) for d in _span(config, year))
        if snapshot.arrivals.has_records(first, last):
            years.add(year)
    states = dict.fromkeys(map(str, years), "not closed")
    states |= dict.fromkeys(snapshot.closed_seasons, "closed")
    if name := present_season(config).name:
        states[name] = "present"
    return dict(sorted(states.items()))


def with_settings(config: EstimatorConfig, settings: dict[str, Any]) -> EstimatorConfig:
    """Return the service's configuration, with other studies."""
    own = config.model_fields_set - Studies.model_fields.keys()
    return EstimatorConfig.model_validate(
        {key: getattr(config, key) for key in own | {"office_dir"}} | settings
    )


def move_dates(table: Any, years: int, dropped: Sequence[str]) -> list[str]:
    """Move every date in a study's settings by whole years, and take out the keys `dropped`.

    Returns the keys that it took out.
    """
    return list(_moved(table, years, dropped))


def years_on(day: date, years: int) -> date:
    """Return the same day of another year. February 29 becomes the 28th."""
    return date(day.year + years, day.month, min(day.day, 28) if day.month == 2 else day.day)


def _moved(table: Any, years: int, dropped: Sequence[str]) -> Iterator[str]:
    for key in list(table) if isinstance(table, MutableMapping) else range(len(table)):
        value = table[key]
        if key in dropped:
            del table[key]
            yield str(key)
        elif isinstance(value, MutableMapping | MutableSequence):
            yield from _moved(value, years, dropped)
        elif isinstance(value, date):
            table[key] = years_on(value, years)
        elif isinstance(value, str) and _DAY.fullmatch(value) and key not in ("name", "title"):
            table[key] = years_on(date.fromisoformat(value), years)


def _span(config: EstimatorConfig, year: int) -> tuple[date, date]:
    """Return the first day of a season's records, and the day after its last."""
    spans = [study.span for study in config.studies if study.span]
    if not (config.start and spans and len(spans) == len(config.studies)):
        return date(year, 1, 1), date(year + 1, 1, 1)
    years, end = year - config.start.year, max(end for _, end in spans)
    return years_on(config.start, years), years_on(end, years) + timedelta(1)
