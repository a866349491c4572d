"""The run to a terminal area that two hatchery releases share (Arbeider et al., Appendix A).

The *indicator* stock is counted at its hatchery. The *companion* is released nearby and spawns in
the wild, where nobody can count it, but both carry coded-wire tags and survive alike.

Equations A1 to A11 are applied to tagged fish, and clipped fish that have lost their tag
("no-pin") are added once at the end, so that no fish is counted twice.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import numpy.typing as npt

from estimator import defaults
from estimator.methods.result import Estimate, NotEstimable
from firmware_bridge.findings import Finding, attention, note

QUANTITIES = {
    "indicator_releases": "clipped and tagged smolts of the indicator stock",
    "companion_releases": "clipped and tagged smolts of the companion stock",
    "indicator_spawners": "tagged indicator adults at the hatchery",
    "indicator_harvest": "tagged indicator adults caught in the area",
    "companion_harvest": "tagged companion adults caught in the area",
    "no_pin_harvest": "clipped adults with no tag caught in the area",
    "indicator_carcasses": "tagged indicator carcasses on the spawning grounds",
    "companion_carcasses": "tagged companion carcasses",
    "no_pin_carcasses": "clipped carcasses with no tag",
    "unclipped_carcasses": "all unclipped carcasses, wild or not",
    "indicator_unclipped_releases": "unclipped smolts of the indicator stock",
    "companion_unclipped_releases": "unclipped smolts of the companion stock",
    "survival_ratio": "the companion's survival over the indicator's",
}
_DEFAULTS = {
    "indicator_unclipped_releases": (0.0, 0.0),
    "companion_unclipped_releases": (0.0, 0.0),
    "survival_ratio": (1.0, 0.0),
}
_METHOD = "Terminal run from the release ratio and carcass samples, with a bootstrap"
_Values = Mapping[str, npt.NDArray[np.float64]]


@dataclass(frozen=True, kw_only=True)
class TerminalAreaEstimate(Estimate):
    """The headline is the clipped fish of both stocks that entered the area."""

    indicator_run: Estimate
    companion_run: Estimate
    clipped_spawners: Estimate
    """On the spawning grounds: the companion stock, and the indicator's strays."""
    natural_spawners: Estimate
    """The spawners of natural origin."""
    variance_shares: Mapping[str, float] = field(default_factory=dict)
    """Each quantity's share of the run's variance, by a linear regression on the draws."""


def terminal_area_run(
    quantities: Mapping[str, tuple[float, float]],
    *,
    draws: int = defaults.BOOTSTRAP_DRAWS,
    seed: int = defaults.SEED,
) -> TerminalAreaEstimate:
    """`quantities` gives the value and standard error of each name in `QUANTITIES`.

    With x the ratio of companion to indicator releases, H harvest, S the hatchery's spawners and
    r the ratio of indicator to companion carcasses, the companion's spawners are

        (x (H_indicator + S) - H_companion) / (1 - x r)

    Carcass counts are resampled as Poisson counts, and the rest by their standard errors.
    """
    given = _checked(quantities)
    point = _reconstruct({name: np.array([value]) for name, (value, _) in given.items()})
    if np.isnan(point["run"][0]):
        raise NotEstimable(
            "These numbers leave the companion stock no spawners: its harvest, or the indicator's "
            "share of the carcasses, is too large for the ratio of releases. Check those rows."
        )
    rng = np.random.default_rng(seed)
    drawn = {name: _draw(rng, name, *given[name], draws) for name in QUANTITIES}
    # Equal chances of survival still leave the two stocks' survivors to chance.
    returns = point["indicator_run"][0], point["companion_run"][0]
    drawn["survival_ratio"] *= rng.lognormal(0, np.sqrt(sum(1 / n for n in returns)), draws)
    samples = _reconstruct(drawn)
    usable = ~np.isnan(samples["run"])
    if usable.mean() < 0.5:
        raise NotEstimable("There are too few tagged companion carcasses to give an interval.")

    def summed_up(name: str) -> dict[str, Any]:
        lower, upper = np.quantile(samples[name][usable], [0.025, 0.975])
        se = samples[name][usable].std(ddof=1)
        return {"estimate": float(point[name][0]), "se": se, "lower": lower, "upper": upper}

    def part(name: str) -> Estimate:
        return Estimate(**summed_up(name), method=_METHOD)

    return TerminalAreaEstimate(
        **summed_up("run"),
        method=_METHOD,
        inputs={name: {"estimate": value, "se": se} for name, (value, se) in given.items()}
        | {"draws": draws, "seed": seed},
        findings=tuple(_findings(given, 1 - usable.mean(), point["natural_spawners"][0])),
        indicator_run=part("indicator_run"),
        companion_run=part("companion_run"),
        clipped_spawners=part("clipped_spawners"),
        natural_spawners=part("natural_spawners"),
        variance_shares=_shares({n: drawn[n][usable] for n in drawn}, samples["run"][usable]),
    )


def _shares(drawn: _Values, runs: npt.NDArray[np.float64]) -> dict[str, float]:
    varied = {name: values - values.mean() for name, values in drawn.items() if np.ptp(values)}
    design = np.column_stack([values / values.std() for values in varied.values()])
    squares = np.linalg.lstsq(design, runs - runs.mean(), rcond=None)[0] ** 2
    return dict(zip(varied, (squares / (squares.sum() or 1)).tolist(), strict=True))


def _checked(quantities: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    given = _DEFAULTS | dict(quantities)
    if unknown := given.keys() - QUANTITIES.keys():
        raise NotEstimable(f"These are not known quantities: {', '.join(sorted(unknown))}.")
    if missing := [name for name in QUANTITIES if name not in given]:
        raise NotEstimable(f"These quantities are missing: {', '.join(missing)}.")
    for name, numbers in given.items():
        if not all(0 <= number < np.inf for number in numbers):
            raise NotEstimable(f"{name} and its standard error must be zero or more.")
    for name in ("indicator_releases", "companion_releases", "companion_carcasses"):
        if not given[name][0]:
            raise NotEstimable(f"{name} is zero, and the method divides by it.")
    if given["no_pin_harvest"][0] and not all(
        given[f"{stock}_harvest"][0] for stock in ("indicator", "companion")
    ):
        raise NotEstimable("The share of no-pin fish needs some tagged harvest of each stock.")
    return given


def _draw(
    rng: np.random.Generator, name: str, value: float, se: float, draws: int
) -> npt.NDArray[np.float64]:
    if name.endswith("carcasses"):
        return rng.poisson(value, draws).astype(float)
    if value and se:
        # Harvests from a few recovered heads are too uncertain for a normal draw to stay positive.
        return rng.gamma((value / se) ** 2, se**2 / value, draws)
    return np.full(draws, float(value))


def _reconstruct(v: _Values) -> _Values:
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = v["survival_ratio"] * v["companion_releases"] / v["indicator_releases"]
        strays_each = v["indicator_carcasses"] / v["companion_carcasses"]
        counted = v["indicator_harvest"] + v["indicator_spawners"]
        left, room = ratio * counted - v["companion_harvest"], 1 - ratio * strays_each
        companion = np.where((left > 0) & (room > 0), left / room, np.nan)
        tagged = {"companion": companion, "indicator": strays_each * companion}

        releases = v["indicator_releases"] + v["companion_releases"]
        runs, clipped, unclipped = {}, np.zeros_like(ratio), np.zeros_like(ratio)
        for stock, elsewhere in (("indicator", counted), ("companion", v["companion_harvest"])):
            no_pin = v["no_pin_harvest"] * v[f"{stock}_releases"] / releases
            expansion = 1 + np.where(no_pin > 0, no_pin / v[f"{stock}_harvest"], 0)
            runs[f"{stock}_run"] = expansion * (elsewhere + tagged[stock])
            spawners = expansion * tagged[stock]
            clipped += spawners
            unclipped += spawners * v[f"{stock}_unclipped_releases"] / v[f"{stock}_releases"]

        marks = v["indicator_carcasses"] + v["companion_carcasses"] + v["no_pin_carcasses"]
        natural = np.maximum(clipped * v["unclipped_carcasses"] / marks - unclipped, 0)
    run = runs["indicator_run"] + runs["companion_run"]
    return runs | {"run": run, "clipped_spawners": clipped, "natural_spawners": natural}


def _findings(
    given: Mapping[str, tuple[float, float]], unusable: float, natural: float
) -> Iterator[Finding]:
    if not given["survival_ratio"][1]:
        yield note(
            "survival_ratio_exact",
            "The two releases are taken to survive in a known ratio. Any real difference is not in "
            "the interval; give survival_ratio a standard error to allow for it.",
        )
    if unusable > 0.01:
        yield attention(
            "draws_unusable",
            f"{unusable:.0%} of the bootstrap draws gave no run and were left out, so the interval "
            "is too narrow. More carcasses would help.",
        )
    if not natural:
        text = "Unclipped hatchery fish explain all of the unclipped carcasses."
        yield attention("no_natural_spawners", text)
