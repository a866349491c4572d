"""How a sonar site's estimate is shown."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, time
from typing import cast
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from estimator.methods.result import Z95, Estimate
from estimator.methods.sonar.expansion import SonarEstimate
from estimator.presentation import charts
from estimator.presentation.charts import Axes, Chart, Reading
from estimator.presentation.figures import figure
from estimator.presentation.tables import REVIEWERS_CAPTION, Table
from estimator.studies.contract import Qualifier, Report

_MOST_FILLED, _CENSUS_FILLED, _CENSUS_MINUTES = 0.1, 0.01, 59

_WHOLE_DAY = 23
_SOURCES = {
    "sampling": "Reviewing only part of each hour",
    "gaps": "Filling gaps",
    "species": "The species' share",
    "machine": "The machine's calibration",
    "reviewers": "The reviewers' calibration",
    "missed": "Fish that the sonar could not see",
}

_LOOKS = {
    "reviewed": {"facecolor": charts.PALE},
    "partly reviewed": {"facecolor": charts.BLUE},
    "recorded": {"facecolor": "#f6d98c", "hatch": "//////", "edgecolor": charts.INK},
    "missing": {"facecolor": "white", "hatch": "xxxxx", "edgecolor": charts.RED},
}


@dataclass(frozen=True)
class SonarReport(Report[SonarEstimate]):
    recorded: pd.Series
    """Each start that a sonar file or a count sheet shows to have been recorded."""
    last_reviewed: date | None = None
    """Where review has not caught up."""
    long_over: date | None = None
    """The last day counted, where the site has no dates and that was a season ago."""

    explanation = (
        "In each hour and stratum, fish going up less fish going down are expanded from the "
        "minutes reviewed to the hour, and then added. Hours with no reviewed file are filled from "
        "those around them. The whole run adds the fish before the first reviewed hour and, once "
        "the season is over, after the last. They are estimated from how busy each end was, and "
        "from any earlier seasons."
    )

    @property
    def subject(self) -> str:
        """Say which of its two figures leads."""
        if self.result.is_cut_short:
            return "The whole run, with fish from outside the days watched"
        return "Fish past the sonar, upstream less downstream"

    @property
    def whole_run(self) -> Estimate:
        """The whole run, which shares the passage's findings."""
        return replace(self.result.whole_run, findings=self.result.findings)

    @property
    def beside(self) -> dict[str, Estimate]:
        """Whichever of the two does not lead."""
        if self.result.is_cut_short:
            return {"Passage counted": self.result}
        return {"Whole run": self.result.whole_run} if len(self.unwatched_days) else {}

    @property
    def unwatched_days(self) -> pd.DataFrame:
        """The whole run's days before and after the watch."""
        return self.result.whole_run.unwatched_days

    @property
    def variance_parts(self) -> dict[str, float]:
        """The passage's own parts and, where the whole run leads, its tails."""
        result, run = self.result, self.result.whole_run
        parts = {_SOURCES[name]: variance for name, variance in result.variance_parts.items()}
        if not result.is_cut_short:
            return parts
        scale = (run.estimate / run.watched) ** 2
        tails = {"Fish before and after the days watched": run.tails_variance}
        return {source: scale * variance for source, variance in parts.items()} | tails

    @property
    def left_out(self) -> list[str]:
        """What the sheet cannot show."""
        left_out = ["Fish that the sonar, or every reviewer, missed without a trace"]
        if "species" in self.result.inputs:
            left_out.append("Any failure of the assumptions about species")
        else:
            left_out.append("Fish of other species, which are all counted")
        if not self.result.is_cut_short:
            left_out.append("Fish before and after the days watched")
        return left_out

    @property
    def part_day(self) -> time | None:
        """The end of the last reviewed hour, if review is behind and stopped before midnight."""
        hour = self.result.hourly["hour"].iloc[-1].hour + 1
        return time(hour) if self.last_reviewed and hour < _WHOLE_DAY else None

    @property
    def runs_to(self) -> date | None:
        return self.last_reviewed

    @property
    def ended_on(self) -> date | None:
        """The last day counted, if that was a season ago."""
        return self.long_over

    @property
    def counted_days(self) -> pd.DataFrame:
        # Review stops partway through a day, and that day's fish would pass for a whole one's.
        daily = self.result.daily
        return daily[:-1] if daily["hours"].iloc[-1] < _WHOLE_DAY else daily

    @property
    def parts(self) -> dict[str, Estimate]:
        return {"Upstream": self.result.upstream, "Downstream": self.result.downstream}

    @property
    def run(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return self.result.daily, self.result.cumulative

    def charts(self, name: str, zone: ZoneInfo) -> Iterator[Chart]:
        yield diel_chart(f"{name}-diel", self.result.diel)
        yield coverage_chart(f"{name}-coverage", hour_states(self.result.effort, self.recorded))

    def tables(self) -> dict[str, Table]:
        caption = "The day by which each share of the passage counted had passed."
        both = "Net fish in the files that both counted, and the machine's files that are used."
        tables = {"timing": Table(self.result.timing, "Run timing", caption)}
        if len(self.result.machine):
            tables["machine"] = Table(self.result.machine, "Machine counts", both)
        if len(self.result.reviewers):
            tables["reviewers"] = Table(self.result.reviewers, "Reviewers", REVIEWERS_CAPTION)
        return tables

    def completeness(self) -> Iterator[tuple[str, str]]:
        result = self.result
        states = hour_states(result.effort, self.recorded)["state"].value_counts()
        yield "Hours", ", ".join(f"{hours:,} {state}" for state, hours in states.items())
        yield "Last day reviewed", str(result.daily["date"].iloc[-1])[:10]
        filled = f"{result.filled_share:.1%} of hours, {result.filled_fish_share:.1%} of fish"
        yield "Filled in", filled
        yield "Not seen", f"{result.unseen_share:.1%} of the whole run, in gaps and at the ends"


def qualifiers(result: SonarEstimate) -> Iterator[Qualifier]:
    """What limits the site's NuSEDS type. The thresholds are Fishway's own."""
    for code, share, text in (
        ("UPTIME", result.filled_share, "of hours had no reviewed file."),
        ("INFILL_METHOD", result.filled_fish_share, "of the fish were filled in from other hours."),
    ):
        best = 1 if share <= _CENSUS_FILLED else 2 if share <= _MOST_FILLED else 3
        yield Qualifier(code, best, f"{share:.1%} {text}")
    minutes = result.effort.loc[result.effort["minutes"] > 0, "minutes"].mean()
    text = f"On average {minutes:.0f} minutes of each hour and stratum were reviewed."
    yield Qualifier("REVIEW_QA", 1 if minutes >= _CENSUS_MINUTES else 2, text)


def diel_chart(key: str, diel: pd.DataFrame) -> Chart:
    """Bars of a sonar estimate's `diel` frame."""

    def plot(axes: Axes) -> None:
        bars = {"color": charts.PALE, "edgecolor": charts.BLUE, "lw": 0.5, "error_kw": {"lw": 0.8}}
        axes.bar(diel["hour"] + 0.5, diel["fish_per_hour"], yerr=Z95 * diel["se"], **bars)
        if len(unseen := diel.loc[diel["fish_per_hour"].isna(), "hour"]):
            axes.plot(
                unseen + 0.5, 0 * unseen, "x", color=charts.RED, clip_on=False, label="Not reviewed"
            )
        axes.set_xticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
        axes.set_xlabel("Sonar's clock")
        charts.value_axis(axes, "Fish an hour")

    def readings() -> Iterator[Reading]:
        for hour, fish in zip(diel["hour"], diel["fish_per_hour"], strict=True):
            said = "Not reviewed" if pd.isna(fish) else f"Fish an hour: {figure(fish, 'number')}"
            yield hour + 0.5, f"{hour:02}:00 to {hour + 1:02}:00\n{said}"

    caption = "Mean net upstream passage in reviewed hours, with 95% intervals."
    return charts.chart(key, "Passage by time of day", caption, diel, plot, readings=readings)


def hour_states(effort: pd.DataFrame, starts: pd.Series) -> pd.DataFrame:
    """`date, hour, minutes, state`, from the first hour that anything is known of to the last.

    `starts` are the times at which the sonar is known to have been recording.
    """
    hours = pd.to_datetime(effort["date"]) + pd.to_timedelta(effort["hour"], unit="h")
    minutes = effort["minutes"].groupby(hours).agg(["sum", "min"])
    recorded = pd.DatetimeIndex(starts).floor("h").unique()
    # A sonar whose clock was lost must not stretch the map over decades.
    near = pd.Timedelta(days=120)
    recorded = recorded[(recorded > hours.min() - near) & (recorded < hours.max() + near)]
    known = pd.DatetimeIndex(minutes.index).union(recorded)
    every = pd.date_range(known.min(), known.max(), freq="h")
    minutes = minutes.reindex(every, fill_value=0)
    tests = np.array([minutes["min"] > 0, minutes["sum"] > 0, every.isin(recorded)])
    state = np.select(list(tests), [np.array(name) for name in _LOOKS][:3], "missing")
    columns = {"date": every.date, "hour": every.hour, "minutes": minutes["sum"].to_numpy()}
    return pd.DataFrame({**columns, "state": state})


def coverage_chart(key: str, states: pd.DataFrame) -> Chart:
    """A map of `hour_states`, by day and hour."""

    def plot(axes: Axes) -> None:
        from matplotlib.dates import date2num
        from matplotlib.patches import PathPatch
        from matplotlib.path import Path

        day = date2num(states["date"])  # type: ignore[no-untyped-call]
        # One box for each run of like hours keeps the file small.
        run = (states[["date", "state"]] != states[["date", "state"]].shift()).any(axis=1).cumsum()
        runs = states.assign(day=day).groupby(["state", "day", run])["hour"].agg(["min", "max"])
        for state, look in _LOOKS.items():
            boxes = [
                [(x, low), (x + 1, low), (x + 1, high + 1), (x, high + 1)]
                for kind, x, _, low, high in runs.reset_index().itertuples(index=False)
                if kind == state
            ]
            if boxes:
                path = Path.make_compound_path_from_polys(np.array(boxes))
                axes.add_artist(PathPatch(path, lw=0, label=state.capitalize(), **look))
        axes.set(xlim=(day[0], max(day[-1] + 1, day[0] + 4)), ylim=(24, 0), ylabel="Sonar's clock")
        axes.set_yticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
        charts.date_axis(axes)

    def readings() -> Iterator[Reading]:
        from matplotlib.dates import date2num

        for day, own in states.groupby("date")["state"]:
            lines = [f"{hours} h {state}" for state, hours in own.value_counts().items()]
            noon = date2num(day) + 0.5  # type: ignore[no-untyped-call]
            yield noon, charts.of_day(cast(date, day), lines)

    caption = (
        "Partly reviewed: some strata only. Recorded: waiting for review. "
        "Missing: no recording is known."
    )
    return charts.chart(key, "Hours reviewed", caption, states, plot, readings=readings)
