"""What a shallower net would catch in the same time (Arbeider et al., Appendix E)."""

import numpy as np
import pandas as pd

from estimator import defaults
from estimator.methods.checks import checked, refuse, require
from estimator.planning.models import Plan, best_mixed, coefficients, design, group_sd, spread


def net_depth(sets: pd.DataFrame, *, draws: int = 1000, seed: int = defaults.SEED) -> Plan:
    """Resample each week's sets until its minutes are spent, keeping only the upper panels.

    `sets` has `date, net_length, minutes, pick_minutes`, then `target_1, bycatch_1, target_2`
    and so on from the top panel down. Changes are from the observed catch. The estimate is the
    target catch without the lowest panel.

    `minutes` includes the picking. The log of the pick time is fitted to the root of the catch and
    the net's length, with a random day effect.
    """
    panels = sum(str(name).startswith("target_") for name in sets.columns)
    require(panels >= 2, "give target_1, bycatch_1, target_2, bycatch_2 and so on, from the top")
    require(draws >= 2, "the simulation needs 2 or more draws")
    kinds = {kind: [f"{kind}_{at + 1}" for at in range(panels)] for kind in ("target", "bycatch")}
    numbers = ["net_length", "minutes", "pick_minutes", *kinds["target"], *kinds["bycatch"]]
    rows = checked(sets, "sets", filled=["date", *numbers], numbers=numbers)
    refuse(
        "sets",
        (rows["pick_minutes"] <= 0) | (rows["minutes"] <= rows["pick_minutes"]),
        "pick_minutes must be above 0, and less than the whole set's minutes",
    )
    rows["week"] = pd.to_datetime(rows["date"]).dt.strftime("%G-%V")
    kept = np.stack([rows[names].to_numpy().cumsum(axis=1) for names in kinds.values()])
    observed, roots = kept[:, :, -1].sum(axis=1), np.sqrt(kept.sum(axis=0))
    require(bool(observed.all()), "the sets need both target fish and bycatch")

    def terms(depth: int) -> pd.DataFrame:
        root, length = roots[:, depth], rows["net_length"]
        return design(root_catch=root, net_length=length, interaction=root * length)

    candidates = {
        name: terms(-1).iloc[:, :width]
        for width, name in enumerate(("catch", "net length", "interaction"), 2)
    }
    fit, ranking = best_mixed(
        "pick time", np.log(rows["pick_minutes"]), candidates, rows["date"].astype(str)
    )
    # Days are mixed in the resample, so their variance joins that of the sets.
    sd = float(np.hypot(group_sd(fit), fit.scale**0.5))
    other = (rows["minutes"] - rows["pick_minutes"]).to_numpy()
    rng, table = np.random.default_rng(seed), []
    for depth in range(panels):
        pick = np.exp(terms(depth)[fit.fe_params.index].to_numpy() @ fit.fe_params.to_numpy())
        caught = np.zeros((2, draws))
        for week, budget in rows.groupby("week")["minutes"].sum().items():
            pool, left = np.flatnonzero(rows["week"] == week), np.full(draws, budget)
            while (left > 0).any():
                at = rng.choice(pool, draws)
                minutes = other[at] + pick[at] * rng.lognormal(0, sd, draws)
                caught += kept[:, at, depth] * np.clip(left / minutes, 0, 1)
                left = left - minutes
        if depth == panels - 2:
            headline = spread(caught[0])
        for kind, fish, before in zip(kinds, caught, observed, strict=True):
            table.append(
                {
                    "panels": depth + 1,
                    "group": kind,
                    **spread(fish),
                    "change": np.median(fish) / before - 1,
                }
            )
    fitted = coefficients(
        pick_time={**fit.fe_params, "day_sd": group_sd(fit), "set_sd": fit.scale**0.5}
    )
    return Plan(
        **headline,
        method="Resampled catch with only the upper panels of the net: medians and 95% ranges",
        inputs={
            "sets": len(rows),
            **dict(zip(kinds, observed, strict=True)),
            "draws": draws,
            "seed": seed,
        },
        table=pd.DataFrame(table),
        fits={"coefficients": fitted, "pick_time_models": ranking},
    )
