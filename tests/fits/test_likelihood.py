import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import xlogy

import isocone as ic
from isocone.fits.likelihood import Tallies, distance_to_maximum, likeliest_rates
from isocone.orders import Layout
from isocone.orders.base import cones
from isocone.orders.parser import as_order

ORDERS = [
    "convex",
    "concave&increasing",
    "sigmoid",
    "unimodal",
    "s-shaped&increasing",
    "starshaped",
    "tree",
    "decreasing",
]


def order_named(name):
    first, *rest = map(as_order, name.split("&"))
    return first & rest[0] if rest else first


def loglik(rates, events, sizes, is_binomial):
    rest = xlogy(sizes - events, 1 - rates) if is_binomial else -sizes * rates
    return np.sum(xlogy(events, rates) + rest)


def general_optimum(events, sizes, is_binomial, rows):
    def slope(p):
        return ((sizes - events) / (1 - p) if is_binomial else sizes) - events / p

    total = sizes.sum()
    found = minimize(
        lambda p: -loglik(p, events, sizes, is_binomial) / total,
        np.full(len(sizes), np.clip(events.sum() / total, 0.01, 0.99)),
        jac=lambda p: slope(p) / total,
        bounds=[(1e-10, 1 - 1e-10 if is_binomial else None)] * len(sizes),
        constraints=[{"type": "ineq", "fun": lambda p: rows @ p, "jac": lambda _: rows}],
        method="SLSQP",
        options={"ftol": 1e-14, "maxiter": 500},
    )
    return -found.fun * total if (rows @ found.x).min() > -1e-9 else -np.inf


@pytest.mark.parametrize("is_binomial", [True, False])
@pytest.mark.parametrize("name", ORDERS)
def test_against_a_general_optimiser(name, is_binomial):
    rng, order = np.random.default_rng(ORDERS.index(name)), order_named(name)
    for _ in range(5):
        k = rng.integers(4, 8)
        sizes, x = rng.integers(3, 40, k).astype(float), np.cumsum(rng.uniform(0.3, 3, k))
        events = rng.binomial(sizes.astype(int), rng.beta(0.4, 0.6, k)).astype(float)
        layout = Layout(k, x, sizes)
        make = ic.Groups.from_counts if is_binomial else ic.Groups.from_events
        fit = ic.fit_means(make(events, sizes, x=x), order, method="likelihood")
        rates = fit.fitted
        assert fit.kkt_residual < 1e-9
        each = [cone.normalised().dense() for cone in cones(order, layout)]
        assert max((rows @ rates).min() for rows in each) > -1e-11
        best = max(general_optimum(events, sizes, is_binomial, rows) for rows in each)
        assert loglik(rates, events, sizes, is_binomial) == pytest.approx(best, abs=1e-5)


def test_section_7_under_a_rising_s_shape():
    data = ic.Groups.from_counts(
        [0, 1, 2, 5, 12, 16, 6, 10],
        [30, 40, 40, 10, 30, 20, 10, 10],
        labels=[8, 16, 24, 28, 32, 48, 64, 72],
    )
    fit = ic.fit_means(data, order_named("s-shaped&increasing"), method="likelihood")
    assert_allclose(fit.fitted, [0, 0.025, 0.05, 0.3816, 0.4518, 0.7324, 0.8343, 0.8852], atol=5e-5)
    lost = loglik(data.means, data.successes, data.n, True)
    lost -= loglik(fit.fitted, data.successes, data.n, True)
    again = pickle.loads(pickle.dumps(fit))
    assert again.to_dict()["objective"] == pytest.approx(2 * lost)
    assert "Deviance" in again.summary()
    assert 0 <= again.predict([0, 1000]).min() <= again.predict([0, 1000]).max() <= 1


@pytest.mark.parametrize("count", [0, 7])
def test_one_outcome_throughout(count):
    fit = ic.fit_means(ic.Groups.from_counts([count] * 4, [7] * 4), "convex", method="likelihood")
    assert_allclose(fit.fitted, count / 7, atol=1e-14)
    assert fit.objective < 1e-12


def test_outcomes_of_0_and_1_are_counts():
    rows = ic.Groups.from_samples([0, 0, 0], [1, 1, 0], [1, 1, 0, 1])
    fits = [
        ic.fit_means(data, "convex", method="likelihood").fitted
        for data in (rows, ic.Groups.from_counts([0, 2, 3], [3, 3, 4]))
    ]
    assert_allclose(*fits)


def test_refusals():
    with pytest.raises(ic.InputError, match="independent counts"):
        ic.fit_means(ic.Groups.from_samples([1, 2], [3, 4]), method="likelihood")
    counts = ic.Groups.from_counts([1, 2], [5, 5])
    with pytest.raises(ic.InputError, match="impossible"):
        ic.fit_means(counts, ic.Linear([[-1, 0]]), method="likelihood")
    with pytest.raises(ic.InputError, match="least-squares"):
        ic.fit_means(counts, method="ml")


def test_an_empty_group_beside_a_vast_one_does_not_slow_the_climb():
    events, sizes = np.array([28.0, 6, 0, 49, 211, 0, 1]), np.array([5, 1, 1, 4e4, 50, 3, 4e7])
    tallies, layout = Tallies(events, sizes, False), Layout(7, np.arange(7.0), sizes)
    found = likeliest_rates(tallies, as_order("s-shaped"), layout)
    assert distance_to_maximum(tallies, found.cone, found.rates) < 1e-10
