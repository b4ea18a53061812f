"""Centred isotonic regression, against its definition."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic


@pytest.mark.parametrize("order", ["increasing", "decreasing"])
@pytest.mark.parametrize("seed", range(10))
def test_levels_sit_at_their_weighted_mean_place(order, seed):
    rng = np.random.default_rng(seed)
    x, weights = rng.integers(15, size=25) ** 1.5, rng.integers(4, size=25)
    y = rng.normal(size=25) + x * (0.1 if order == "increasing" else -0.1)
    given = {"x": x, "weights": weights, "order": order}
    steps = ic.isotonic_regression(y, **given).fitted
    levels = np.unique(steps[weights > 0])
    nodes = sorted((np.average(x, weights=weights * (steps == v)), v) for v in levels)
    fit = pickle.loads(pickle.dumps(ic.isotonic_regression(y, centred=True, **given)))
    new = np.linspace(-5, 60, 200)
    assert_allclose(fit.fitted, np.interp(x, *np.transpose(nodes)), atol=1e-12)
    assert_allclose(fit.predict(new), np.interp(new, *np.transpose(nodes)), atol=1e-12)
    assert fit.objective == pytest.approx(weights @ (y - fit.fitted) ** 2)
    assert fit.kkt_residual < 1e-12


def test_equal_values_are_centred_but_a_level_on_a_bound_stays():
    y = [0, 0, 0.1 + 0.2, 0.3, 1, 1]
    free = ic.isotonic_regression(y, centred=True)
    assert free.to_dict()["nodes"][0]["x"] == [0, 0.5, 2.5, 4.5, 5]
    rates = ic.isotonic_regression(y, centred=True, bounds=(0, 1))
    assert_allclose(rates.fitted, [0, 0, 0.2, 0.3 + 0.7 / 3, 1, 1])
    assert "Centred" in rates.summary()


def test_slices_and_the_smallest_inputs():
    fit = ic.isotonic_regression([[0, 4, 2, 9], [5, 5, 5, 5]], axis=1, centred=True)
    assert_allclose(fit.fitted, [[0, 2, 5, 9], [5, 5, 5, 5]])
    assert_allclose(fit.predict([1.5]), [[3], [5]])
    assert ic.isotonic_regression([7], centred=True).predict(3) == 7
    assert ic.isotonic_regression([], centred=True).to_dict()["fitted"] == []


@pytest.mark.parametrize("order", ["convex", "free", "tree"])
def test_other_orders_are_refused(order):
    with pytest.raises(ic.InputError, match="centred=True needs"):
        ic.isotonic_regression([1, 3, 2, 5], order=order, centred=True)
