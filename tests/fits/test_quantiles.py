"""Quantile fits, against linear programmes."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

import isocone as ic
from isocone.orders import Layout, as_order


def programme(y, weights, edges, quantile, bounds=(None, None)):
    """The least loss, and the smallest fit that attains it."""
    n, eye = len(y), np.eye(len(y))
    cost = np.concatenate([np.zeros(n), quantile * weights, (1 - quantile) * weights])
    rows = np.zeros((len(edges), 3 * n))
    rows[:, :n] = eye[edges[:, 0]] - eye[edges[:, 1]]
    low = y.min() - 9 if bounds[0] is None else bounds[0]
    shared = {
        "A_eq": np.hstack([eye, eye, -eye]),
        "b_eq": y,
        "bounds": [(low, bounds[1])] * n + [(0, None)] * (2 * n),
    }
    loss = linprog(cost, rows, np.zeros(len(rows)), **shared).fun
    sides = np.append(np.zeros(len(rows)), loss + 1e-10)
    return loss, linprog(np.arange(3 * n) < n, np.vstack([rows, cost]), sides, **shared).x[:n]


ORDERS = {
    "increasing": lambda rng: "increasing",
    "decreasing": lambda rng: "decreasing",
    "tree": lambda rng: ic.Tree(3, increasing=False),
    "umbrella": lambda rng: ic.Umbrella(5),
    "grid": lambda rng: ic.Grid((2, 3, 2), [True, False, True]),
    "points": lambda rng: ic.Dominance(rng.integers(4, size=(12, 2))),
    "cycles": lambda rng: ic.Dag(rng.integers(12, size=(14, 2))),
    "both": lambda rng: ic.Tree() & ic.Dag([(4, 2), (2, 9)]),
}


@pytest.mark.parametrize("make", ORDERS.values(), ids=ORDERS)
def test_the_smallest_optimum_of_the_linear_programme(make):
    rng = np.random.default_rng(0)
    for turn in range(18):
        order, quantile = as_order(make(rng)), rng.choice([0.1, 0.25, 0.5, 0.7])
        y = rng.integers(6, size=12) * 1.0 if turn % 2 else rng.normal(size=12)
        weights = [np.ones(12), rng.integers(3, size=12) * 1.0, rng.uniform(0.1, 3, 12)][turn % 3]
        bounds = (0.5, 3) if turn % 5 == 4 else (None, None)
        fit = ic.isotonic_regression(
            y, weights=weights if turn % 3 else None, order=order, quantile=quantile, bounds=bounds
        )
        edges = order.edges(Layout(12))
        loss, smallest = programme(y, weights, edges, quantile, bounds)
        assert (fit.fitted[edges[:, 0]] <= fit.fitted[edges[:, 1]]).all()
        assert fit.objective == pytest.approx(loss, abs=1e-9)
        assert_allclose(fit.fitted[weights > 0], smallest[weights > 0], atol=1e-5)
        assert fit.kkt_residual < 1e-12


@pytest.mark.parametrize("order", ["increasing", "decreasing", ic.Umbrella(2)])
def test_tied_points_keep_their_own_values(order):
    rng = np.random.default_rng(1)
    x, y, weights = rng.permutation(30) % 5, rng.normal(size=30), rng.uniform(0.1, 2, 30)
    steps = {(i, i) for i in range(5)} | set(map(tuple, as_order(order).edges(Layout(5))))
    edges = np.array([(i, j) for i in range(30) for j in range(30) if (x[i], x[j]) in steps])
    fit = ic.isotonic_regression(y, x=x, weights=weights, order=order, quantile=0.3)
    assert_allclose(fit.fitted, programme(y, weights, edges, 0.3)[1], atol=1e-5)
    assert_array_equal(fit.predict(x), fit.fitted)
    assert fit.kkt_residual < 1e-12


@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.99])
@pytest.mark.parametrize("trend", [-3, 0, 3, 300])
def test_the_heap_and_the_cuts_agree_on_a_long_chain(quantile, trend):
    y = np.random.default_rng(2).normal(size=3000) + np.linspace(0, trend, 3000)
    chain = ic.Dag(np.arange(2999)[:, None] + [0, 1])
    heap, cuts = (
        ic.isotonic_regression(y, order=o, quantile=quantile) for o in ("increasing", chain)
    )
    assert_array_equal(heap.fitted, cuts.fitted)
    assert heap.method != cuts.method


def test_one_block_gets_the_inverted_distribution_function():
    for percent in range(1, 100):
        fit = ic.isotonic_regression(np.arange(100, 0, -1), quantile=percent / 100)
        assert set(fit.fitted) == {percent}


def test_slices_rows_reports_and_pickles():
    y = np.random.default_rng(3).normal(size=(3, 8))
    fit = ic.isotonic_regression(y, order=["increasing", "free", "tree"], axis=1, quantile=0.8)
    rows = ic.Linear(np.diff(np.eye(8), axis=0))
    assert_array_equal(fit.fitted[0], ic.isotonic_regression(y[0], order=rows, quantile=0.8).fitted)
    assert_array_equal(fit.fitted[1], y[1])
    again = pickle.loads(pickle.dumps(fit))
    assert again.to_dict() == fit.to_dict()
    assert again.to_dict()["quantile"] == 0.8
    assert "pinball" in again.summary()
    assert ic.isotonic_regression([], x=[], quantile=0.5).to_dict()["objective"] == 0


@pytest.mark.parametrize("wrong", [[1, 1, 1], [3, 3, 3], [3, 2, 1]])
def test_the_residual_shows_a_fit_that_is_not_optimal(wrong):
    fit = ic.isotonic_regression([3, 2, 1], quantile=0.5)
    fit.fitted[:] = wrong
    assert fit.kkt_residual > 0.1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"order": "convex"}, "only compares pairs"),
        ({"order": "unimodal"}, "only compares pairs"),
        ({"quantile": 1}, "between 0 and 1"),
        ({"quantile": [0.1, 0.9]}, "one number"),
        ({"centred": True}, "only one"),
        ({"weights": [0, 0, 0]}, "all weights are zero"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(ic.InputError, match=words):
        ic.isotonic_regression([1, 3, 2], **{"quantile": 0.5} | arguments)
