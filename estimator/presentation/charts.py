"""One look for every chart, and SVG that can sit in a page beside others."""

import hashlib
import io
import re
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from types import MappingProxyType
from typing import Any
from xml.etree import ElementTree

import pandas as pd
from markupsafe import Markup

from estimator.presentation.figures import Unit, figure, interval

INK, GREY, BLUE, PALE, RED = "#1c2830", "#66757f", "#14608c", "#c3dbe9", "#b3261e"
Axes = Any
"""Matplotlib's, whose annotations take neither dates nor frames."""
Drawing = Callable[[Axes], None]
Reading = tuple[Any, str]
"""A place along a chart, and the figures there in words."""

# Drawn at a phone's width, so that the text is never scaled down by much.
_WIDTH = 4.6
_PANEL = 0.85
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "fishway",
    "text.parse_math": False,
    "font.size": 9.5,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.xmargin": 0.02,
    "grid.color": "#e3e8eb",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "hatch.linewidth": 0.7,
}
# Matplotlib's settings and fonts are shared by all threads.
_LOCK = threading.Lock()


@dataclass(frozen=True)
class Chart:
    key: str
    title: str
    caption: str
    svg: Markup
    """Safe in a page as it is. It takes the width of its container."""
    frame: pd.DataFrame = field(compare=False, repr=False)
    readings: Sequence[Reading] = ()
    """For whoever points at it. Each place is a share of the SVG's width."""


def chart(
    key: str,
    title: str,
    caption: str,
    frame: pd.DataFrame,
    plot: Drawing,
    *,
    height: float = 2.6,
    left: float = 0.7,
    readings: Callable[[], Iterable[Reading]] = tuple,
    below: Drawing | None = None,
) -> Chart:
    """Draw a chart. Sizes are in inches. Whatever `plot` labels goes in a legend above it.

    `readings` gives places as values of the horizontal axis. `below` draws a low panel under the
    plot, on the same horizontal axis.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    text, placed = io.StringIO(), []
    with _LOCK, rc_context(_STYLE):
        # The browser draws the text, in fonts that have what matplotlib's lack.
        warnings.filterwarnings("ignore", "Glyph .* missing from", UserWarning)
        panel = _PANEL if below else 0
        height = 0.8 if frame.empty else height + panel
        drawn = Figure(figsize=(_WIDTH, height))
        if frame.empty:
            drawn.text(0.5, 0.5, "No data yet", ha="center", va="center", color=GREY)
        else:
            across = 1 - (left + 0.25) / _WIDTH
            box = (left / _WIDTH, (0.45 + panel) / height, across, 1 - (0.9 + panel) / height)
            axes: Axes = drawn.add_axes(box)
            plot(axes)
            first, last = axes.get_xlim()
            if below:
                place = (box[0], 0.45 / height, across, (panel - 0.15) / height)
                below(drawn.add_axes(place, sharex=axes))
                axes.set_xlim(first, last)
                axes.tick_params(labelbottom=False)
            for x, words in readings():
                along = (float(axes.convert_xunits(x)) - first) / (last - first)
                placed.append((round(box[0] + box[2] * along, 3), words))
            if labels := axes.get_legend_handles_labels()[1]:
                drawn.legend(
                    loc="upper center",
                    ncols=5 if len(labels) == 5 else 4,
                    handlelength=1.5,
                    frameon=False,
                    fontsize=8.5,
                    columnspacing=1,
                    handletextpad=0.4,
                    borderaxespad=0,
                    labelspacing=0.2,
                )
        drawn.savefig(text, format="svg", metadata={"Date": None}, transparent=True)
    svg = _inline(text.getvalue(), key, f"{title}. {caption}")
    return Chart(key, title, caption, svg, frame, sorted(placed))


def of_day(day: date, lines: Iterable[str]) -> str:
    """The words of a reading: the day, then its figures."""
    return "\n".join([f"{day:%a %b %d}", *lines])


def day_readings(
    frame: pd.DataFrame,
    names: Mapping[str, str],
    limited: str = "estimate",
    units: Mapping[str, Unit] = MappingProxyType({}),
) -> list[Reading]:
    """For each `date`, the columns that have `names`. `lower` and `upper` are of `limited`."""
    readings = []
    for row in frame.to_dict("records"):
        day, lines = pd.Timestamp(row["date"]), []
        for column in (column for column in names if pd.notna(row.get(column))):
            lines.append(f"{names[column]}: {figure(row[column], units.get(column, 'fish'))}")
            if column == limited and pd.notna(row["lower"]):
                lines[-1] += f" ({interval(row['lower'], row['upper'])})"
        readings.append((day, of_day(day, lines)))
    return readings


def label(text: object, longest: int = 24) -> str:
    """A name of the user's, short enough for an axis and with nothing that XML forbids."""
    shown = "".join(char if char.isprintable() else " " for char in str(text))
    half = longest // 2
    return shown if len(shown) <= longest else f"{shown[: half - 1]}…{shown[-half:]}"


def date_axis(axes: Axes) -> None:
    from matplotlib import dates

    first, last = axes.get_xlim()
    locator = dates.AutoDateLocator(minticks=2, maxticks=6)  # type: ignore[no-untyped-call]
    form = "%b %d %H:%M" if last - first < 3 else "%b %d" if last - first < 400 else "%b %Y"
    if last - first < 3:
        locator.maxticks = dict.fromkeys(locator.maxticks, 4)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.DateFormatter(form))  # type: ignore[no-untyped-call]


def value_axis(axes: Axes, name: str, form: str = "{x:,.10g}") -> None:
    axes.set_ylabel(name)
    axes.locator_params(axis="y", nbins=5)
    axes.yaxis.set_major_formatter(form)
    axes.grid(axis="y")


def _inline(svg: str, key: str, description: str) -> Markup:
    """Styles become attributes, which a page's content security policy lets through."""
    root = ElementTree.fromstring(svg)
    prefix = "c" + hashlib.sha256((key + svg).encode()).hexdigest()[:8]
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        styles = (part.partition(":") for part in element.attrib.pop("style", "").split(";"))
        given = {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
        given |= {name.strip(): value.strip() for name, _, value in styles if value}
        given.pop("font-family", None)
        if "id" in given:
            name = given.pop("id")
            if element.tag != "g":
                given["id"] = f"{prefix}-{name}"
        if "d" in given:
            given["d"] = " ".join(re.sub(r"(\.\d)\d+", r"\1", given["d"]).split())
        element.attrib = {
            name: re.sub(r"^(url\()?#(?=\w{7})", rf"\1#{prefix}-", value)
            for name, value in given.items()
        }
        element.tail = None
        if element.tag != "text":
            element.text = None
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.tag not in ("metadata", "style")]
    root.attrib = {
        "xmlns": "http://www.w3.org/2000/svg",
        "viewBox": root.attrib["viewBox"],
        "width": "100%",
        "role": "img",
        "aria-label": label(description, 1000),
        "font-family": "system-ui, sans-serif",
        "stroke-linejoin": "round",
    }
    return Markup(ElementTree.tostring(root, encoding="unicode"))
