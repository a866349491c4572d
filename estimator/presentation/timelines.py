"""Charts over time: the run, a station's measurements, and its antennas' uptime."""

from collections.abc import Iterator, Sequence
from datetime import UTC, tzinfo
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from estimator.ledger.decisions import LogEntry
from estimator.presentation import charts
from estimator.presentation.charts import Axes, Chart, Reading, day_readings, of_day
from estimator.presentation.figures import Unit
from estimator.presentation.marks import RIVER_NAMES, draw_entries, entries_caption, river_panel
from fishway import clock

_DASHES = ("--", ":", "-.")
_MOSTLY, _WHOLE_DAY = 0.5, 23
_EDGES = ("start", "end")

_MOST_POINTS, _MOST_LINES = 300, 8
_COLOURS = (charts.BLUE, "#a85400", "#17663a", "#6a3d9a")
_MARKERS = "os^vDPX*"


def with_earlier(
    frame: pd.DataFrame, earlier: Sequence[tuple[int, pd.DataFrame]], *, cumulative: bool
) -> tuple[pd.DataFrame, list[int]]:
    """`frame` with the latest seasons before it on the same calendar days, and their years.

    Each of `earlier` is the year in which it began, and its `date` and `estimate`.
    """
    year = frame["date"].min().year
    past = sorted((season for season in earlier if season[0] < year), key=lambda s: -s[0])
    for then, daily in past[: len(_DASHES)]:
        fish = daily.set_index(pd.to_datetime(daily["date"]))["estimate"]
        fish.index = pd.DatetimeIndex(fish.index) + pd.DateOffset(years=year - then)
        # February 29 joins the day before it in a year that has none.
        fish = fish.groupby(level=0).sum(min_count=1)
        column = (fish.cumsum() if cumulative else fish).rename(f"season_{then}")
        frame = frame.merge(column.rename_axis("date").reset_index(), how="outer", on="date")
    return frame, [then for then, _ in past[: len(_DASHES)]]


def draw_earlier(axes: Axes, frame: pd.DataFrame, years: Sequence[int], alpha: float = 1) -> None:
    """The seasons that `with_earlier` added."""
    for year, dashes in zip(years, _DASHES, strict=False):
        fish = frame[f"season_{year}"]
        axes.plot(
            frame["date"], fish, dashes, color=charts.GREY, lw=1.1, alpha=alpha, label=str(year)
        )


def earlier_names(years: Sequence[int]) -> dict[str, str]:
    """What to call the columns that `with_earlier` added."""
    return {f"season_{year}": f"In {year}" for year in years}


def run_chart(
    key: str,
    frame: pd.DataFrame,
    earlier: Sequence[tuple[int, pd.DataFrame]],
    *,
    cumulative: bool,
    entries: Sequence[LogEntry] = (),
    river: pd.DataFrame | None = None,
) -> Chart:
    """Draw the fish by day or to date, with the field log's `entries`, and the `river` below."""
    dated = frame.assign(date=pd.to_datetime(frame["date"]))
    frame, shown = with_earlier(dated, earlier, cumulative=cumulative)
    filled = frame[frame["filled_share"] > _MOSTLY] if "filled_share" in frame else frame[:0]
    in_part = frame[frame["hours"] < _WHOLE_DAY] if "hours" in frame else frame[:0]
    if river is not None and len(river):
        readings_by_day = river.dropna(axis=1, how="all").assign(date=pd.to_datetime(river["date"]))
        frame = frame.merge(readings_by_day, how="left", on="date")

    def plot(axes: Axes) -> None:
        days = frame["date"]
        few = frame["estimate"].count() < 15
        axes.plot(
            days, frame["estimate"], "o-" if few else "-", color=charts.BLUE, ms=3, label="Estimate"
        )
        edges = (days, frame["lower"], frame["upper"])
        if frame["estimate"].count() == 1:
            axes.vlines(*edges, color=charts.PALE, lw=6, zorder=1, label="95% interval")
        else:
            axes.fill_between(*edges, color=charts.PALE, lw=0, label="95% interval")
        if len(filled):
            axes.plot(
                filled["date"], filled["estimate"], "x", color=charts.RED, label="Mostly filled"
            )
        if len(in_part):
            look = {"color": charts.BLUE, "markerfacecolor": "white", "ms": 5}
            axes.plot(in_part["date"], in_part["estimate"], "o", label="Part of a day", **look)
        draw_earlier(axes, frame, shown, alpha=1 if cumulative else 0.5)
        if len(frame) < 5:
            axes.set_xlim(days.min() - pd.Timedelta(days=2), days.max() + pd.Timedelta(days=2))
        axes.set_ylim(bottom=min(0, frame.filter(regex="lower|season").min().min()))
        charts.date_axis(axes)
        charts.value_axis(axes, "Fish to date" if cumulative else "Fish a day")
        draw_entries(axes, entries)

    title = "Run to date" if cumulative else "Daily run"
    caption = "Fish that had passed by the end of each day." if cumulative else "Fish each day."
    if shown:
        caption += " Earlier seasons are on the same calendar days."
    names = {"estimate": "Fish to date" if cumulative else "Fish", **earlier_names(shown)}
    caption += entries_caption(entries)
    hours = {"hours": "Hours in the figure"} if len(in_part) else {}
    units: dict[str, Unit] = dict.fromkeys(RIVER_NAMES, "number")
    readings = partial(day_readings, frame, names | hours | RIVER_NAMES, units=units)
    table, below = frame.assign(date=frame["date"].dt.date), river_panel(frame)
    return charts.chart(key, title, caption, table, plot, left=0.85, readings=readings, below=below)


def series_chart(
    key: str, title: str, frame: pd.DataFrame, unit: str, zone: tzinfo | None = None
) -> Chart:
    """`time` and `value`, with a line for each `reader` and `antenna` if those are columns.

    Times are shown in `zone`, or else in their own.
    """
    frame = frame.dropna(subset="value") if len(frame) else frame
    places = _places(frame, ["reader", "antenna"])

    def plot(axes: Axes) -> None:
        values = pd.Series(frame["value"].to_numpy(float), _local(frame["time"], zone))
        for number, place in enumerate(sorted(places.unique())[:_MOST_LINES]):
            line = _thinned(values[(places == place).to_numpy()].sort_index())
            axes.plot(
                line.index,
                line,
                color=_COLOURS[number % len(_COLOURS)],
                lw=1,
                marker=_MARKERS[number],
                ms=3.5,
                markevery=max(1, len(line) // 12),
                # A leading underscore would hide the name.
                label=f" {charts.label(place, 12)}" if places.nunique() > 1 else None,
            )
        if values.index.nunique() == 1:
            hour = pd.Timedelta(hours=1)
            axes.set_xlim(values.index[0] - hour, values.index[0] + hour)
        charts.date_axis(axes)
        charts.value_axis(axes, charts.label(unit))

    def readings() -> Iterator[Reading]:
        times = _local(frame["time"], zone)
        rows = pd.DataFrame({"time": times, "place": places.array, "value": frame["value"].array})
        for day, own in rows.groupby(times.normalize()):
            lines = [
                f"{charts.label(place)}: {low:g}".lstrip(": ") + f" to {high:g}" * (high > low)
                for place, low, high in own.groupby("place")["value"]
                .agg(["min", "max"])
                .itertuples()
            ]
            yield own["time"].mean(), of_day(day, lines[:_MOST_LINES])

    caption = "A break in a line is a time with no reports."
    if places.nunique() > _MOST_LINES:
        caption += f" The first {_MOST_LINES} of {places.nunique()} are drawn."
    return charts.chart(key, title, caption, frame, plot, readings=readings)


def uptime_chart(intervals: pd.DataFrame, zone: tzinfo, key: str = "uptime") -> Chart:
    """`start`, `end` and `state` (`up` or `down`), by any of `array`, `reader` and `antenna`."""
    places = _places(intervals, ["array", "reader", "antenna"])
    names = list(places.unique())

    def plot(axes: Axes) -> None:
        from matplotlib.dates import date2num

        start, end = (
            date2num(_local(intervals[edge], zone))  # type: ignore[no-untyped-call]
            for edge in _EDGES
        )
        spans = np.column_stack([start, end - start])
        for row, name in enumerate(names):
            for state, half, colour in (("up", 0.12, charts.BLUE), ("down", 0.38, charts.RED)):
                chosen = ((places == name) & (intervals["state"] == state)).to_numpy()
                axes.broken_barh(
                    spans[chosen],
                    (row - half, 2 * half),
                    facecolor=charts.PALE if state == "up" else colour,
                    edgecolor=colour,
                    lw=0.5,
                    label=None if row else {"up": "Up (thin)", "down": "Down (thick)"}[state],
                )
        axes.set_yticks(range(len(names)), [charts.label(name, 20) for name in names], fontsize=8.5)
        axes.set_ylim(len(names) - 0.5, -0.5)
        charts.date_axis(axes)

    def readings() -> Iterator[Reading]:
        start: Any
        end: Any
        start, end = (_local(intervals[edge], zone).to_series(intervals.index) for edge in _EDGES)
        is_down = intervals["state"] == "down"
        for day in pd.date_range(start.min().normalize(), end.max()):
            first, last = max(day, start.min()), min(day + pd.Timedelta(days=1), end.max())
            seconds = (end.clip(first, last) - start.clip(first, last)).dt.total_seconds()
            down = seconds[is_down & (seconds > 0)].groupby(places).sum()
            lines = [f"{charts.label(at)} down {clock.in_words(s)}" for at, s in down.items()]
            yield first + (last - first) / 2, of_day(day, lines or ["No outage"])

    caption = "From test tags and health reports. An antenna that gives neither is not shown."
    height = 1.1 + 0.25 * len(names)
    return charts.chart(
        key, "Antenna uptime", caption, intervals, plot, height=height, left=1.4, readings=readings
    )


def _places(frame: pd.DataFrame, columns: list[str]) -> pd.Series:
    parts = [frame[column].tolist() for column in columns if column in frame]
    names = [" ".join(dict.fromkeys(map(str, place))).strip() for place in zip(*parts, strict=True)]
    return pd.Series(names or "", index=frame.index, dtype=str)


def _local(times: pd.Series, zone: tzinfo | None) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(times)
    return index.tz_convert(zone or index.tz or UTC).tz_localize(None) if index.tz else index


def _thinned(values: pd.Series) -> pd.Series:
    """Keeps the lowest and highest of each stretch, so a spike shows, and breaks at silences."""
    times = values.index.to_numpy()
    gaps = np.diff(times)
    if not len(gaps) or times[0] == times[-1]:
        return values
    stretch = (times[-1] - times[0]) / _MOST_POINTS
    silent = np.flatnonzero(gaps > max(5 * np.median(gaps), 2 * stretch))
    by_stretch = values.reset_index(drop=True).groupby((times - times[0]) // max(stretch, 1))
    kept = values.iloc[np.union1d(by_stretch.idxmin(), by_stretch.idxmax())]
    breaks = pd.Series(np.nan, times[silent] + gaps[silent] / 2)
    line: pd.Series = pd.concat([kept, breaks])
    return line.sort_index()
