"""Simulated returns of two unequal releases, fish by fish."""

from estimator.methods import terminal_area_run
from tests.validation.scenario import Scenario

RELEASES = {"indicator": 150_000, "companion": 100_000}
CREEL, DEAD_PITCH = 0.2, 0.06


def simulate(rng):
    given, run, no_pin_heads, no_pin_carcasses = {}, 0, 0, 0
    for stock, released in RELEASES.items():
        returned = rng.binomial(released, 0.025)
        run += returned
        no_pin = rng.binomial(returned, 0.05)
        fates = [0.2, 0.03, 0.77] if stock == "indicator" else [0.2, 0.8, 0]
        caught, wild, hatchery = rng.multinomial(returned - no_pin, fates)
        lost = rng.multinomial(no_pin, fates)
        no_pin_heads += rng.binomial(lost[0], CREEL)
        no_pin_carcasses += rng.binomial(lost[1], DEAD_PITCH)
        given[f"{stock}_releases"] = (released, 0)
        given[f"{stock}_harvest"] = expanded(rng.binomial(caught, CREEL))
        given[f"{stock}_carcasses"] = (rng.binomial(wild, DEAD_PITCH), 0)
        if stock == "indicator":
            given["indicator_spawners"] = (hatchery, 0)
    natural = 3000
    given["companion_unclipped_releases"] = (20_000, 0)
    unclipped = natural + rng.binomial(20_000, 0.025 * 0.8)
    given["no_pin_harvest"] = expanded(no_pin_heads)
    given["no_pin_carcasses"] = (no_pin_carcasses, 0)
    given["unclipped_carcasses"] = (rng.binomial(unclipped, DEAD_PITCH), 0)
    return terminal_area_run(given, draws=1000), run, natural


def expanded(heads):
    return heads / CREEL, (heads * (1 - CREEL)) ** 0.5 / CREEL


def natural_origin(rng):
    result, _, natural = simulate(rng)
    return result.natural_spawners, natural


SCENARIOS = [
    Scenario("Terminal area: clipped run", lambda rng: simulate(rng)[:2]),
    Scenario("Terminal area: natural-origin spawners", natural_origin),
]
