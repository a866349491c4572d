"""Turns an agency's readings into a row for each day. The rules:

- A file with several stations gives the study's gauge, or is refused.
- A reading goes to the study's local day. A daily mean keeps the agency's date.
- A day's mean is the mean of its hours' means, since gauges often report faster in a flood.
- Two series of one quantity are never averaged. On each day the agency's own daily mean is used
  or, failing that, the series that has the most readings in the file.
- A row is used if any of its readings is. Every other row is set aside, or is an error.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from statistics import fmean

from estimator.tables.gauges.headers import GaugeTable
from estimator.tables.gauges.quantities import QUANTITIES, Quantity, conversion_text
from estimator.tables.gauges.readings import IMPOSSIBLE, Reading, readings_of, station_of
from firmware_bridge.errors import BadInput, NeedsDateOrder
from firmware_bridge.findings import Finding, attention, note
from firmware_bridge.tables import Row
from firmware_bridge.tables.cells import Value
from firmware_bridge.tables.condensed import Condensed
from firmware_bridge.tables.doubts import rows_in_words
from fishway.zones import zone_named

_HEADERS = ("date", *(quantity.name for quantity in QUANTITIES))
_FULL_DAY_HOURS = 18
_DECIMALS = 4
_MOST_NAMED = 12

_Numbered = dict[int, Reading]
"""One series' readings on one day, by the number of the row that has each."""


def daily_means(sources: Sequence[GaugeTable]) -> Condensed:
    """Return the table of daily means. Raises BadInput if it is not plain which station to use."""
    first, station = sources[0].table, _chosen_station(sources)
    days = _Days(first.options.zone)
    for source in sources:
        for row in source.table.rows:
            days.take(source, row, station)
    chosen = days.best_series()
    used = {number for readings in chosen.values() for number in readings}
    reasons = dict.fromkeys(days.rows_with_readings - used, "another series") | days.reasons
    for source in sources:
        source.table.set_aside(reasons)

    positions = {name: at for at, name in enumerate(_HEADERS)}
    means = Condensed.like(first, _rows_of(chosen), headers=_HEADERS, positions=positions)
    means.written, means.errors = [source.table for source in sources], days.errors
    means.format = f"readings of gauge {station}" if station else "readings of a gauge"
    means.settled_order = first.settled_order
    means.findings += (finding for source in sources for finding in source.table.findings)
    means.findings += _station_findings(station, first.options.gauge)
    means.findings += (*_conversions(chosen.values()), *_part_days(chosen), *days.findings(chosen))
    return means


def _chosen_station(sources: Sequence[GaugeTable]) -> str:
    stations = {station_of(source, row) for source in sources for row in source.table.rows} - {""}
    table = sources[0].table
    if len(stations) < 2:
        return min(stations, default="")
    if (gauge := table.options.gauge) in stations:
        return gauge
    cause = f"the file has {len(stations):,} stations: {_listing(sorted(stations))}. "
    if gauge:
        raise table.error(f"{cause}The study's gauge, {gauge}, is not among them")
    raise table.error(f"{cause}Name one as the study's `gauge`, or hand in only its rows")


class _Days:
    """Gathers a file's readings by day, quantity and series."""

    def __init__(self, zone: str) -> None:
        self._zone = zone_named(zone) if zone else None
        self._days: defaultdict[tuple[date, Quantity], defaultdict[str, _Numbered]]
        self._days = defaultdict(lambda: defaultdict(dict))
        self._first: dict[object, tuple[int, float]] = {}
        self.rows_with_readings: set[int] = set()
        self.reasons: dict[int, str] = {}
        self.errors: list[BadInput] = []

    def take(self, source: GaugeTable, row: Row, station: str) -> None:
        """Take in one row's readings, or record why it gives none."""
        try:
            found = self._new_readings(source, row, station)
        except NeedsDateOrder:
            raise
        except BadInput as error:
            self.errors.append(error)
            return
        if isinstance(found, str):
            self.reasons[row.number] = found
            return
        self.rows_with_readings.add(row.number)
        for reading in found:
            self._first[_identity(reading)] = row.number, reading.value
            day = self._local_day(reading.when)
            self._days[day, reading.quantity][reading.series][row.number] = reading

    def _new_readings(self, source: GaugeTable, row: Row, station: str) -> list[Reading] | str:
        own = station_of(source, row)
        if own != station:
            if not own:
                raise row.error("the row names no station, while others do")
            return "another station"
        found = readings_of(source, row)
        if isinstance(found, str):
            return found
        for reading in found:
            number, value = self._first.get(_identity(reading), (0, reading.value))
            if value != reading.value:
                what = f"the {reading.quantity.name} of {reading.when}"
                raise row.error(f"{what} is also in row {number}, and differs; give it one row")
        return [each for each in found if _identity(each) not in self._first] or "repeat"

    def _local_day(self, when: date | datetime) -> date:
        if not isinstance(when, datetime):
            return when
        return (when.astimezone(self._zone) if when.tzinfo and self._zone else when).date()

    def best_series(self) -> dict[tuple[date, Quantity], _Numbered]:
        """Return the readings that make the mean of each day and quantity."""
        sizes = Counter[tuple[Quantity, str]]()
        for (_, quantity), by_series in self._days.items():
            sizes.update({(quantity, series): len(own) for series, own in by_series.items()})

        def rank(readings: _Numbered) -> tuple[bool, int, str]:
            first = next(iter(readings.values()))
            is_instant = isinstance(first.when, datetime)
            return is_instant, -sizes[first.quantity, first.series], first.series

        return {key: min(by_series.values(), key=rank) for key, by_series in self._days.items()}

    def findings(self, chosen: dict[tuple[date, Quantity], _Numbered]) -> Iterator[Finding]:
        """Tell of the readings that were left out for a reason that is Fishway's own."""
        if rows := [number for number, why in self.reasons.items() if why == IMPOSSIBLE]:
            text = f"No river can have the value in {rows_in_words(rows)}, which is left out."
            yield note("readings_left_out", text)
        for quantity in QUANTITIES:
            shared = (key for key, own in self._days.items() if key[1] == quantity and len(own) > 1)
            if names := {each.series for key in shared for each in chosen[key].values()}:
                text = f"The file has several series of {quantity.name}. On days that they share, "
                yield note("readings_left_out", f"{text}{_listing(sorted(names))} is used.")


def _identity(reading: Reading) -> object:
    return reading.quantity.name, reading.series, reading.when


def _rows_of(chosen: dict[tuple[date, Quantity], _Numbered]) -> Iterator[tuple[int, list[Value]]]:
    for number, day in enumerate(sorted({day for day, _ in chosen}), 1):
        readings = (chosen.get((day, quantity)) for quantity in QUANTITIES)
        yield number, [day.isoformat(), *(_mean(own.values()) if own else "" for own in readings)]


def _by_hour(readings: Iterable[Reading]) -> dict[date, list[float]]:
    hours = defaultdict(list)
    for _, _, when, value, _ in readings:
        hour = when.replace(minute=0, second=0) if isinstance(when, datetime) else when
        hours[hour].append(value)
    return hours


def _mean(readings: Iterable[Reading]) -> float:
    return round(fmean([fmean(values) for values in _by_hour(readings).values()]), _DECIMALS)


def _station_findings(station: str, gauge: str) -> Iterator[Finding]:
    if station and gauge and station != gauge:
        yield attention(
            "gauge_differs",
            f"The readings are from {station}, but the study's gauge is {gauge}. Two gauges' "
            "readings cannot be compared: withdraw the file, or correct `gauge`.",
        )


def _conversions(chosen: Iterable[_Numbered]) -> Iterator[Finding]:
    units = {(each.quantity, each.unit) for readings in chosen for each in readings.values()}
    for quantity, unit in sorted(units):
        if unit != quantity.metric:
            yield note("units_converted", conversion_text(quantity, unit))


def _part_days(chosen: dict[tuple[date, Quantity], _Numbered]) -> Iterator[Finding]:
    days = set()
    for (day, _), readings in chosen.items():
        hours = [hour for hour in _by_hour(readings.values()) if isinstance(hour, datetime)]
        if 0 < len(hours) < _FULL_DAY_HOURS:
            days.add(day.isoformat())
    if days:
        text = f"The mean rests on fewer than {_FULL_DAY_HOURS} hours' readings on "
        yield note("days_partly_gauged", f"{text}{_listing(sorted(days))}.")


def _listing(names: Sequence[str]) -> str:
    listing = ", ".join(name[:40] for name in names[:_MOST_NAMED])
    others = len(names) - _MOST_NAMED
    return f"{listing} and {others:,} more" if others > 0 else listing
