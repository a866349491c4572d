"""A projection in words and in charts. It is never drawn or named like the count."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from estimator.methods import Projection
from estimator.presentation import charts
from estimator.presentation.charts import Axes, Chart, day_readings
from estimator.presentation.figures import figure, interval
from estimator.presentation.timelines import draw_earlier, earlier_names, with_earlier

ORANGE, _BANDS = "#a85400", {"95%": "#f7e3c8", "80%": "#edc391"}
_ON_TIME_DAYS, _HEADROOM = 1.5, 3


def sentences(projection: Projection, is_headline: bool = False) -> list[str]:
    """Its intervals, the chance of the goal, and how early or late the run looks.

    A headline has its 95% interval beside it already.
    """
    wide = f"; 95% interval {interval(projection.lower, projection.upper)}" * (not is_headline)
    lines = [f"80% interval {interval(projection.lower80, projection.upper80)}{wide}."]
    if projection.p_goal is not None:
        chance = f"{projection.p_goal:.0%}"
        chance = {"0%": "Under 1%", "100%": "Over 99%"}.get(chance, chance)
        lines.append(f"{chance} chance of reaching the goal of {figure(projection.goal)}.")
    if projection.counted_to and projection.days_late is not None and projection.days_late_80:
        early, late = map(_days, projection.days_late_80)
        lines.append(f"The run looks {_days(projection.days_late)} (80%: {early} to {late}).")
    return lines


def _days(late: float) -> str:
    if abs(late) < _ON_TIME_DAYS:
        return "on time"
    return f"{abs(late):.0f} days {'late' if late > 0 else 'early'}"


def fan_chart(
    key: str,
    so_far: pd.DataFrame,
    projection: Projection,
    earlier: Sequence[tuple[int, pd.DataFrame]],
) -> Chart:
    """`so_far` has the `date` and `estimate` of fish to date."""
    counted = so_far[["date", "estimate"]].rename(columns={"estimate": "counted"})
    fan = projection.fan.rename(columns={"estimate": "projected"})
    counted, fan = (part.assign(date=pd.to_datetime(part["date"])) for part in (counted, fan))
    frame, years = with_earlier(counted.merge(fan, "outer", "date"), earlier, cumulative=True)

    def plot(axes: Axes) -> None:
        days = frame["date"]
        axes.plot(
            days, frame["counted"].astype(float), color=charts.BLUE, label="Counted", zorder=3
        )
        draw_earlier(axes, frame, years)
        _fan(axes, days, frame, projection.goal, "-")
        charts.value_axis(axes, "Fish to date")

    caption = "Fish counted so far, then the projection's median with its 80% and 95% intervals."
    shown = frame.assign(date=frame["date"].dt.date)
    names = {"counted": "Counted", "projected": "Projected", **earlier_names(years)}
    readings = partial(day_readings, frame, names, "projected")
    return charts.chart(key, "Projected run", caption, shown, plot, left=0.85, readings=readings)


def movement_chart(key: str, nights: pd.DataFrame, goal: float | None) -> Chart:
    """`nights` has the `date` of each projection, with its median and limits."""
    frame = nights.rename(columns={"estimate": "projected"})

    def plot(axes: Axes) -> None:
        _fan(axes, pd.to_datetime(frame["date"]), frame, goal, "o-")
        charts.value_axis(axes, "Projected final run")

    caption = "The projected final run as each summary gave it, and as it stands now."
    readings = partial(day_readings, frame, {"projected": "Projected"}, "projected")
    title = "The projection, night by night"
    return charts.chart(key, title, caption, frame, plot, left=0.85, readings=readings)


def _fan(axes: Axes, days: pd.Series, frame: pd.DataFrame, goal: float | None, line: str) -> None:
    for (name, colour), end in zip(_BANDS.items(), ("", "80"), strict=True):
        limits = frame[f"lower{end}"], frame[f"upper{end}"]
        axes.fill_between(days, *limits, color=colour, lw=0, label=name)
    axes.plot(days, frame["projected"], line, color=ORANGE, ms=2.5, label="Projected")
    if goal is not None:
        axes.axhline(goal, color="#17663a", lw=1, label="Goal")
    # A new site's upper limit can be so high as to flatten everything else.
    others = frame.filter(regex="projected|counted|season").astype(float).max().max()
    axes.set_ylim(0, min(axes.get_ylim()[1], _HEADROOM * max(others, goal or 0, 1)))
    charts.date_axis(axes)
