"""Sizes beyond the reach of the exact twin: solvers against one another and against theory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import isocone as ic
from isocone.orders import Layout, as_order
from isocone.orders.solvers.partial_orders import chain_residual, edge_residual
from isocone.orders.solvers.rows import solve_dense
from isocone.orders.solvers.task import Task
from support.exact_cones import WEIGHTINGS, random_data


@pytest.mark.parametrize("weighting", WEIGHTINGS)
def test_a_grid_and_its_edge_list_agree_on_any_threads(weighting):
    rng, order = np.random.default_rng(0), ic.Grid((70, 90), (True, False))
    y, weights = random_data(rng, 6300, weighting)
    y = y + np.add.outer(np.arange(70), -np.arange(90)).ravel() // 20
    fit = ic.isotonic_regression(y, weights=weights, order=order, threads=1)
    assert fit.kkt_residual < 1e-14
    for other in (order, ic.Dag(order.edges(Layout(6300)))):
        again = ic.isotonic_regression(y, weights=weights, order=other, threads=3)
        assert_allclose(again.fitted[weights > 0], fit.fitted[weights > 0], rtol=0, atol=4e-15)


def test_level_sets_are_exact():
    y = np.random.default_rng(1).integers(0, 4, (40, 40)) + np.arange(40) // 10
    fitted = ic.isotonic_regression(y, order=ic.Grid(y.shape)).fitted
    for level in np.unique(fitted):
        assert level == y[fitted == level].sum() / np.sum(fitted == level)


@pytest.mark.parametrize("extra", [[], [(0, 2)]])
def test_a_deep_graph(extra):
    n = 100_000
    y = np.random.default_rng(2).normal(size=n) + np.linspace(0, 1, n)
    path = np.column_stack([np.arange(n - 1), np.arange(1, n)]).tolist()
    fit = ic.isotonic_regression(y, order=ic.Dag(path + extra))
    assert fit.method == ("minimum-cut" if extra else "heap-merge")
    assert_allclose(fit.fitted, ic.isotonic_regression(y).fitted, rtol=0, atol=1e-13)


def test_a_long_thin_graph_that_pools_entirely():
    y = np.linspace(1, -1, 24_000) + 0.01 * np.random.default_rng(3).normal(size=24_000)
    fit = ic.isotonic_regression(y, order=ic.Grid((2000, 3, 4)))
    assert np.ptp(fit.fitted) == 0
    assert fit.kkt_residual < 1e-13


def test_the_certificates_reject_a_wrong_fit():
    y, wrong = np.array([1.0, 0, 3, 2]) / 4, np.full(4, 1.5) / 4
    edges = as_order("increasing").edges(Layout(4))
    assert chain_residual(y, None, wrong, 1) > 0.1
    assert edge_residual(edges, Task(y, np.ones(4), Layout(4)), wrong) > 0.1
    assert edge_residual(edges, Task(y, np.ones(4), Layout(4)), y) > 0.1


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (-0.2, 0.5)])
@pytest.mark.parametrize(
    "order", ["convex", "sigmoid", "increasing & concave", "reverse-sigmoid & increasing"]
)
def test_curves_against_the_dense_solver(order, bounds):
    rng = np.random.default_rng(4)
    x, weights = np.cumsum(rng.uniform(0.2, 1, 150)), rng.uniform(0.1, 1, 150)
    y = 0.7 * np.sin(x / 18 - 2) + 0.05 * rng.normal(size=150)
    layout = Layout(150, x)
    dense = solve_dense(as_order(order).constraints(layout), Task(y, weights, layout, bounds))
    fit = ic.isotonic_regression(y, x=x, weights=weights, order=order, bounds=bounds)
    assert fit.method == "support-reduction"
    assert_allclose(fit.fitted, dense.fitted, atol=1e-9)


@pytest.mark.parametrize("noise", [0, 1e-9, 1e-3, 1])
@pytest.mark.parametrize(("order", "degree"), [("convex", 2), ("reverse-sigmoid", 3)])
def test_long_curves_meet_the_optimality_conditions(order, degree, noise):
    """No edge of the cone, a truncated power, points uphill; the fit and polynomials are level."""
    rng = np.random.default_rng(5)
    x = np.sort(rng.random(10_000))
    y = np.exp(3 * x) + noise * rng.normal(size=len(x))
    fitted = ic.isotonic_regression(y, x=x, order=order).fitted
    residuals = y - fitted
    assert_allclose(residuals @ np.column_stack([np.vander(x, degree), fitted]), 0, atol=1e-8)
    tails = [np.cumsum((residuals * x**power)[::-1])[::-1][degree:] for power in range(3)]
    a, b = x[1 : 1 - degree], x[2:-1]
    gains = (
        tails[1] - a * tails[0] if degree == 2 else tails[2] - (a + b) * tails[1] + a * b * tails[0]
    )
    assert gains.max() < 1e-9
    rows = as_order(order).constraints(Layout(len(x), x))
    assert (rows.times(fitted) >= -1e-14 * rows.term_sizes(np.full(len(x), 20.0))).all()


def test_a_far_origin_changes_no_curve():
    rng = np.random.default_rng(6)
    x, y = np.arange(500.0), np.round(rng.normal(size=500) * 1024) / 1024
    for order in ("convex", "sigmoid"):
        near = ic.isotonic_regression(y, x=x, order=order).fitted
        assert_array_equal(ic.isotonic_regression(y, x=x + 1e12, order=order).fitted, near)
        assert_allclose(ic.isotonic_regression(y + 1e9, order=order).fitted - 1e9, near, atol=2e-7)


@pytest.mark.parametrize(
    "order", [ic.Tree(), ic.Starshaped(), ic.Geometric(0.5), ic.Lagged(0.4), "unimodal"], ids=repr
)
def test_linear_memory_solvers_certify_themselves(order):
    rng = np.random.default_rng(7)
    y, weights = rng.normal(size=50_000) + np.linspace(0, 1, 50_000), rng.uniform(1, 3, 50_000)
    fit = ic.isotonic_regression(y, weights=weights, order=order)
    assert fit.kkt_residual < 1e-13
    assert abs(weights @ ((y - fit.fitted) * fit.fitted)) < 1e-8
