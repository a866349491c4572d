"""Agreement with SPAS and with Reynolds' V5 function, on their stored results."""

import json

import numpy as np
import pandas as pd
import pytest

from estimator.methods import NotEstimable, expand_sonar, stratified_petersen
from estimator.methods.distant import Draws, fit_draws
from estimator.methods.strata import apart


def test_every_spas_fit_by_its_status(shared, subtests):
    cases = json.loads((shared / "petersen/cases.json").read_text())["cases"]
    fits = [(case["matrix"], fit) for case in cases for fit in case["fits"]]
    assert len(fits) == 68
    for matrix, fit in fits:
        with subtests.test(fit["id"]):
            check_fit(matrix, fit)


def check_fit(matrix, fit):
    status, spas = fit["status"], fit["spas"]
    chosen = spas["autopool_result"] if fit["autopool"] else fit
    matrix = chosen.get("reduced_matrix", matrix)
    pooling = {key: chosen[key] for key in ("row_pool", "col_pool")}
    pooling["logical"] = fit["row_pooling"] == "logical"
    if status == "not_estimable":
        with pytest.raises(NotEstimable, match="no recaptures"):
            stratified_petersen(matrix, **pooling)
        return
    result = stratified_petersen(matrix, **pooling)
    expected = spas if status in ("interior", "boundary") else fit["best"]
    n_tolerance, se_tolerance = (2e-4, 1e-2) if status == "boundary" else (1e-5, 1e-4)
    assert result.estimate == pytest.approx(expected["N"], rel=n_tolerance)
    assert result.se == pytest.approx(expected["N_se"], rel=se_tolerance)
    assert result.loglik == pytest.approx(expected["loglik"], abs=1e-3)
    assert [s.estimate for s in result.strata] == pytest.approx(fit["best"]["N_stratum"], rel=1e-3)
    assert result.boundary == (max(fit["best"]["cap_prob"]) > 0.9999)
    assert result.parameters == spas["np"]
    assert result.chapman.estimate == pytest.approx(spas["chapman"])
    assert result.chapman.se == pytest.approx(spas["chapman_se"])
    if status == "interior":
        assert [s.se for s in result.strata] == pytest.approx(spas["N_stratum_se"], rel=1e-3)


@pytest.mark.parametrize(("scenario", "periods"), [("base_t3", 3), ("base_t4", 4), ("lfc2021", 3)])
def test_batched_solver_finds_the_best_maximum_of_every_stored_draw(shared, scenario, periods):
    stored = pd.read_csv(shared / "petersen/bootstrap_draws.csv").query("scenario == @scenario")
    stocks = ["lil", "nic", "chi"]

    def catch(name):
        return np.array([stored[f"{name}_{j + 1}"] for j in range(periods)])

    drawn = Draws(
        np.array([catch(stock) for stock in stocks]),
        np.array([stored[f"{stock}_not_recovered"] for stock in stocks]),
        catch("unmarked"),
        np.zeros(len(stored), dtype=bool),
    )
    totals, _ = fit_draws(drawn, apart(3))
    assert len(totals) == 1000
    assert totals == pytest.approx(stored["best_N"].to_numpy(), rel=1e-4)


def test_v5_agrees_with_reynolds(shared):
    peers = json.loads((shared / "sonar/expected.json").read_text())["peers"]
    for case in peers["reynolds_v5"]["cases"]:
        net = np.array(case["net_counts"])
        start = pd.date_range(case["first_day"], periods=len(net), freq="h")
        counts = {"start": start, "minutes": 10, "stratum": "all"}
        result = expand_sonar(pd.DataFrame({**counts, "up": net.clip(0), "down": (-net).clip(0)}))
        assert result.estimate == pytest.approx(case["total"])
        assert result.se**2 == pytest.approx(case["variance_of_total"])
