"""An estimate as text for a terminal."""

import textwrap
from collections.abc import Sequence

from estimator.methods import DistantEstimate, Estimate, PetersenEstimate, SonarEstimate

_WIDTH = 88


def describe(result: Estimate) -> str:
    """The headline, the detail that the method has, and last the warnings, which stay in view."""
    match result:
        case PetersenEstimate():
            parts = [_totals(Run=result, Chapman=result.chapman), *_strata(result)]
        case DistantEstimate():
            totals = _totals(**{"Terminal run": result, "Chapman": result.chapman})
            parts = [totals, *_strata(result.fit), _bootstrap(result)]
        case SonarEstimate():
            parts = [_days(result), _totals(**{"Net upstream": result})]
        case _:
            parts = [_totals(Estimate=result)]
    warnings = [textwrap.fill(f"Warning: {warning}", _WIDTH) for warning in result.warnings]
    return "\n\n".join([textwrap.fill(result.method, _WIDTH), *parts, *warnings])


def _totals(**results: Estimate) -> str:
    return _table(
        ["", "Estimate", "SE", "CV", "95% interval"],
        *(
            [
                name,
                _fish(result.estimate),
                _fish(result.se),
                "-" if result.cv is None else f"{result.cv:.1%}",
                f"{_fish(result.lower)} to {_fish(result.upper)}",
            ]
            for name, result in results.items()
        ),
    )


def _strata(result: PetersenEstimate) -> list[str]:
    table = _table(
        ["Stratum", "Marks", "Recaptures", "Marked", "Estimate", "Model SE"],
        *(
            [
                stratum.name,
                _fish(stratum.marks),
                _fish(stratum.recaptures),
                f"{stratum.marked_share:.1%}",
                _fish(stratum.estimate),
                _fish(stratum.se),
            ]
            for stratum in result.strata
        ),
    )
    return [table, textwrap.fill(f"Pooling: {result.pooling}", _WIDTH)]


def _bootstrap(result: DistantEstimate) -> str:
    return (
        f"Model SE, with escapements taken as exact: {_fish(result.model_se)}\n"
        f"Bootstrap: {result.inputs['draws']:,} draws, seed {result.inputs['seed']}, "
        f"mean {_fish(result.bootstrap_mean)}, median {_fish(result.bootstrap_median)}\n"
        f"Draws: {result.boundary_share:.1%} on the boundary, {result.failed_share:.1%} failed, "
        f"{result.negative_share:.1%} with a negative number"
    )


def _days(result: SonarEstimate) -> str:
    return _table(
        ["Date", "Estimate", "SE", "Filled"],
        *(
            [
                str(day["date"]),
                _fish(day["estimate"]),
                _fish(day["se"]),
                f"{day['filled_share']:.0%}",
            ]
            for day in result.daily.to_dict("records")
        ),
    )


def _fish(number: float | None) -> str:
    return "-" if number is None else f"{round(number):,}"


def _table(*rows: Sequence[str]) -> str:
    first, *rest = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, rest)]) for name, *cells in rows
    )
