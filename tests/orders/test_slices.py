"""Slices solved together in Rust, against the same slices solved one at a time."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import isotonic_regression as scipy_fit

import isocone as ic
from isocone.orders import Layout, as_order
from isocone.orders.slices import slice_solver
from isocone.orders.solvers.task import UNBOUNDED

ORDERS = [
    *("unimodal", "convex", "sigmoid", "increasing & concave", "decreasing & convex", "tree"),
    *("s-shaped", "s-shaped & increasing", "starshaped"),
    *(ic.Tree(3, False), ic.Umbrella(5), ic.Grid((3, 4), (True, False))),
    *(ic.Geometric(0.9), ic.Lagged(0.4), ic.Dag([(0, 1), (0, 2), (1, 3), (2, 3)])),
]


def slices(rng, count, size=12):
    y = rng.normal(size=(count, size)) + np.linspace(0, 2, size)
    y[::3] = np.round(y[::3])
    y[1], y[2], y[4] = 1e6 + np.round(y[1]), 1e200 * y[2], 0
    return y


@pytest.mark.parametrize("bounds", [UNBOUNDED, (0.25, 1.5)])
@pytest.mark.parametrize("weighting", ["none", "shared", "own"])
@pytest.mark.parametrize("order", ORDERS, ids=str)
def test_slices_agree_with_single_fits(order, weighting, bounds):
    rng = np.random.default_rng(0)
    y, own = slices(rng, 9), rng.uniform(0.5, 2, (9, 12))
    own[5, 2::3], own[6, 7] = 0, 1e7
    y[2] = y[2] if bounds == UNBOUNDED else y[3]
    y[1] = y[1] if bounds == UNBOUNDED else 1 + y[7] / 1000
    weights = {"none": None, "shared": own[0], "own": own}[weighting]
    fit = ic.isotonic_regression(y, weights=weights, order=order, bounds=bounds, axis=1)
    each = np.broadcast_to(1.0 if weights is None else weights, y.shape)
    for fitted, values, masses in zip(fit.fitted, y, each, strict=True):
        alone = as_order(order).solve(values, Layout(12, weights=masses), bounds).fitted
        assert_allclose(fitted, alone, rtol=0, atol=1e-13 * np.abs([values, alone]).max())
    assert fit.kkt_residual < 1e-10


@pytest.mark.parametrize("order", ORDERS, ids=str)
def test_rust_takes_ordinary_slices_on_any_threads(order):
    y = np.random.default_rng(1).normal(size=(900, 12))
    solver = slice_solver(as_order(order), Layout(12))
    fitted, _, _, declined = solver.fit(y, None, UNBOUNDED, 1)
    assert not declined
    assert_array_equal(ic.isotonic_regression(y.T, order=order, threads=3).fitted.T, fitted)
    alone = ic.isotonic_regression(y[-1], order=order)
    assert_array_equal(alone.fitted, fitted[-1])
    assert pickle.loads(pickle.dumps(alone)).kkt_residual < 1e-13


@pytest.mark.parametrize("order", ["unimodal", "convex", "tree"])
def test_a_bad_value_is_named_by_its_place(order):
    y = np.ones((6, 4))
    y[2, 3] = np.nan
    with pytest.raises(ic.InputError, match=r"y\[2, 3\] is nan"):
        ic.isotonic_regression(y, order=order)
    with pytest.raises(ic.InputError, match=r"y\[2\] is nan"):
        ic.isotonic_regression(y[:, 3], order=order, weights=[1, 1, 0, 1, 1, 1])
    with pytest.raises(ic.InputError, match=r"weights\[1\] is -1"):
        ic.isotonic_regression(y[:, 0], order=order, weights=[1, -1, 1, 1, 1, 1])


@pytest.mark.parametrize("size", [1, 2, 5, 12, 13])
@pytest.mark.parametrize("order", ["increasing", "decreasing"])
def test_short_chains(order, size):
    rng = np.random.default_rng(size)
    y, own = np.round(rng.normal(size=(43, size)), 1), rng.uniform(0.1, 3, (43, size))
    y[0] = np.sort(y[0])[:: 1 if order == "increasing" else -1]
    for weights in (np.ones(size), own[0], own):
        fitted = ic.isotonic_regression(y, weights=weights, order=order, axis=1).fitted
        assert_array_equal(fitted[0], y[0])
        for fit, values, masses in zip(fitted, y, np.broadcast_to(weights, y.shape), strict=True):
            theirs = scipy_fit(values, weights=masses, increasing=order == "increasing").x
            assert_allclose(fit, theirs, rtol=0, atol=2e-15)
            alone = ic.isotonic_regression(values, weights=masses, order=order)
            assert_array_equal(fit, alone.fitted)


def test_a_long_unimodal_fit_is_the_best_of_its_neighbours():
    rng, n = np.random.default_rng(2), 70_000
    y = np.round(3 * (rng.normal(size=n) - np.linspace(-1, 2, n) ** 2))
    fit = ic.isotonic_regression(y, order="unimodal")

    def error(split):
        sides = scipy_fit(y[:split]).x, scipy_fit(y[split:], increasing=False).x
        return np.sum((np.concatenate(sides) - y) ** 2)

    peak = int(np.argmax(fit.fitted))
    assert error(peak) == pytest.approx(fit.objective, rel=1e-12)
    assert min(map(error, np.argsort(y)[-40:])) >= fit.objective * (1 - 1e-12)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "pattern",
    [
        lambda t: t - 2 * (t % 2),
        lambda t: t - 3 * (t % 3 == 1),
        lambda t: t % 32_768 // 7,
        lambda t: t % 40_000 // 1000 + t // 20_000,
        lambda t: np.where(t == len(t) - 1, -1e9, t),
        lambda t: np.where(t == 3, 1e9, t // 5),
        lambda t: -(t // 3),
    ],
)
def test_levels_that_cross_the_segments_of_a_long_chain(pattern, weighted):
    t = np.arange(3 * 32_768 + 1.0)
    y, weights = pattern(t), 1 + t % 3 if weighted else None
    theirs = scipy_fit(y, weights=weights).x
    fitted = ic.isotonic_regression(y, weights=weights).fitted
    assert_allclose(fitted, theirs, rtol=1e-11, atol=1e-11)
    assert_array_equal(
        ic.isotonic_regression(-y, weights=weights, order="decreasing").fitted, -fitted
    )
