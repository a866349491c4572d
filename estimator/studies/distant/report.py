"""How a distant fishery's estimate is shown."""

from dataclasses import dataclass
from typing import cast
from zoneinfo import ZoneInfo

import pandas as pd

from estimator.methods import Projection
from estimator.methods.distant.bootstrap import DistantEstimate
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


def _contributions(key: str, frame: pd.DataFrame) -> Chart:
    largest = frame[frame["share"] > 0].nlargest(_MOST_BARS, "share")

    def plot(axes: Axes) -> None:
        names = [
            source if source == "interaction" else f"{label(stock, 14)} {source}"
            for stock, source in zip(largest["stock"].fillna(""), largest["input"], strict=True)
        ]
        bars = axes.barh(range(len(names)), largest["share"], color=BLUE, height=0.65)
        axes.bar_label(bars, fmt="{:.0%}", padding=3)
        axes.set_yticks(range(len(names)), names, fontsize=8.5)
        axes.invert_yaxis()
        axes.margins(x=0.12)
        axes.locator_params(axis="x", nbins=4)
        axes.xaxis.set_major_formatter("{x:.0%}")
        axes.set_xlabel("Share of the run's variance")

    caption = "The largest sources of error. Better data on the top one would help most."
    height = 1.1 + 0.2 * len(largest)
    return chart(key, "What drives the CV", caption, frame, plot, height=height, left=1.7)
