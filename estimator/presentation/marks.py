"""What is drawn with a run to explain it: the field log's entries, and the river's flow."""

from collections.abc import Sequence

import pandas as pd

from estimator.ledger.decisions import LogEntry
from estimator.presentation import charts
from estimator.presentation.charts import Axes, Drawing

_AMBER, _WASH = "#7d4b00", "#fdf1d8"
_MOST_IN_CAPTION = 6
RIVER_NAMES = {"discharge": "Discharge, m³/s", "level": "Level, m", "temperature": "Water, °C"}


def draw_entries(axes: Axes, entries: Sequence[LogEntry]) -> None:
    """Mark each entry within the chart with a numbered line, and shade its period."""
    from matplotlib.dates import date2num

    first, last = limits = axes.get_xlim()
    for number, entry in enumerate(entries, 1):
        # A day's fish are drawn at the midnight that starts it, and they passed about noon.
        start, end = date2num([entry.start, entry.end or entry.start]) - 0.5  # type: ignore[no-untyped-call]
        if start > last or end < first:
            continue
        start = max(start, first)
        if end > start:
            axes.axvspan(start, min(end, last), color=_WASH, lw=0, zorder=0)
        axes.axvline(start, color=_AMBER, lw=0.8, ls=":", zorder=1)
        place = {"xycoords": ("data", "axes fraction"), "ha": "center", "va": "top"}
        box = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": _AMBER, "lw": 0.6}
        height = 0.98 - 0.11 * ((number - 1) % 3)
        axes.annotate(str(number), (start, height), fontsize=7.5, color=_AMBER, bbox=box, **place)
    axes.set_xlim(limits)


def entries_caption(entries: Sequence[LogEntry]) -> str:
    """Say what the numbered marks are."""
    if len(entries) > _MOST_IN_CAPTION:
        return " The numbers are entries in the field log."
    named = (f"({n}) {charts.label(entry.name, 60)}" for n, entry in enumerate(entries, 1))
    return f" Field log: {'; '.join(named)}." if entries else ""


def river_panel(frame: pd.DataFrame) -> Drawing | None:
    """Return a drawing of the frame's `discharge` or else its `level`, or None with neither."""
    name = next((n for n in ("discharge", "level") if n in frame and frame[n].count()), None)
    if name is None:
        return None

    def plot(axes: Axes) -> None:
        marker = "o" if frame[name].count() < 15 else ""
        axes.plot(frame["date"], frame[name], color=charts.GREY, lw=1, marker=marker, ms=2.5)
        if name == "discharge":
            axes.fill_between(frame["date"], frame[name], color="#e3e8eb", lw=0)
            axes.set_ylim(bottom=0)
        charts.value_axis(axes, RIVER_NAMES[name].replace(", ", ",\n"))
        axes.locator_params(axis="y", nbins=3)

    return plot
