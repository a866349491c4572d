import math

import numpy as np
import pandas as pd
import pytest

from estimator.methods import Estimate, NotEstimable
from estimator.reconstruction import (
    card_harvest,
    charter_cards,
    cohort_recruits,
    creel_catch,
    of_origin,
    redd_escapement,
    scale_recruits,
    total_run,
    with_drop_off,
)


def frame(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


def known(estimate, se=0):
    return Estimate(estimate=estimate, se=se, lower=estimate, upper=estimate, method="Given")


REACHES = frame(
    "reach kind length reference",
    ("A", "index", 2, None),
    ("B", "index", 1, None),
    ("S", "supplemental", 1, "A"),
    ("U", "unsurveyed", 3, "A"),
    ("V", "unsurveyed", 0.5, "S"),
)
SURVEYS = frame(
    "reach date new_redds visible_redds",
    ("A", 1, 10, 10),
    ("A", 2, 15, 20),
    ("A", 3, 15, 16),
    ("B", 1, 30, 30),
    ("S", 1, None, 1),
    ("S", 2, None, 6),
)


def test_redds_by_hand():
    result = redd_escapement(REACHES, SURVEYS)
    assert list(result.parts["redds"]) == [40, 30, 12, 60, 6]
    assert result.estimate == 296
    # Half the redds were visible; S counts 1.5 times; the index densities are 20 and 30.
    visibility = 1.5**2 * (6 * 0.5 / 0.25 + 12**2 * 0.5 / 20)
    assert result.se**2 == pytest.approx(4 * (visibility + 2 * 3**2 * 50))
    assert "one supplemental reach" in result.warnings[1]
    loose = redd_escapement(REACHES, SURVEYS, fish_per_redd_se=0.1)
    assert loose.se**2 - result.se**2 == pytest.approx(14.8**2)


def test_index_reaches_alone_are_not_passed_off_as_exact():
    result = redd_escapement(REACHES[:2], SURVEYS[:4])
    assert (result.estimate, result.se) == (140, 0)
    assert "does not mean it is exact" in result.warnings[-1]


def test_no_expansion_when_the_index_shows_no_redds():
    surveys = SURVEYS.assign(visible_redds=[0, 0, 16, 30, 1, 6])
    with pytest.raises(NotEstimable, match=r"reaches, row 2: .* cannot be expanded"):
        redd_escapement(REACHES, surveys)


def test_creel_by_hand_with_other_groups_as_zeros():
    days = frame("date stratum boats", (1, "week", 10), (2, "week", 4), (3, "week", None))
    boats = frame("date group catch", (1, "a", 1), (1, "b", 3), (2, "a", 2), (2, "a", 4))
    result = creel_catch(days, boats)
    assert result.estimate == 3 * (20 + 12) / 2
    assert result.se**2 == pytest.approx(3 * 1 * 32 / 2 + 3 / 2 * (80 + 8))
    group = creel_catch(days, boats, group="a")
    assert group.estimate == 3 * (5 + 12) / 2
    assert group.se**2 == pytest.approx(3 * 24.5 / 2 + 3 / 2 * (20 + 8))
    assert "Only one day" in creel_catch(days.assign(boats=[10, None, None]), boats[:2]).warnings[0]


def test_boat_types_share_their_days_and_ports_do_not():
    days = frame(
        "date stratum boats fleet",
        *((d, "all", n, f) for d, n in enumerate([1, 1, None]) for f in "xy"),
    )
    boats = frame("date fleet catch", (0, "x", 1), (0, "y", 1), (1, "x", 3), (1, "y", 3))
    for column, variance in (("boat_type", 12), ("port", 6)):
        result = creel_catch(*(table.rename(columns={"fleet": column}) for table in (days, boats)))
        assert (result.estimate, result.se**2) == pytest.approx((12, variance))


def test_cards_by_hand():
    cards = frame(
        "card group catch", *zip(range(8), "aabbccdd", [1, 0, 2, 0, 3, 0, 1, 1], strict=True)
    )
    result = card_harvest(cards, 200, bias=0.5)
    assert list(result.parts["harvest"]) == [50, 100, 150, 100]
    assert (result.estimate, result.se**2) == pytest.approx((100, 5000 / 12))
    assert result.degrees_of_freedom == pytest.approx(3)
    species = card_harvest(cards, 200, bias=0.5, species=(13, 26))
    assert species.estimate == 50
    assert species.se**2 == pytest.approx(0.01 * 100**2 + 5000 / 12 * (0.25 - 0.01))
    charter = card_harvest(cards, 100, bias=0.5, charter=known(100, 20))
    assert (charter.estimate, charter.se**2) == pytest.approx((100, 5000 / 12 + 100))


def test_origin_and_drop_off_by_hand():
    natural = of_origin(known(1000, 100), "natural", 30, 100)
    share = 0.21 / 99 * 0.9
    assert natural.estimate == pytest.approx(700)
    assert natural.se**2 == pytest.approx(1e6 * share + 0.49 * 1e4 - 1e4 * share)
    assert of_origin(known(1000), "hatchery", 30, 100, mark_rate=0.75).estimate == pytest.approx(
        400
    )
    assert of_origin(known(1000), "hatchery", 0, 100).upper > 0
    dead = with_drop_off(natural, 0.05)
    assert (dead.estimate, dead.se) == pytest.approx((735, natural.se * 1.05))


def test_the_run_by_hand():
    rows = frame(
        "component kind estimate se drop_off_rate origin marked sampled",
        ("river", "escapement", 500, 30, None, "natural", None, None),
        ("rack", "escapement", 300, 0, None, "hatchery", None, None),
        ("net", "catch", 200, 40, 0.02, None, 25, 100),
    )
    whole = total_run(rows)
    assert (whole.estimate, whole.se) == pytest.approx((1004, math.hypot(30, 40.8)))
    assert total_run(rows, origin="natural").estimate == pytest.approx(653)
    assert total_run(rows, origin="hatchery").estimate == pytest.approx(351)
    assert total_run(rows, only="catch").estimate == pytest.approx(204)


def test_recruits_by_hand():
    ages = frame("age escapement se immature_factor", (3, 40, 4, 2), (4, 80, 6, 1))
    result = cohort_recruits(ages, 0.2, exploitation_se=0.04, natural_mortality_factor=1.2)
    assert list(result.parts["mature"]) == pytest.approx([60, 120])
    assert (result.estimate, result.se**2) == pytest.approx((240, 12**2 + 9**2 + 12**2))
    ages = frame("age total mature maturation_rate", (3, 100, None, 0.1), (4, None, 20, 0.4))
    scaled = scale_recruits(ages, natural_ratio=0.5, natural_ratio_se=0.1)
    assert (scaled.estimate, scaled.se, scaled.inputs["mature"]) == pytest.approx((225, 15, 45))


def simulated_redds(rng):
    redds = rng.poisson(rng.gamma(9, 40 / 9, 24))
    visible = rng.binomial(redds, 0.6)
    kinds = ["index"] * 8 + ["supplemental"] * 8 + ["unsurveyed"] * 8
    tied = [None] * 8 + [str(n) for n in (*range(8), *range(4, 12))]
    reaches = pd.DataFrame({"reach": range(24), "kind": kinds, "length": 1, "reference": tied})
    surveys = pd.DataFrame(
        {"reach": range(24), "date": 1, "new_redds": redds, "visible_redds": visible}
    )
    return redd_escapement(reaches, surveys[:16]), 2 * redds.sum()


def simulated_creel(rng):
    catch = rng.poisson(rng.gamma(6, 0.3, (30, 1)), (30, 20))
    sampled = rng.choice(30, 12, replace=False)
    days = pd.DataFrame({"date": range(30), "stratum": "all", "boats": np.nan})
    days.loc[sampled, "boats"] = 20
    boats = pd.DataFrame({"date": sampled.repeat(5), "catch": catch[sampled, :5].ravel()})
    return creel_catch(days, boats), catch.sum()


def simulated_cards(rng):
    catch = rng.negative_binomial(0.5, 0.3, 2000)
    return card_harvest(pd.DataFrame({"card": range(280), "catch": catch[:280]}), 2000), catch.sum()


def simulated_charter(rng):
    both, stub, card, _ = rng.multinomial(rng.binomial(4000, 0.25), [0.18, 0.42, 0.12, 0.28])
    return charter_cards(both + stub, both + card, both, sample_rate=0.25), 4000


def simulated_origin(rng):
    marked = rng.binomial(400, 0.8)
    found = rng.hypergeometric(marked, 1000 - marked, 300)
    return of_origin(known(rng.normal(1000, 30), 30), "natural", found, 300, mark_rate=0.8), 600


def performance(simulate, seasons):
    """Relative bias, the reported over the real error, and the 95% interval's coverage."""
    rng = np.random.default_rng(1)
    runs = [simulate(rng) for _ in range(seasons)]
    errors = np.array([(result.estimate - truth, result.se, truth) for result, truth in runs])
    real, reported, _ = np.sqrt((errors**2).mean(axis=0))
    covered = np.mean([result.lower <= truth <= result.upper for result, truth in runs])
    return errors[:, 0].sum() / errors[:, 2].sum(), reported / real, covered


@pytest.mark.parametrize(
    ("simulate", "seasons"),
    [
        (simulated_redds, 16),
        (simulated_creel, 16),
        (simulated_cards, 40),
        (simulated_charter, 400),
        (simulated_origin, 400),
    ],
)
def test_a_known_truth_is_recovered(simulate, seasons):
    bias, ratio, covered = performance(simulate, seasons)
    assert abs(bias) < 0.3 / seasons**0.5
    assert ratio == pytest.approx(1, abs=2.5 / seasons**0.5)
    assert covered >= 0.95 - 0.6 / seasons**0.5
