"""How a distant fishery's estimate is shown."""

from dataclasses import dataclass
from typing import cast
from zoneinfo import ZoneInfo

import pandas as pd

from estimator.methods import Projection
from estimator.methods.distant.bootstrap import DistantEstimate
from estimator.methods.distant.stocks import UNMARKED
from estimator.methods.result import Estimate
from estimator.presentation.charts import BLUE, Axes, Chart, chart, label
from estimator.presentation.figures import figure, interval
from estimator.presentation.tables import Table, estimates_frame, fit_tables
from estimator.studies.contract import Report

_MOST_BARS = 8


@dataclass(frozen=True)
class FisheryReport(Report[DistantEstimate]):
    projected: Projection | None = None

    subject = "The whole terminal run"

    @property
    def projection(self) -> Projection | None:
        return self.projected

    @property
    def explanation(self) -> str:
        text = (
            "Stocks with their own estimates, plus their removals, are the marks. Their share of "
            "the assessment catch scales them up to the terminal run, and the escapement is the "
            "run less all removals. The interval comes from redrawing the escapements, removals "
            "and catch."
        )
        if self.projected:
            return f"{text} Stocks that are still arriving are taken at their projected finals."
        if (posterior := self.result.posterior) is None:
            return text
        run = f"{figure(posterior.estimate)} ({interval(posterior.lower, posterior.upper)})"
        said = f"A Bayesian model that lets stocks differ in catchability puts the run at {run}."
        said = said if posterior.converged else "The Bayesian model gives no figure."
        return " ".join([text, said, *posterior.warnings])

    @property
    def beside(self) -> dict[str, Estimate]:
        return {"Escapement": self.result.escapement}

    @property
    def variance_parts(self) -> dict[str, float]:
        """Each input's part in the variance of the bootstrap's draws."""
        variance, rows = float(self.result.runs.var(ddof=1)), self.result.contributions
        parts = zip(rows["stock"], rows["input"], rows["share"], strict=True)
        return {_source(stock, name): share * variance for stock, name, share in parts}

    @property
    def left_out(self) -> list[str]:
        """The sources of error that the run's interval does not include."""
        return [
            "Unmarked stocks that are caught more or less readily than the marked ones",
            "Any bias in a marked stock's escapement that its own interval leaves out",
        ]

    @property
    def wider_view(self) -> tuple[Estimate, str] | None:
        """The posterior, which lets stocks differ in catchability."""
        posterior = self.result.posterior
        is_usable = posterior and posterior.converged
        return (posterior, "if stocks are caught unequally") if posterior and is_usable else None

    def charts(self, name: str, zone: ZoneInfo) -> list[Chart]:
        return [_contributions(f"{name}-cv", self.result.contributions)]

    def tables(self) -> dict[str, Table]:
        result, posterior = self.result, self.result.posterior
        related = {"Escapement": result.escapement, "Pooled Chapman": result.chapman}
        if posterior and posterior.converged:
            related[f"Posterior run, prior spread {posterior.inputs['spread']}"] = posterior
        stocks = cast(pd.DataFrame, result.inputs["table"])
        periods = "Dated columns are fishing periods."
        return {
            "inputs-table": Table(stocks, "Marked stocks and the catch", periods),
            **fit_tables(result.fit),
            "parts": Table(estimates_frame(related), "Related estimates"),
            "posterior-sensitivity": Table(
                posterior.sensitivity if posterior else pd.DataFrame(),
                "Posterior run under each prior",
                "The catchability of the unmarked fish is not observed, so the posterior depends "
                "on the prior spread of catchability among stocks. A row that did not converge has "
                "no figures.",
            ),
            "removals": Table(result.removals, "Removals"),
        }


def _source(stock: str, name: str) -> str:
    """Name one row of the `contributions` in words."""
    if name == "interaction":
        return "The inputs acting together"
    return f"The unmarked fish's {name}" if stock == UNMARKED else f"{stock}'s {name}"


def _contributions(key: str, frame: pd.DataFrame) -> Chart:
    either = frame[["share", "pooled_share"]].max(axis=1)
    largest = frame[frame.index.isin(either[either > 0].nlargest(_MOST_BARS).index)]
    is_clear = frame["share"].idxmax() == frame["pooled_share"].idxmax()

    def plot(axes: Axes) -> None:
        names = [
            source if source == "interaction" else f"{label(stock, 14)} {source}"
            for stock, source in zip(largest["stock"].fillna(""), largest["input"], strict=True)
        ]
        bars = axes.barh(range(len(names)), largest["share"], color=BLUE, height=0.65)
        if is_clear:
            axes.bar_label(bars, fmt="{:.0%}", padding=3)
        else:
            bars.set_label("As pooled here")
            look = {"color": "#a85400", "ms": 5, "label": "All pooled"}
            axes.plot(largest["pooled_share"], range(len(names)), "D", **look)
        axes.set_yticks(range(len(names)), names, fontsize=8.5)
        axes.invert_yaxis()
        axes.margins(x=0.12)
        axes.locator_params(axis="x", nbins=4)
        axes.xaxis.set_major_formatter("{x:.0%}")
        axes.set_xlabel("Share of the run's variance")

    caption = "The largest sources of error. Better data on the top one would help most."
    if not is_clear:
        caption = (
            "The largest sources of error. Their order depends on the pooling, so better data "
        )
        caption += "would help on any that is large either way."
    height = 1.1 + 0.2 * len(largest)
    return chart(key, "What drives the CV", caption, frame, plot, height=height, left=1.7)
