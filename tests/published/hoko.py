"""The Hoko reconstruction (Juan de Fuca 2009 summary) and the Willapa catch-card expansion."""

import pandas as pd

from estimator.reconstruction import card_harvest, cohort_recruits, scale_recruits


def _return_year(data):
    ages = pd.read_csv(data / "jdf_a1g_hoko_reconstruction.csv")
    (factor,) = ages["natural_mortality_factor"].unique()
    return cohort_recruits(ages, 0.1443, natural_mortality_factor=factor)


def _with_natural(data):
    ages = pd.read_csv(data / "jdf_a1h_hoko_recruitment.csv")
    names = {"hatchery_all": "total", "hatchery_mature_plus_fishing_mortality": "mature"}
    return scale_recruits(ages.rename(columns=names), natural_ratio=0.59).parts


def _printed(data):
    ages = pd.read_csv(data / "jdf_a1f_hoko_forecast.csv")
    return ages.rename(columns={"total_recruits": "total", "mature_recruits": "mature"})


def _total_by_age(data):
    result = _return_year(data)
    return [*result.parts["total"], result.estimate]


def _forecast(data):
    ages = _printed(data)
    from_mature = scale_recruits(ages[ages["age"] == 4].drop(columns="total"))
    summed = scale_recruits(ages)
    return [from_mature.estimate, summed.estimate, summed.inputs["mature"]]


def _card_expansion(_):
    """One fish on each card returned, so the harvest for each card is the expansion."""
    returned = round(1000 * 0.25 * 0.56)
    cards = pd.DataFrame({"card": range(returned), "catch": 1})
    return card_harvest(cards, 1000).estimate / returned


CHECKS = {
    "willapa.catch_card_expansion": _card_expansion,
    "jdf.hoko_totals_2008": lambda data: list(
        _return_year(data).parts[["with_fishing", "mature"]].sum()
    ),
    "jdf.hoko_maturing_by_age": lambda data: list(_return_year(data).parts["mature"]),
    "jdf.hoko_total_by_age": _total_by_age,
    "jdf.hoko_natural": lambda data: list(_with_natural(data)["natural"]),
    "jdf.hoko_mature": lambda data: list(_with_natural(data)["mature"]),
    "jdf.hoko_forecast": _forecast,
    "jdf.hoko_maturation": lambda data: list(
        scale_recruits(_printed(data).drop(columns="mature")).parts["mature"]
    ),
}
NOTES = {
    "jdf.hoko_total_by_age": "The five age-2 spawners in the table give 2,227 recruits; its "
    "2,317 implies about 5.2, and the gap carries into the total.",
    "jdf.hoko_maturation": "The report scaled its mature column up from hatchery fish by "
    "1.59, so at ages 3 and 5 it is not the total times the maturation rate.",
}
