"""The printed form that every result shares, and the paragraphs of each estimate from a file."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import cast

import click
import pandas as pd

from estimator.defaults import CV_STANDARD
from estimator.ledger.questions import Question
from estimator.methods import Projection, ReviewerAgreement, Visits
from estimator.methods.distant.bootstrap import DistantEstimate
from estimator.methods.petersen.stratified import PetersenEstimate
from estimator.methods.pit.efficiency import ChainEfficiency
from estimator.methods.result import Estimate
from estimator.methods.sonar.expansion import SonarEstimate
from estimator.methods.spline.fit import SplineEstimate
from estimator.presentation.figures import Unit, figure, one_line
from estimator.presentation.projections import sentences
from estimator.presentation.tables import REVIEWERS_CAPTION, estimates_frame, fit_tables, text_table
from firmware_bridge.findings import Finding
from fishway.cli import echo_json

_WIDTH = 88
_LABELS = {"note": "Note", "attention": "Warning"}


def show(result: Estimate, as_json: bool, parts: Iterable[str]) -> None:
    """Prints the method, then `parts`, and last the findings, which stay in view."""
    if as_json:
        echo_json(result.to_dict())
    else:
        click.echo("\n\n".join([wrapped(result.method), *parts, *labelled(result.findings)]))


def labelled(findings: Iterable[Finding]) -> list[str]:
    """A paragraph for each finding, with the notes first."""
    ordered = sorted(findings, key=lambda finding: finding.level == "attention")
    paragraphs = []
    for finding in ordered:
        text = wrapped(f"{_LABELS[finding.level]}: {finding.text}")
        is_asked = isinstance(finding, Question) and finding.level == "attention"
        paragraphs.append(f"{text}\n{choices_text(cast(Question, finding))}" if is_asked else text)
    return paragraphs


def choices_text(question: Question) -> str:
    """List a question's choices, each with what it would do to the figure."""
    lines = []
    for choice in question.choices:
        label = f"{choice.label} (assumed)" if choice.key == question.assumed else choice.label
        lines.append(one_line(f"  {choice.key:<9}{label}"))
        if choice.effect:
            lines.append(f"{'':<11}{choice.effect}")
    return "\n".join(lines)


def totals(results: Mapping[str, Estimate | None], unit: Unit = "fish") -> str:
    """A table of named results."""
    return text_table(estimates_frame(results).rename(columns={"quantity": ""}), unit)


def wrapped(text: str) -> str:
    """A paragraph, broken to a terminal's width."""
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)


def petersen_parts(result: PetersenEstimate) -> Iterator[str]:
    yield totals({"Run": result, "Chapman": result.chapman})
    yield from _fit_parts(result)
    apart = f" ({result.condition_number_apart:,.0f} with rows apart)" * result.logical
    yield (
        f"Log-likelihood {result.loglik:,.2f}, {result.parameters} parameters, "
        f"AIC {result.aic:,.2f}\nCondition number {result.condition_number:,.0f}{apart}"
    )
    tests = fit_tables(result)["tests"]
    yield f"{text_table(tests.frame)}\n{tests.caption}"


def distant_parts(result: DistantEstimate) -> Iterator[str]:
    named = {"Terminal run": result, "Escapement": result.escapement, "Chapman": result.chapman}
    if (posterior := result.posterior) and posterior.converged:
        named["Posterior run"] = posterior
    yield totals(named)
    run, escapement = (
        part.standard_within(result).replace("missed", "not met")
        for part in (result, result.escapement)
    )
    yield f"{CV_STANDARD:.0%} CV standard: {run} for the run, {escapement} for the escapement"
    yield from _fit_parts(result.fit)
    yield text_table(result.removals.rename(columns={"killed": "killed_in_sampling"}))
    sources = result.contributions[result.contributions["share"] >= 0.0005]
    shares = text_table(sources.rename(columns={"cv": "cv_alone"}))
    yield f"Shares of the variance, as pooled here and with all pooled\n{shares}"
    yield (
        f"Model SE, with escapements taken as exact: {figure(result.model_se)}\n"
        f"Bootstrap: {result.inputs['draws']:,} draws, seed {result.inputs['seed']}, "
        f"mean {figure(result.bootstrap_mean)}, median {figure(result.bootstrap_median)}, "
        f"bias {result.bootstrap_bias:+.1%}\n"
        f"Draws: {result.boundary_share:.1%} on the boundary, {result.failed_share:.1%} failed, "
        f"{result.negative_share:.1%} with a negative number"
    )
    if posterior:
        title = f"Posterior run under each prior; {posterior.inputs['spread']} is used"
        yield f"{title}\n{text_table(posterior.sensitivity)}"
        yield from labelled(posterior.findings)
    yield from labelled(result.escapement.findings)


def _fit_parts(fit: PetersenEstimate) -> Iterator[str]:
    """Poolings are given by their labels, as --row-pool and --col-pool take them."""
    tables, others = fit_tables(fit), fit.alternatives
    yield text_table(tables["strata"].frame.rename(columns={"name": "stratum", "se": "model_se"}))
    yield wrapped(f"Pooling: {fit.pooling}")
    poolings = tables["poolings"].frame.drop(columns=["aic", "pooling", "note"])
    poolings["rows"] = [",".join(map(str, other.row_pool)) for other in others]
    poolings["columns"] = [",".join(map(str, other.col_pool)) for other in others]
    notes = [wrapped(f"{other.name}: {other.note}") for other in others if other.note]
    names = {"name": "alternative", "se": "model_se"}
    yield "\n".join([text_table(poolings.rename(columns=names)), *notes])


def spline_parts(fit: SplineEstimate) -> Iterator[str]:
    yield totals({"Run": fit})
    yield text_table(fit.periods.set_index("period").reset_index())
    yield (
        f"{fit.effective_draws:,.0f} effective draws of {fit.inputs['draws']:,}, "
        f"R-hat {fit.r_hat:.3f}, {fit.divergences:,} divergences, seed {fit.inputs['seed']}"
    )


def sonar_parts(result: SonarEstimate) -> Iterator[str]:
    daily = result.daily.assign(to_date=result.cumulative["estimate"])
    yield text_table(daily[["date", "estimate", "lower", "upper", "to_date", "filled_share"]])
    if len(result.daily) > 1 and len(result.timing):
        yield f"Run timing, with 95% limits\n{text_table(result.timing)}"
    yield from reviewer_parts(result.agreement, result.reviewers)
    if len(result.machine):
        yield f"Machine counts, in the files that people counted too\n{text_table(result.machine)}"
    ways = {"Upstream": result.upstream, "Downstream": result.downstream}
    yield totals({**ways, "Net upstream": result, "Whole run": result.whole_run})
    first, last = result.hourly["hour"].iloc[[0, -1]]
    yield (
        f"From {first:%Y-%m-%d %H:00} to {last:%Y-%m-%d %H:59}; earlier and later fish are only in "
        f"the whole run.\nFilled: {result.filled_share:.1%} of the time, "
        f"{result.filled_fish_share:.1%} of the fish."
    )


def reviewer_parts(agreement: ReviewerAgreement | None, reviewers: pd.DataFrame) -> Iterator[str]:
    """Yield the tables that compare reviewers: on recounts, and against the standard one."""
    if agreement and len(pairs := agreement.pairs):
        shown = pairs[["first", "second", "files", "first_net", "second_net", "se"]]
        yield f"Reviewers, with the SE of their difference\n{text_table(shown)}"
    if len(reviewers):
        yield f"{wrapped(REVIEWERS_CAPTION)}\n{text_table(reviewers.dropna(axis=1, how='all'))}"


def projection_parts(result: Projection, past: pd.DataFrame | None) -> Iterator[str]:
    """`past` is from `hindcast_run`."""
    counted = (
        f"to {result.counted_to}: {figure(result.count)}" if result.counted_to else "so far: none"
    )
    yield "\n".join(
        [
            f"Counted {counted}",
            f"Projected final run: {figure(result.estimate)}",
            *sentences(result),
        ]
    )
    if past is not None and past.empty:
        yield "There is no hindcast: it needs two whole earlier seasons."
    elif past is not None:
        shown = past[["year", "count", "estimate", "lower", "upper", "final", "change"]]
        yield f"On this day of earlier seasons\n{text_table(shown)}"
        held = [
            past["final"].between(past[f"lower{n}"], past[f"upper{n}"]).sum() for n in ("80", "")
        ]
        yield wrapped(
            f"In {len(past)} seasons the median error was {past['change'].abs().median():.0%}. The "
            f"80% interval held the final run in {held[0]}, and the 95% interval in {held[1]}."
        )


def visits_parts(found: Visits) -> Iterator[str]:
    tally = found.histories.groupby("history").size().reset_index(name="tags")
    yield text_table(found.visits)
    yield f"Histories at {', '.join(found.arrays)}\n{text_table(tally)}"
    if len(found.travel):
        yield text_table(found.travel)
    if len(found.left_out):
        yield f"Left out\n{text_table(found.left_out)}"
    yield from labelled(found.findings)


def efficiency_parts(result: ChainEfficiency, found: Visits) -> Iterator[str]:
    yield text_table(result.arrays, "share")
    yield text_table(result.antennas, "share")
    if result.system:
        yield totals({"Whole system (Connolly)": result.system}, "share")
        yield from labelled(result.system.findings)
    if len(found.left_out):
        yield f"Tags left out: {len(found.left_out):,}. `estimator visits` lists them."
