"""An assessment fishery's catch by effort and window (Arbeider et al., Appendix D)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from estimator import defaults
from estimator.methods.checks import Floats, checked, refuse, require
from estimator.methods.result import UNSET, WithFindings
from estimator.planning import models
from estimator.planning.models import Plan
from firmware_bridge.findings import Finding, Findings


@dataclass(frozen=True)
class CatchModel(WithFindings):
    """statsmodels fits, with years counted from `year`. A part with no table is None."""

    year: int
    timing: Any
    rate: Any
    gear: Any
    split: Any
    shares: "Shares | None"
    clips: Mapping[str, tuple[float, float]]
    """Each stock's mean and SD between years, of the logit of its clip rate."""
    fits: Mapping[str, pd.DataFrame]
    warnings: tuple[str, ...] = UNSET
    findings: tuple[Finding, ...] = UNSET


@dataclass(frozen=True)
class Shares:
    """The logit of the reference stock's share, and how the named stocks divide the rest."""

    reference: str
    logit: float
    year_sd: float
    rest: Mapping[str, float]


def fit_catch(
    rates: pd.DataFrame,
    year: int,
    *,
    fishery: str | None = None,
    gear: pd.DataFrame | None = None,
    split: pd.DataFrame | None = None,
    stocks: pd.DataFrame | None = None,
    reference: str = defaults.REFERENCE_STOCK,
    clips: pd.DataFrame | None = None,
) -> CatchModel:
    """Fit each step of the forecast for `year`, in the catch rates of `fishery`.

    The columns are `date, fishery, catch, sets` in `rates`; `date, ratio` in `gear`;
    `date, local, sampled` in `split`; `year, stock, count` in `stocks`; and
    `year, stock, clipped, sampled` in `clips`. Only `rates` is required. The models are:

    - Each year's peak comes from a quadratic in log catch per set, and has a trend over years.
    - Log catch per set falls with days from the peak, with a random year effect. AICc chooses
      whether to add a year trend or a quadratic.
    - The gear ratio, a boat day's catch over a test set's, is log-linear in the day.
    - The split between local and passing fish is logistic in the day.
    - The `reference` stock's share has a logit trend and a year effect, and a multinomial trend
      divides the rest.
    - Each stock's clipped share has a mean and an SD on the logit scale.
    """
    rows = _dated(rates, "rates", ["catch", "sets"], ["fishery"])
    refuse("rates", rows["sets"] <= 0, "sets must be above 0")
    findings = Findings()
    if zeros := int((rows["catch"] == 0).sum()):
        text = f"Rows with no catch are left out ({zeros}), so thin days forecast high."
        findings.attention("empty_catches_left_out", text)
    rows = rows[rows["catch"] > 0]
    rows = rows.assign(log_rate=np.log(rows["catch"] / rows["sets"]), year=rows["year"] - year)
    peaks = _peaks(rows)
    if left := sorted(set(rows["year"]) - set(peaks.index)):
        years = ", ".join(str(each + year) for each in left)
        text = f"Years with no peak inside their dates are left out: {years}."
        findings.note("years_left_out", text)
    require(len(peaks) >= 5, f"run timing needs 5 years with a peak, and there are {len(peaks)}")
    timing = models.regress("run timing", peaks, models.design(year=peaks.index.to_series()))
    if not peaks.index.min() <= 0 <= peaks.index.max() + 3:
        text = f"Trends are carried to {year}, well outside the years of the data."
        findings.attention("extrapolation", text)

    rows = rows[rows["year"].isin(peaks.index)]
    names = sorted(rows["fishery"].unique())
    fishery = names[0] if len(names) == 1 and not fishery else (fishery or "").casefold()
    require(fishery in names, f"name the fishery to forecast from, one of {', '.join(names)}")
    away = (rows["day"] - rows["year"].map(peaks)).abs()
    base = models.design(
        days_from_peak=away,
        **{f"fishery {name}": rows["fishery"] == name for name in names if name != fishery},
    )
    candidates = {
        "base": base,
        "year trend": base.assign(year=rows["year"]),
        "quadratic": base.assign(days_squared=away**2),
    }
    rate, ranking = models.best_mixed("catch rate", rows["log_rate"], candidates, rows["year"])
    parts = {
        "timing": dict(timing.params),
        "rate": {**rate.fe_params, "year_sd": models.group_sd(rate), "day_sd": rate.scale**0.5},
    }

    gear_fit = split_fit = shares = None
    if gear is not None:
        gear = _dated(gear, "gear", ["ratio"])
        refuse("gear", gear["ratio"] <= 0, "ratio must be above 0")
        gear_fit = models.regress(
            "the gear ratio", np.log(gear["ratio"]), models.design(day=gear["day"])
        )
        parts["gear"] = dict(gear_fit.params)
    if split is not None:
        split = _dated(split, "split", ["local", "sampled"])
        split_fit = models.regress(
            "the split",
            _outcomes(split, "split", "local"),
            models.design(day=split["day"]),
            "Binomial",
        )
        parts["split"] = dict(split_fit.params)
    if stocks is not None:
        shares = _shares(stocks, year, reference.casefold())
        share = float(expit(shares.logit))
        parts["shares"] = {shares.reference: share} | {
            name: part * (1 - share) for name, part in shares.rest.items()
        }
    clip_rates = {} if clips is None else _clip_rates(clips, shares)
    parts["clips"] = {name: expit(mean) for name, (mean, _) in clip_rates.items()}
    fits = {"coefficients": models.coefficients(**parts), "rate_models": ranking}
    return CatchModel(
        year, timing, rate, gear_fit, split_fit, shares, clip_rates, fits, findings=tuple(findings)
    )


def simulate_catch(
    model: CatchModel,
    days: Sequence[float],
    weeks: Sequence[int],
    *,
    sets_per_day: float = defaults.SETS_PER_DAY,
    draws: int = defaults.PLAN_DRAWS,
    seed: int = defaults.SEED,
) -> Plan:
    """Catch with `days` spread evenly over `weeks` around the forecast peak.

    The estimate is the median total catch with the most days in the longest window.
    """
    require(
        min(len(days), len(weeks)) > 0 and all(0 < each < 1e6 for each in (*days, sets_per_day)),
        "effort must be above 0",
    )
    require(
        draws >= 2 and all(1 <= each <= 26 for each in weeks),
        "give 1 to 26 weeks, and 2 or more draws",
    )
    rng, terms = np.random.default_rng(seed), model.rate.fe_params
    centre = float(model.timing.params["intercept"])
    require(1 <= centre <= 366, f"the trend in timing puts the peak outside {model.year}")
    peak = models.new_values(model.timing, [1, 0], draws, rng)[:, None]
    # Half the daily variance turns a typical day's rate into the mean, which is what adds up.
    level = (
        terms["intercept"]
        + model.rate.scale / 2
        + rng.normal(0, models.group_sd(model.rate), (draws, 1))
    )
    groups, rows = _groups(model, draws, rng), []
    for window in sorted(set(weeks)):
        day = centre + np.arange(7 * window) - (7 * window - 1) / 2
        away = np.abs(day - peak)
        log_rate = level + terms["days_from_peak"] * away + terms.get("days_squared", 0) * away**2
        if model.gear is not None:
            log_rate += np.array(
                [models.new_values(model.gear, [1, at], draws, rng) for at in day]
            ).T
        rate = np.exp(log_rate) * sets_per_day
        total = local = rate.mean(axis=1)
        catch = {"total": total}
        if model.split is not None:
            local = (rate * np.asarray(model.split.predict(models.design(day=day)))).mean(axis=1)
            catch |= {"local": local, "passing": total - local}
        parts = [*catch.items(), *((name, local * share) for name, share in groups.items())]
        rows += [
            {"weeks": window, "boat_days": effort, "group": name, **models.spread(fish * effort)}
            for effort in sorted(set(days))
            for name, fish in parts
        ]
    middle = date(model.year, 1, 1) + timedelta(days=round(centre) - 1)
    return Plan(
        **models.spread(total * max(days)),
        method=f"Simulated catch in windows centred on {middle}: medians and 95% ranges",
        inputs={
            "year": model.year,
            "peak": middle,
            "sets_per_day": sets_per_day,
            "draws": draws,
            "seed": seed,
        },
        findings=model.findings,
        table=pd.DataFrame(rows),
        fits=model.fits,
    )


def _groups(model: CatchModel, draws: int, rng: np.random.Generator) -> dict[str, Floats]:
    if (shares := model.shares) is None:
        return {}
    reference = expit(rng.normal(shares.logit, shares.year_sd, draws))
    groups = {name: (1 - reference) * part for name, part in shares.rest.items()}
    groups[shares.reference] = reference
    return groups | {
        f"{name} clipped": groups[name] * expit(rng.normal(mean, sd, draws))
        for name, (mean, sd) in model.clips.items()
    }


def _rows(
    frame: pd.DataFrame,
    table: str,
    numbers: list[str],
    texts: Sequence[str],
    key: Sequence[str] = (),
) -> pd.DataFrame:
    frame = frame.assign(
        **{name: frame[name].astype("string").str.casefold() for name in texts if name in frame}
    )
    return checked(frame, table, key=key, filled=[*key, *numbers], numbers=numbers, texts=texts)


def _dated(
    frame: pd.DataFrame, table: str, numbers: list[str], texts: Sequence[str] = ()
) -> pd.DataFrame:
    rows = _rows(frame, table, numbers, texts, ["date", *texts] if "fishery" in frame else ())
    dates = pd.to_datetime(frame["date"]).set_axis(rows.index)
    refuse(table, dates.isna(), "date needs a value")
    return rows.assign(year=dates.dt.year, day=dates.dt.day_of_year)


def _outcomes(rows: pd.DataFrame, table: str, found: str) -> Floats:
    refuse(
        table,
        (rows[found] > rows["sampled"]) | (rows["sampled"] == 0),
        f"sampled must be above 0, and no less than {found}",
    )
    return np.column_stack([rows[found], rows["sampled"] - rows[found]])


def _peaks(rows: pd.DataFrame) -> "pd.Series[float]":
    peaks = {}
    for year, season in rows.groupby("year"):
        middle = season["day"].mean()
        day = season["day"] - middle
        offsets = pd.get_dummies(season["fishery"], prefix="fishery", drop_first=True, dtype=float)
        if models.identified(terms := models.design(day=day, squared=day**2).join(offsets)):
            curve = models.regress("a peak", season["log_rate"], terms).params
            if (
                curve["squared"] < 0
                and day.min() < (top := -curve["day"] / curve["squared"] / 2) < day.max()
            ):
                peaks[year] = middle + top
    return pd.Series(peaks, dtype=float)


def _shares(stocks: pd.DataFrame, year: int, reference: str) -> Shares:
    rows = _rows(stocks, "stocks", ["year", "count"], ["stock"], ["year", "stock"])
    counts = rows[rows["count"] > 0].pivot_table("count", "year", "stock", "sum", fill_value=0)
    require(
        reference in counts and counts.shape[1] > 1,
        f"the stocks table needs fish of '{reference}', the reference, and of another stock",
    )
    counts.index = counts.index - year
    named = counts.drop(columns=reference)
    own, rest = counts[reference] + 0.5, named.sum(axis=1) + 0.5
    trend = models.regress(
        "a trend in stock shares", np.log(own / rest), models.design(year=counts.index.to_series())
    )
    year_sd = max(trend.scale - (1 / own + 1 / rest).mean(), 0) ** 0.5
    odds = [0.0]
    if named.shape[1] > 1:
        # A Poisson model with a term for each year is the multinomial logit.
        long = named[named.sum(axis=1) > 0].melt(ignore_index=False).reset_index()
        kinds = pd.get_dummies(long["stock"], dtype=float)[named.columns[1:]]
        terms = pd.concat(
            [kinds, kinds.mul(long["year"], axis=0), pd.get_dummies(long["year"], dtype=float)],
            axis=1,
            ignore_index=True,
        )
        odds += list(
            models.regress("a trend in stock shares", long["value"], terms, "Poisson").params.iloc[
                : kinds.shape[1]
            ]
        )
    return Shares(
        reference,
        trend.params["intercept"],
        year_sd,
        dict(zip(named.columns, softmax(odds), strict=True)),
    )


def _clip_rates(clips: pd.DataFrame, shares: Shares | None) -> dict[str, tuple[float, float]]:
    rows = _rows(clips, "clips", ["year", "clipped", "sampled"], ["stock"], ["year", "stock"])
    known = [shares.reference, *shares.rest] if shares else []
    refuse("clips", ~rows["stock"].isin(known), "this stock has no fish in the stocks table")
    refuse("clips", ~rows["stock"].duplicated(keep=False), "a clip rate needs two or more years")
    clipped, unclipped = _outcomes(rows, "clips", "clipped").T + 0.5
    logits = rows.assign(logit=np.log(clipped / unclipped)).groupby("stock")["logit"]
    return {str(name): (float(each.mean()), float(each.std())) for name, each in logits}
