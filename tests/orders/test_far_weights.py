"""Weights of two values far apart, arranged so that the heavy points cancel."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic
from isocone.orders import Layout, as_order
from isocone.orders.solvers import rows as row_solvers
from isocone.orders.solvers import stiff
from isocone.orders.solvers.task import Task
from support.exact_cones import (
    best_projection,
    divided_differences,
    exact_projection,
    signed,
    starshaped_rows,
)


def two_weights(rng, size, ratio=1e12):
    return np.where(rng.random(size) < rng.choice([0.3, 0.6, 0.85]), ratio, 1.0)


def cancelling(seed):
    """Heavy points are pulled hard by rows whose sum leaves only light points in play."""
    rng = np.random.default_rng(seed)
    y, weights = rng.normal(size=8), rng.permutation([1e12] * 3 + [1.0] * 5)
    rows = rng.integers(-3, 4, (3, 8)).astype(float)
    rows[:, weights < 2] = np.outer([1, 2, -3], rng.integers(1, 4, 5))
    return y, rows, weights


@pytest.mark.parametrize("options", [{}, {"method": "active-set"}, {"trace": True}], ids=str)
def test_projections(options):
    for seed in range(20):
        y, rows, weights = cancelling(seed)
        fit = ic.project(y, rows, weights=weights, equalities=seed % 3, **options)
        assert_allclose(fit.fitted, exact_projection(y, rows, weights, seed % 3), atol=1e-12)
        assert_allclose(
            rows.T @ fit.multipliers / 1e12, weights * (fit.fitted - y) / 1e12, atol=1e-12
        )


def test_a_diagonal_covariance_is_as_accurate_as_weights():
    for seed in range(20):
        y, rows, weights = cancelling(seed)
        fit = ic.project(y, rows, cov=np.diag(1 / weights))
        assert_allclose(fit.fitted, exact_projection(y, rows, weights), atol=1e-12)


def test_a_sweep_keeps_its_name_and_its_refusal():
    y, weights = [3.0, 1, 2, 0], [1e12, 1, 1, 1e12]
    rows = np.eye(4)[1:] - 2 * np.eye(4)[:-1]
    fit = ic.project(y, rows, weights=weights, method="sweep")
    assert fit.method == "sweep"
    assert_allclose(fit.fitted, exact_projection(y, rows, weights), atol=1e-14)
    with pytest.raises(ic.InputError, match="positive entry"):
        ic.project(y, np.abs(rows), weights=weights, method="sweep")


def test_rows_that_are_opposed_but_for_rounding_stay_an_equality():
    rng = np.random.default_rng(0)
    for _ in range(20):
        y, row, weights = rng.normal(size=6), rng.normal(size=6), two_weights(rng, 6)
        fit = ic.project(y, [row, -0.3 * row], weights=weights, equalities=2)
        assert_allclose(fit.fitted, exact_projection(y, row, weights, 1), atol=1e-12)


@pytest.mark.parametrize("ratio", [1e12, 1e19])
@pytest.mark.parametrize("bounds", [(None, None), (-0.5, 0.75)])
@pytest.mark.parametrize(("name", "degree", "sign"), [("concave", 2, -1), ("sigmoid", 3, -1)])
def test_curves_against_exact_rows(name, degree, sign, bounds, ratio):
    rng = np.random.default_rng(1)
    for _ in range(25):
        x, y, weights = (
            np.cumsum(rng.uniform(0.1, 2, 8)),
            rng.normal(size=8),
            two_weights(rng, 8, ratio),
        )
        fit = ic.isotonic_regression(y, x=x, weights=weights, order=name, bounds=bounds)
        rows = signed(sign, divided_differences(x, degree))
        assert_allclose(fit.fitted, exact_projection(y, rows, weights, bounds=bounds), atol=1e-10)


def test_rows_that_float64_cannot_hold():
    rng = np.random.default_rng(2)
    for _ in range(20):
        x, y, weights = np.cumsum(rng.uniform(0.1, 2, 8)), rng.normal(size=8), two_weights(rng, 8)
        fit = ic.isotonic_regression(y + 1, x=x, weights=weights, order=ic.Starshaped() & "sigmoid")
        rows = np.vstack([starshaped_rows(weights), signed(-1, divided_differences(x, 3))])
        assert_allclose(fit.fitted, exact_projection(y + 1, rows, weights), atol=1e-12)


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (-0.1, 0.2)])
@pytest.mark.parametrize("name", ["convex", "sigmoid", "increasing & sigmoid"])
def test_longer_curves_against_the_dense_solver(name, bounds):
    rng, order = np.random.default_rng(3), as_order(name)
    for _ in range(4):
        x, y = np.cumsum(rng.uniform(0.1, 2, 120)), rng.normal(size=120)
        weights = np.where(np.abs(np.arange(120) - 50) < 35, 1, 1e-12)
        layout = Layout(120, x, weights)
        task = Task(y, weights, layout, bounds)
        dense = stiff._solve_twofold(order.constraints(layout), order._rounding(layout), task)
        fit = ic.isotonic_regression(y, x=x, weights=weights, order=order, bounds=bounds)
        assert_allclose(fit.fitted, dense.fitted, rtol=0, atol=1e-10)


def staircase(seed):
    rng = np.random.default_rng(seed)
    rows = sum(np.eye(10, 12, k) * rng.choice([-2, -1, 1, 2], (10, 1)) for k in range(3))
    return rng.normal(size=12), rows, two_weights(rng, 12)


@pytest.mark.parametrize("affordable", [True, False])
@pytest.mark.parametrize("problem", [cancelling, staircase])
def test_a_large_fit_is_accurate_or_says_how_far_off_it_is(problem, affordable, monkeypatch):
    monkeypatch.setattr(row_solvers, "SMALL", 0)
    monkeypatch.setattr(stiff, "SMALL_WORK", 0)
    if not affordable:
        monkeypatch.setattr(stiff, "MAX_TWOFOLD_WORK", 0)
    warned = 0
    for seed in range(150):
        y, rows, weights = problem(seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fitted = ic.project(y, rows, weights=weights).fitted
        stated = [float(re.search(r"off by (\S+);", str(each.message))[1]) for each in caught]
        assert np.abs(fitted - exact_projection(y, rows, weights)).max() < max(stated, default=1e-8)
        warned += len(stated)
    assert (warned == 0) == affordable


@pytest.mark.parametrize("order", ["convex", ic.Lagged(0.5)], ids=repr)
def test_weights_beyond_double_double_are_reported(order):
    with pytest.warns(ic.AccuracyWarning, match="off by any amount"):
        ic.isotonic_regression([0, 3, 1, 0], weights=[1, 1e-30, 1, 1], order=order)


def test_a_projection_with_such_weights_is_reported():
    with pytest.warns(ic.AccuracyWarning, match="off by any amount"):
        ic.project([0, 3, 1], [[1, -2, 1]], weights=[1, 1e-150, 1])


@pytest.mark.parametrize("bounds", [(None, None), (-0.5, 0.75)])
@pytest.mark.parametrize(
    ("order", "degree"), [("unimodal", 1), (ic.Dag([]) & "unimodal", 1), ("s-shaped", 2)], ids=str
)
def test_light_points_choose_the_turn_beside_a_large_heavy_residual(order, degree, bounds):
    rng = np.random.default_rng(4)
    weights, rows = np.r_[np.full(5, 1e12), np.ones(4)], divided_differences(np.arange(9), degree)
    cones = [signed(np.where(np.arange(len(rows)) < turn, 1, -1), rows) for turn in range(9)]
    heavy = [-0.2, -0.4, -0.1, -0.3, -0.1] if degree == 1 else [0.4, 0.4, -0.2, -0.1, 0]
    for _ in range(5):
        y = np.r_[heavy, 1e-3 * rng.normal(size=4) + (degree - 1) * np.arange(1, 5) / 10]
        fit = ic.isotonic_regression(y, weights=weights, order=order, bounds=bounds)
        assert_allclose(fit.fitted, best_projection(y, cones, weights, bounds), rtol=0, atol=1e-12)
