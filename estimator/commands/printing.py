"""Petersen and distant-fishery estimates as text for a terminal."""

import textwrap

from estimator.commands.output import WIDTH, fish, table, totals
from estimator.methods import DistantEstimate, PetersenEstimate


def petersen_parts(result: PetersenEstimate) -> list[str]:
    return [totals(Run=result, Chapman=result.chapman), *_strata(result)]


def distant_parts(result: DistantEstimate) -> list[str]:
    headline = totals(**{"Terminal run": result, "Chapman": result.chapman})
    return [headline, *_strata(result.fit), _bootstrap(result)]


def _strata(result: PetersenEstimate) -> list[str]:
    rows = table(
        ["Stratum", "Marks", "Recaptures", "Marked", "Estimate", "Model SE"],
        *(
            [
                stratum.name,
                fish(stratum.marks),
                fish(stratum.recaptures),
                f"{stratum.marked_share:.1%}",
                fish(stratum.estimate),
                fish(stratum.se),
            ]
            for stratum in result.strata
        ),
    )
    return [rows, textwrap.fill(f"Pooling: {result.pooling}", WIDTH)]


def _bootstrap(result: DistantEstimate) -> str:
    return (
        f"Model SE, with escapements taken as exact: {fish(result.model_se)}\n"
        f"Bootstrap: {result.inputs['draws']:,} draws, seed {result.inputs['seed']}, "
        f"mean {fish(result.bootstrap_mean)}, median {fish(result.bootstrap_median)}\n"
        f"Draws: {result.boundary_share:.1%} on the boundary, {result.failed_share:.1%} failed, "
        f"{result.negative_share:.1%} with a negative number"
    )
