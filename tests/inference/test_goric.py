import json

import numpy as np
import pytest
from scipy import stats

import isocone as ic

GROUP = np.repeat(np.arange(4), 6)
Y = np.random.default_rng(0).normal(size=24) + np.array([0, 1, 0.8, 2])[GROUP]


def test_values_from_the_likelihood_of_the_observations():
    data = ic.Groups.from_arrays(Y, GROUP)
    orders = {
        "up": "increasing",
        "flat": ic.Linear(np.diff(np.eye(4), axis=0), equalities=3),
        "convex": "convex",
    }
    result = ic.compare_orders(data, orders)
    # The mean number of levels is a harmonic number; two constraints have correlation -2/3.
    slack = 0.25 + np.arcsin(-2 / 3) / (2 * np.pi)
    penalties = {"up": 1 + 25 / 12, "flat": 2, "convex": 3.5 + 2 * slack, "unrestricted": 5}
    for name, order in {**orders, "unrestricted": "free"}.items():
        residuals = Y - ic.fit_means(data, order).fitted[GROUP]
        likelihood = stats.norm.logpdf(residuals, scale=np.sqrt(np.mean(residuals**2))).sum()
        assert result.values[name] == pytest.approx(-2 * (likelihood - penalties[name]))
    assert sum(result.weights.values()) == pytest.approx(1)
    ratio = np.exp((result.values["flat"] - result.values["up"]) / 2)
    assert result.weights["up"] / result.weights["flat"] == pytest.approx(ratio)
    assert json.loads(json.dumps(result.to_dict()))["best"] == max(
        result.weights, key=result.weights.get
    )


def test_estimates_have_no_variance_to_pay_for():
    result = ic.compare_orders(
        ic.Groups.from_estimates([1, 0], [[2, 1], [1, 3]]), {"up": "increasing"}
    )
    assert result.penalties == pytest.approx({"up": 1.5, "unrestricted": 2})
    assert result.log_likelihoods["up"] == pytest.approx(
        stats.multivariate_normal.logpdf([1, 0], [2 / 3] * 2, [[2, 1], [1, 3]])
    )


def test_a_simulated_penalty_has_an_error_and_a_seed():
    data = ic.Groups.from_arrays(Y, GROUP)
    results = [ic.compare_orders(data, {"grid": ic.Grid((2, 2))}, rng=seed) for seed in (1, 2)]
    assert (
        0
        < abs(results[0].values["grid"] - results[1].values["grid"])
        < 5 * results[0].errors["grid"]
        < 0.05
    )
    assert results[1].seed == 2


def test_groups_hundreds_of_standard_deviations_apart():
    a, b = np.array([[1, 2], [2, 1], [3, 4]]), np.array([[2, 1], [1, 3], [4, 2]])
    data = ic.Groups.from_samples(a, b + 300, a + 600)
    result = ic.compare_orders(data, {"mixed": ["increasing", "decreasing"], "down": "decreasing"})
    assert result.best == "unrestricted"
    flat = ic.Linear(np.diff(np.eye(3), axis=0), equalities=2)
    least = ic.compare_orders(data, {"flat": flat}).log_likelihoods["flat"]
    assert min(result.log_likelihoods.values()) >= least - 1e-6
