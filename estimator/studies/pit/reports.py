"""How a PIT study's two estimates, and any one of its tags, are shown."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from textwrap import fill
from zoneinfo import ZoneInfo

import pandas as pd

from estimator.presentation.charts import BLUE, Axes, Chart, Reading, chart, value_axis
from estimator.presentation.figures import figure, interval
from estimator.presentation.tables import Table, estimates_frame, fit_tables
from estimator.presentation.timelines import uptime_chart
from estimator.studies.contract import Qualifier, Report
from estimator.studies.periods import day_label
from estimator.studies.pit.efficiency import PitEfficiency
from estimator.studies.pit.escapement import PitEscapement
from estimator.studies.pit.passages import LEFT_OUT
from estimator.studies.pit.study import PitStudy
from estimator.tables.releases import Release

_LEAST_UPTIME = 0.9

_SOURCES = {"upstream": ("o", BLUE), "radio": ("s", "#a85400"), "antennas": ("^", "#17663a")}
_MOST_TICKS = 6


class EscapementReport(Report[PitEscapement]):
    subject = "Clipped adults past the first array"
    explanation = (
        "Tagged adults from the release list are marked when the first array reads them, and "
        "recaptured when the hatchery's does. Their share of the hatchery's count gives the "
        "clipped adults that passed the first array, including any caught above it. It assumes "
        "that tagged and untagged fish behave alike. Counts that the hatchery's array could not "
        "check, or that include a shut gate, are set aside. Passage while the first array was down "
        "is filled in. Until the run is over, marks are pooled and weighted by that array's "
        "efficiency on their day, which is expected to fall as the river rises."
    )

    @property
    def run(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        names = {"cumulative": "estimate", "cumulative_lower": "lower", "cumulative_upper": "upper"}
        daily = self.result.daily
        return daily.drop(columns=list(names)), daily[["date", *names]].rename(columns=names)

    @property
    def runs_to(self) -> date | None:
        return self.result.known_to

    @property
    def counted_days(self) -> pd.DataFrame:
        return self.result.daily[: self.result.whole_days]

    @property
    def variance_parts(self) -> Mapping[str, float]:
        return self.result.variance_parts

    @property
    def left_out(self) -> Sequence[str]:
        return self.result.errors_left_out

    def tables(self) -> dict[str, Table]:
        result = self.result
        reasons = result.left_out["reason"].replace(LEFT_OUT).str.capitalize()
        layout = (
            "Rows are periods of marking, by first day. Columns are hatchery counts, by last day."
        )
        counts = "Watched is the share of a count's fish that came in while the array could read."
        fit = fit_tables(result.petersen)
        if "effort_factor" in result.inputs:
            unused = "The headline is the weighted estimate, and uses none of these."
            fit["poolings"] = replace(
                fit["poolings"], caption=f"{unused} {fit['poolings'].caption}"
            )
        related = {
            "Spline": result.spline,
            "Pooled Chapman": result.chapman,
            "Hatchery efficiency": result.hatchery_efficiency,
        }
        return {
            "recapture_table": Table(result.recapture_table, "Recapture table", layout),
            **fit,
            "parts": Table(estimates_frame(related), "Related estimates"),
            "counts": Table(result.counts, "Hatchery counts", counts),
            **({"groups": Table(result.groups, "Release groups")} if len(result.groups) else {}),
            "effort": Table(result.effort, "Each day's effort", on_page=False),
            "reasons": Table(reasons.value_counts().reset_index(name="tags"), "Tags left out"),
            "left_out": Table(result.left_out, "Each tag left out", on_page=False),
            "missed_below": Table(
                result.missed_below, "Tags missed at the marking array", on_page=False
            ),
        }

    def completeness(self) -> Iterator[tuple[str, str]]:
        inputs = self.result.inputs
        yield "Marks and recaptures", f"{inputs['marks']:,} and {inputs['recaptures']:,}"
        yield "Hatchery count", f"{inputs['hatchery_count']:,} to {inputs['last_counting_day']}"
        yield "Hatchery count used", f"{inputs['hatchery_count_used']:,}"
        yield (
            "Filled in",
            f"{self.result.effort['filled'].sum() / self.result.estimate:.1%} of fish",
        )
        reasons = self.result.left_out["reason"].str.replace("_", " ").value_counts()
        yield "Tags left out", ", ".join(f"{n:,} {why}" for why, n in reasons.items()) or "none"


class EfficiencyReport(Report[PitEfficiency]):
    explanation = (
        "Efficiency is the share that the array read of the tagged adults known to have passed it, "
        "from reads upstream or from radio tags. An antenna is down when its test tags and health "
        "reports stop."
    )

    def charts(self, name: str, zone: ZoneInfo) -> Iterator[Chart]:
        yield from efficiency_charts(name, self.result)
        yield uptime_chart(self.result.uptime_intervals, zone, f"{name}-uptime")

    def tables(self) -> dict[str, Table]:
        layouts = Table(self.result.by_layout, "Efficiency of each layout", unit="share")
        return {
            "arrays": Table(self.result.arrays, "Efficiency of each array", unit="share"),
            "antennas": Table(self.result.antennas, "Efficiency of each antenna", unit="share"),
            **({"by_layout": layouts} if len(layouts.frame) else {}),
            "uptime": Table(self.result.uptime, "Antenna uptime"),
            "travel": Table(self.result.travel, "Travel between arrays"),
        }

    def completeness(self) -> Iterator[tuple[str, str]]:
        for array, reader, antenna, share, why in self.result.uptime.itertuples(index=False):
            place = " ".join(dict.fromkeys(filter(None, (array, reader, antenna))))
            yield f"Uptime, {place}", f"unknown: {why}" if pd.isna(share) else f"{share:.1%}"


def qualifiers(result: PitEscapement, efficiency: PitEfficiency | None) -> Iterator[Qualifier]:
    """What limits the study's NuSEDS type. The threshold of uptime is Fishway's own."""
    yield Qualifier("MR_ASSUMP", 2, "A mark-recapture estimate, of clipped adults only.")
    if result.hatchery_efficiency is None:
        yield Qualifier("DETECTABILITY", 3, "The hatchery array is assumed to read every tag.")
    if efficiency is None:
        yield Qualifier("UPTIME", 3, "The arrays' uptime is unknown.")
        return
    for array, antennas in efficiency.uptime.groupby("array", sort=False):
        if antennas["share"].isna().any():
            yield Qualifier("UPTIME", 3, f"The {array} array has an antenna of unknown uptime.")
        else:
            least = antennas["share"].min()
            text = f"The {array} array's worst antenna was up {least:.1%} of the time."
            yield Qualifier("UPTIME", 2 if least >= _LEAST_UPTIME else 3, text)


def tag_standing(study: PitStudy, rows: pd.DataFrame, releases: Sequence[Release]) -> list[str]:
    """Whether a tag counts and when it was released, from its `passages` and its releases."""
    released = "In the release list, with no date." if releases else "Not in the release list."
    if releases and releases[0].date:
        stage = "an adult" if releases[0].adult else "a juvenile"
        released = f"Released on {releases[0].date} as {stage}."
    return [_role(study, rows), released]


def _role(study: PitStudy, rows: pd.DataFrame) -> str:
    if rows.empty:
        return "Not counted: it has no read that counts at this study's arrays in the season."
    row, first, last = rows.iloc[0], study.array[0].name, study.array[-1].name
    if row["left_out"]:
        return f"Left out: {LEFT_OUT.get(row['left_out'], row['left_out'])}."
    if row["role"] == "trial":
        return f"Not a mark: {LEFT_OUT['trial_fish']}."
    if not row["marked"]:
        return (
            f"Not a mark: it was read upstream on {day_label(row['first_day'])}, before any read "
            f"at the {first} array. It helps to measure that array's efficiency."
        )
    mark = f"A mark: first read at the {first} array on {day_label(row['first_day'])}."
    if row["tagged_as_adult"] and not row["role"]:
        mark += " It has no role, so it is left out if adults are recovered at another rate."
    if pd.isna(row["hatchery_day"]):
        return f"{mark} Not read at the {last} array."
    return (
        f"{mark} It reached the {last} array on {day_label(row['hatchery_day'])}, and is a "
        "recapture in the hatchery count that it falls in, unless that is set aside."
    )


def efficiency_charts(name: str, result: PitEfficiency) -> Iterator[Chart]:
    """For each array that was measured, a chart by period, by discharge and by layout."""
    frames = result.by_period, result.by_discharge, result.by_layout
    for by, frame in zip(("period", "discharge", "layout"), frames, strict=True):
        for position, array in enumerate(result.arrays["array"].unique()):
            rows = frame[frame["array"] == array]
            if rows["estimate"].notna().any():
                key = f"{name}-by-{by}" + (f"-{array}" if position else "")
                yield _efficiency(key, array, by, rows)


def _efficiency(key: str, array: str, by: str, rows: pd.DataFrame) -> Chart:
    measured = rows.dropna(subset="estimate")
    groups = sorted(rows[by].unique())
    if by != "period":
        groups = [group for group in rows[by].unique() if group in set(measured[by])]

    def plot(axes: Axes) -> None:
        sources = measured["source"].unique()
        for number, source in enumerate(sources):
            part = measured[measured["source"] == source]
            x = part[by].map(groups.index) + 0.18 * (number - (len(sources) - 1) / 2)
            marker, colour = _SOURCES.get(source, ("D", BLUE))
            axes.vlines(x, part["lower"], part["upper"], color=colour, lw=1)
            axes.plot(
                x,
                part["estimate"],
                marker,
                color=colour,
                ms=4.5,
                clip_on=False,
                label=source.capitalize(),
            )
        step = -(-len(groups) // _MOST_TICKS)
        names = [f"{pd.Timestamp(g):%b %d}" if by == "period" else fill(g, 11) for g in groups]
        axes.set_xticks(range(len(groups))[::step], names[::step])
        axes.set(xlim=(-0.5, len(groups) - 0.5), ylim=(0, 1.04))
        axes.set_xlabel("Period beginning" if by == "period" else "")
        value_axis(axes, "Tags read", "{x:.0%}")
        axes.set_yticks([0, 0.25, 0.5, 0.75, 1])

    def readings() -> Iterator[Reading]:
        for group, own in measured.groupby(by, observed=True):
            lines = [
                f"{row['source'].capitalize()}: {figure(row['estimate'], 'share')} "
                f"({interval(row['lower'], row['upper'], 'share')})"
                for row in own.to_dict("records")
            ]
            name = f"From {group:%b %d}" if isinstance(group, date) else str(group)
            yield groups.index(group), "\n".join([name, *lines])

    caption = "The share of tagged fish read, by each way of measuring it, with 95% intervals."
    unit = " (m³/s)" * (by == "discharge")
    title = f"Efficiency of the {array} array by {by}{unit}"
    return chart(key, title, caption, rows, plot, readings=readings)
