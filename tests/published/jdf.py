"""Summary of 2009 Strait of Juan de Fuca Forecasts and Forecasting Methods, apart from the Hoko."""

from functools import cache

import pandas as pd

from estimator import forecast as f

YEAR = 2009
ODD_PINK_RETURNS = [1963, 1965, 2001]


def table(data, number):
    (path,) = data.glob(f"jdf_{number}_*.csv")
    return pd.read_csv(path, index_col=0)


def values(*forecasts):
    return [forecast.estimate for forecast in forecasts]


def mean(series, years=4, **options):
    return f.recent_mean(series, YEAR, years=years, **options)


@cache
def chinook(data):
    runs = table(data, "a1a")
    shares = {river: mean(runs[river] / runs["total"]) for river in ("elwha", "dungeness")}
    whole = mean(runs["total"])
    return whole, shares["elwha"], *f.apportion(whole, shares).values()


@cache
def elwha_rates(data):
    elwha = table(data, "a1d").combine_first(table(data, "a1e"))
    ratios = [
        "terminal_harvest / terminal_run",
        "(hatchery_voluntary + hatchery_prespawn_mortality) / terminal_run",
        "inriver_gross_escapement / terminal_run",
        "gaff_seine_removals / inriver_gross_escapement",
        "hatchery_prespawn_mortality / (hatchery_voluntary + hatchery_prespawn_mortality)",
    ]
    return [mean(elwha.eval(ratio)) for ratio in ratios]


def elwha_split(data):
    *shares, gaffed, _ = elwha_rates(data)
    harvest, voluntary, river = (f.product(chinook(data)[2], share) for share in shares)
    dead, alive = f.apportion(voluntary, {"dead": 5.2, "alive": 94.8}).values()
    taken, left = f.apportion(river, {"in": gaffed, "out": 1 - gaffed.estimate}).values()
    return values(harvest, voluntary, river, dead, alive, taken, left, f.total(alive, taken))


def pink(data, year=YEAR):
    runs = table(data, "a2a")
    returns = {2: runs["total_recruits"]}
    return f.returns_per_spawner(
        runs["escapement"], returns, year, cycle=6, exclude=ODD_PINK_RETURNS
    )


def pink_rates(data):
    runs = table(data, "a2a")
    rates = runs["total_recruits"] / runs["escapement"].rename(lambda brood: brood + 2)
    return rates.dropna()


def pink_cycles(data):
    lines = [
        f.recent_mean(pink_rates(data), year, cycle=6, exclude=ODD_PINK_RETURNS)
        for year in (2009, 2011, 2013)
    ]
    return [*values(*lines), *(line.details["sd"] for line in lines)]


def summer_chum(data, natural):
    runs = table(data, "a3a")
    units = [mean(runs["discovery"]), mean(runs["sequim"]), mean(runs["chimacum"], exclude=[2006])]
    if natural:
        origin = table(data, "a3b").pivot(columns="unit", values="natural_origin")
        units = [mean(origin["Discovery"]), units[1], mean(origin["Chimacum"])]
    return values(*units, f.total(*units))


@cache
def smolts(data):
    traps = table(data, "a4a").groupby(["subregion", "expanded"])["smolts"].agg(list)
    east = f.expand_traps(traps["East", "yes"], 0.25826, YEAR)
    snow = f.expand_traps(traps["East", "yes"], 0.25826, YEAR, unexpanded=sum(traps["East", "no"]))
    west = f.expand_traps(traps["West", "yes"], 0.19034, YEAR)
    return east, snow, west, f.total(snow, west)


def releases(data, hatchery):
    return table(data, "a4g").query(f"hatchery == '{hatchery}'")


@cache
def survival(data, predictor):
    history = table(data, "a4c").dropna(subset="run_year").astype({"run_year": int})
    history = history.set_index("run_year").eval("survival = da2_recruits / smolts")
    history["jacks"] = (
        history["elwha_jacks_prior_year"] / releases(data, "Elwha")["smolts_released"]
    )
    history["pdo"] = history["pdo_may_june_prior_year"]
    return f.regression(history, "survival", [predictor], YEAR)


def coho_model(data, predictor):
    rate = survival(data, predictor)
    return [rate.details["r_squared"], *values(rate, f.product(rate, smolts(data)[3]))]


def mean_survival(data):
    return f.average(survival(data, "jacks"), survival(data, "pdo"))


def coho_natural(data):
    rate, (_, east, west, both) = mean_survival(data), smolts(data)
    return values(rate, *(f.product(rate, fish) for fish in (both, east, west)))


def coho_secondary(data):
    both = f.product(smolts(data)[3], 144 / 3802)
    units = [both, *f.apportion(both, {"elwha": 38, "dungeness": 106}).values()]
    rate = mean_survival(data)
    return values(*units, *(f.product(unit, rate) for unit in units))


def coho_hatchery(data):
    steps = []
    for hatchery in ("Dungeness", "Elwha"):
        years = releases(data, hatchery)
        rate = mean(years.eval("da2_recruits / smolts_released"), 3)
        steps += [rate, f.product(rate, f.given(years["smolts_released"], YEAR))]
    return values(*steps, f.total(steps[1], steps[3]))


def age_3(data):
    stocks = table(data, "fram")["da2"].head(6)
    return values(*(f.to_fram(f.given(fish, YEAR), "december_age2") for fish in stocks))


def marked(data):
    stocks = list(table(data, "fram").dropna(subset="marked_pct").itertuples())
    older = [f.to_fram(f.given(s.age3, YEAR), 1, marked=s.marked_pct / 100) for s in stocks]
    younger = [f.product(f.given(s.da2, YEAR), s.marked_pct / 100) for s in stocks]
    return values(*older, f.total(*younger))


def fall_chum_mean(data):
    result = mean(table(data, "a5a")["run_size"], 5)
    return [result.estimate, result.details["sd"] * (4 / 5) ** 0.5]


def by_age(rows, *factors):
    ages = [f.product(f.given(fish, YEAR), *rates, *factors) for fish, *rates in rows.to_numpy()]
    return values(*ages, f.total(*ages))


def areas(data, run):
    # The printed proportions add to one.
    shares = table(data, "a5d")["proportion"].to_dict()
    return values(*f.apportion(f.given(run, YEAR), shares).values())


_CHECKS = {
    "chinook": lambda d: values(*chinook(d)),
    "elwha_rates": lambda d: [100 * rate for rate in values(*elwha_rates(d)[:4])],
    "elwha_hatchery_mortality": lambda d: 100 * elwha_rates(d)[4].estimate,
    "elwha_split": elwha_split,
    "pink_cycles": pink_cycles,
    "pink_forecast": lambda d: pink(d).estimate,
    "summer_chum_tribal": lambda d: summer_chum(d, natural=False),
    "summer_chum_wdfw": lambda d: summer_chum(d, natural=True),
    "coho_smolts": lambda d: values(*smolts(d)),
    "coho_survival": lambda d: [
        f.marine_survival(row.smolts, [row.da2_recruits]).estimate
        for row in table(d, "a4c").dropna().itertuples()
    ],
    "coho_jack_model": lambda d: coho_model(d, "jacks"),
    "coho_jack_retrospective": lambda d: list(survival(d, "jacks").past["leave_one_out"]),
    "coho_pdo_model": lambda d: coho_model(d, "pdo"),
    "coho_pdo_retrospective": lambda d: list(survival(d, "pdo").past["leave_one_out"]),
    "coho_natural": coho_natural,
    "coho_secondary": coho_secondary,
    "coho_hatchery": coho_hatchery,
    "da2_to_age3": age_3,
    "marked": marked,
    "fall_chum_tribal": fall_chum_mean,
    "fall_chum_all_years": lambda d: mean(table(d, "a5a")["run_size"], None).estimate,
    "fall_chum_puget_sound": lambda d: by_age(
        table(d, "a5b")[["parent_escapement", "mean_rs", "age_proportion"]], 0.75
    ),
    "fall_chum_strait": lambda d: by_age(
        table(d, "a5c")[["puget_sound_forecast", "strait_escapement_proportion"]]
    ),
    "fall_chum_apportion_tribal": lambda d: areas(d, 1823),
    "fall_chum_apportion_wdfw": lambda d: areas(d, 3351),
    "fall_chum_apportion_average": lambda d: areas(d, 2587),
}
_NOTES = {
    "elwha_rates": "Fish that died in the hatchery count as voluntary returns.",
    "elwha_hatchery_mortality": "No average of 2005 to 2008 gives the printed 5.2%.",
    "pink_rs": "One printed column over another; the pink forecast tests the same ratios.",
    "coho_jack_model": "The predictor is jacks per smolt released; the text's 0.491% means 4.91%.",
    "coho_jack_retrospective": "These leave one year out, so they learn from later years.",
    "coho_hatchery": "The years averaged are the runs of 2005 to 2007.",
    "da2_to_age3": "The factor of 0.924 is inferred from the table.",
    "coho_recruits_two_tables": "Compares two printed tables, which disagree for 2005 and 2007.",
    "fall_chum_tribal": "The report divides by n here, so our sample SD is rescaled to match.",
    "fall_chum_all_years": "The printed mean is not that of the 28 runs; nothing uses it.",
}
CHECKS = {f"jdf.{name}": check for name, check in _CHECKS.items()}
NOTES = {f"jdf.{name}": note for name, note in _NOTES.items()}
