"""The solvers for inputs on which the general ones take quadratic time, against those."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic
from isocone.orders import Layout, as_order
from isocone.orders.solvers import curves, searched
from isocone.orders.solvers.rows import solve_dense
from isocone.orders.solvers.task import Task
from support.exact_cones import WEIGHTINGS, random_data


def assert_same_as_edge_list(y, weights, order):
    fitted = ic.isotonic_regression(y, weights=weights, order=order, threads=2).fitted
    edges = order.edges(Layout(len(y)))
    listed = ic.isotonic_regression(y, weights=weights, order=ic.Dag(edges)).fitted
    assert_allclose(fitted[weights > 0], listed[weights > 0], rtol=0, atol=2e-14)
    assert (fitted[edges[:, 0]] <= fitted[edges[:, 1]]).all()


@pytest.mark.parametrize("weighting", WEIGHTINGS)
@pytest.mark.parametrize("dimension", [1, 2, 3, 5, 9])
def test_dominance_without_edges(dimension, weighting):
    rng = np.random.default_rng(dimension)
    for slope, values in [(1, 1000), (0, 1000), (-1, 6), (2, 6)]:
        points = (rng.integers(values, size=(500, dimension)) - values // 2) / values
        points += rng.integers(2, size=(500, 1))
        y, weights = random_data(rng, 500, weighting)
        assert_same_as_edge_list(y + slope * points.mean(axis=1), weights, ic.Dominance(points))


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_large_dominance_fit_is_certified_without_edges(dimension):
    rng, n = np.random.default_rng(0), 6000
    points = rng.random((n, dimension))
    y, order = points.sum(axis=1) / 4 + 0.1 * rng.normal(size=n), ic.Dominance(points)
    fit = ic.isotonic_regression(y, order=order)
    assert fit.kkt_residual < 1e-14
    assert_same_as_edge_list(y, np.ones(n), order)
    for wrong in (y, np.full(n, y.mean()), 1.1 * fit.fitted):
        assert order._residual(Task(y, np.ones(n), Layout(n)), wrong) > 0.01


@pytest.mark.parametrize("weighting", WEIGHTINGS)
@pytest.mark.parametrize("shape", [(150, 2, 2), (3, 60, 4), (2, 2, 2, 80)])
def test_long_grids(shape, weighting):
    rng, size = np.random.default_rng(1), int(np.prod(shape))
    for slope in (-2, 0, 2):
        y, weights = random_data(rng, size, weighting)
        order = ic.Grid(shape, rng.random(len(shape)) < 0.7)
        assert_same_as_edge_list(y + np.linspace(0, slope, size), weights, order)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    ("order", "bounds"),
    [("s-shaped", None), ("s-shaped & increasing", None), ("s-shaped & increasing", (0.1, 0.8))],
)
def test_s_shapes_against_branch_and_bound(order, bounds, seed, monkeypatch):
    rng, n = np.random.default_rng(seed), 90 if seed % 4 else 200
    x = np.cumsum(rng.uniform(0.1, 1, n) ** (1 + seed % 3))
    chance = 1 / (1 + np.exp(np.linspace(4, -4, n) * [1, 0, -1, 3][seed // 3]))
    y = 1.0 * (rng.random(n) < chance) if seed % 2 else chance + 0.05 * rng.normal(size=n)
    weights = rng.integers(seed % 3 > 0, 4, n)
    fit = ic.isotonic_regression(y, x=x, weights=weights, order=order, bounds=bounds)
    assert fit.method == "prefix-curves"
    assert fit.n_iter <= 2
    monkeypatch.setattr(searched, "_solve_s_shape", lambda turns, task: None)
    layout = Layout(n, x, weights)
    slow = as_order(order).solve(y, layout, bounds or (-np.inf, np.inf))
    assert slow.method == "branch-and-bound"
    assert fit.objective == pytest.approx(weights @ (y - slow.fitted) ** 2, rel=1e-11)


def test_an_s_shape_beyond_the_reach_of_branch_and_bound():
    x = np.linspace(-4, 4, 31_000)
    y = 1.0 * (np.random.default_rng(2).random(len(x)) < 1 / (1 + np.exp(-x)))
    fit = ic.isotonic_regression(y, order="s-shaped & increasing", bounds=(0, 1))
    assert fit.n_iter == 1
    assert fit.objective < np.sum((y - 1 / (1 + np.exp(-x))) ** 2)


def test_a_clean_curve_with_a_binding_bound():
    y = np.linspace(-1, 1, 5001) ** 2
    fit = ic.isotonic_regression(y, order="convex", bounds=(0.01, None))
    assert_allclose(fit.fitted, np.maximum(y, 0.01), rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("order", "sign"), [("convex", 1), ("concave", -1), ("increasing & convex", 1)]
)
def test_a_bound_that_binds_up_to_the_end(order, sign):
    """Too many points for the dense route to serve."""
    y = np.exp(np.linspace(-2, 2, 6000))
    bounds = (0.5, None) if sign > 0 else (None, -0.5)
    fit = ic.isotonic_regression(sign * y, order=order, bounds=bounds)
    assert_allclose(sign * fit.fitted, np.maximum(y, 0.5), rtol=0, atol=1e-10)


@pytest.mark.parametrize("zeros", [False, True])
@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize(
    ("order", "shape"),
    [
        ("convex", lambda x: (x - 0.2) ** 2),
        ("increasing & concave", lambda x: np.sqrt(x + 1) / 1.5),
        ("sigmoid", lambda x: 0.5 - (x**3 - x) - 0.1 * x**5),
    ],
)
def test_multipliers_agree_with_the_dense_route(order, shape, noise, zeros, monkeypatch):
    rng, found = np.random.default_rng(3), []
    x, weights = np.sort(rng.uniform(-1, 1, 150)), rng.integers(not zeros, 5, 150)
    y = shape(x) + noise * rng.normal(size=150)
    problem = {"x": x, "weights": weights, "order": order, "bounds": (0.2, 0.8)}
    dense = ic.isotonic_regression(y, **problem).fitted
    solve = curves.solve_by_multipliers
    monkeypatch.setattr(curves, "MAX_DENSE_KNOTS", 0)
    monkeypatch.setattr(
        curves, "solve_by_multipliers", lambda *given: found.append(solve(*given)) or found[-1]
    )
    fitted = ic.isotonic_regression(y, **problem).fitted
    assert found
    assert all(each is not None for each in found)
    assert_allclose(fitted[weights > 0], dense[weights > 0], rtol=0, atol=1e-9)


@pytest.mark.parametrize("bounds", [(0.2, np.inf), (-1, 0.5), (0.1, 0.6), (0.3, 0.3), (-1, 0)])
def test_starshaped_within_bounds(bounds):
    rng = np.random.default_rng(4)
    for slope in (-1, 0, 1):
        y = np.round(0.3 * rng.normal(size=60) + np.linspace(0.3, 0.3 + slope, 60), 1)
        layout = Layout(60, weights=rng.uniform(0.1, 1, 60))
        task = Task(y, layout.weights, layout, bounds)
        dense = solve_dense(ic.Starshaped().constraints(layout), task).fitted
        fit = ic.isotonic_regression(y, weights=layout.weights, order="starshaped", bounds=bounds)
        assert_allclose(fit.fitted, dense, rtol=0, atol=1e-11)
        assert fit.kkt_residual < 1e-14


def test_a_long_starshaped_fit_within_bounds():
    rng, n = np.random.default_rng(5), 50_000
    y = np.linspace(-1, 1, n) + 0.3 * rng.normal(size=n)
    fit = ic.isotonic_regression(y, order="starshaped", bounds=(0.1, 0.8))
    means = np.cumsum(fit.fitted) / np.arange(1, n + 1)
    assert (fit.fitted[1:] >= means[:-1] - 1e-12).all()
    assert (fit.fitted.min(), fit.fitted.max()) == (0.1, 0.8)
    assert fit.kkt_residual < 1e-14
