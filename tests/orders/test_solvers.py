"""Every restriction against the 200-digit twin, on small random problems."""

import itertools
import os
import zlib

import numpy as np
import pytest

import isocone as ic
from isocone.orders.solvers import rows as row_solvers
from support.exact_cones import (
    WEIGHTINGS,
    divided_differences,
    edge_rows,
    exact_projection,
    random_data,
    signed,
    starshaped_rows,
)

ROUNDS = int(os.environ.get("ISOCONE_TEST_ROUNDS", "6"))
SHAPES = {
    "increasing": (1, 1),
    "decreasing": (1, -1),
    "convex": (2, 1),
    "concave": (2, -1),
    "sigmoid": (3, -1),
    "reverse-sigmoid": (3, 1),
}


def tree(rng, x, weights):
    root, up = int(rng.integers(len(x))), bool(rng.integers(2))
    edges = [(root, leaf)[:: 1 if up else -1] for leaf in range(len(x))]
    return ic.Tree(root, up), [edge_rows(edges, len(x))]


def umbrella(rng, x, weights):
    peak = int(rng.integers(len(x)))
    edges = [(i, i + 1) if i < peak else (i + 1, i) for i in range(len(x) - 1)]
    return ic.Umbrella(peak), [edge_rows(edges, len(x))]


def forest(rng, x, weights):
    names, way = rng.permutation(len(x)), rng.choice([1, -1])
    edges = [(names[i], names[rng.integers(i)])[::way] for i in range(2, len(x))]
    return ic.Dag(edges), [edge_rows(edges, len(x))]


def graph(rng, x, weights):
    edges = rng.integers(len(x), size=(rng.integers(2 * len(x)), 2))
    edges = np.sort(edges) if rng.random() < 0.7 else edges
    return ic.Dag(edges), [edge_rows(edges, len(x))]


def grid(rng, x, weights):
    shape, left = [], len(x)
    for _ in range(rng.integers(1, 3)):
        shape.append(rng.choice([n for n in range(2, left) if left % n == 0] or [1]))
        left //= shape[-1]
    shape, signs = (*shape, left), rng.choice([1, -1], len(shape) + 1)
    cells = np.array(list(np.ndindex(shape))) * signs
    steps = cells[None] - cells[:, None]
    edges = np.argwhere((steps >= 0).all(axis=2) & (steps.sum(axis=2) == 1))
    return ic.Grid(shape, signs > 0), [edge_rows(edges, len(x))]


def dominance(rng, x, weights):
    points = rng.integers(0, 5, (len(x), rng.integers(2, 5)))
    edges = np.argwhere((points[:, None] <= points).all(axis=2) & ~np.eye(len(x), dtype=bool))
    return ic.Dominance(points), [edge_rows(edges, len(x))]


def starshaped(rng, x, weights):
    return ic.Starshaped(), [starshaped_rows(weights)]


def geometric(rng, x, weights):
    t, identity = rng.choice([0.5, 0.9, 1.25, 2]), np.eye(len(x))
    return ic.Geometric(t), [t * identity[1:] - identity[:-1]]


def lagged(rng, x, weights):
    t, identity = rng.choice([0, 0.25, 0.5, 0.875]), np.eye(len(x))
    return ic.Lagged(t), [identity[2:] - t * identity[:-2] - (1 - t) * identity[1:-1]]


def linear(rng, x, weights):
    rows = rng.integers(-2, 3, (rng.integers(1, 2 * len(x) + 1), len(x))).astype(float)
    rows = np.vstack([rows, -rows[:1], rows[-1] + rows[0], 3 * rows[-1]])
    return ic.Linear(rows), [rows]


def named(text):
    """The order, and the cones whose union it is."""

    def cones(name, x):
        if name in SHAPES:
            degree, sign = SHAPES[name]
            return [signed(sign, divided_differences(x, degree))]
        rows = divided_differences(x, 1 if name == "unimodal" else 2)
        turns = range(len(rows) + 1)
        return [signed(np.where(np.arange(len(rows)) < turn, 1, -1), rows) for turn in turns]

    def build(rng, x, weights):
        choices = itertools.product(*(cones(name, x) for name in text.split(" & ")))
        return text, [np.vstack(parts) for parts in choices]

    return build


def convex_tree(rng, x, weights):
    order, (rows,) = tree(rng, x, weights)
    return order & "convex", [np.vstack([rows, divided_differences(x, 2)])]


PARTIAL = {f.__name__: f for f in (tree, umbrella, forest, graph, grid, dominance)}
PARTIAL |= {name: named(name) for name in ("increasing", "decreasing", "unimodal")}
GENERAL = {f.__name__: f for f in (starshaped, geometric, lagged, linear, convex_tree)}
GENERAL |= {
    name: named(name)
    for name in (
        *("convex", "concave", "sigmoid", "reverse-sigmoid", "s-shaped"),
        *("increasing & concave", "increasing & convex", "convex & decreasing"),
        *("decreasing & concave", "sigmoid & increasing", "convex & concave"),
        *("s-shaped & increasing", "s-shaped & decreasing", "unimodal & sigmoid"),
    )
}


def check(name, weighting, bounds, tolerance):
    rng = np.random.default_rng(zlib.crc32(f"{name} {weighting} {bounds}".encode()))
    searched = "s-shaped" in name or "unimodal" in name
    for _ in range(ROUNDS // 2 if searched or any(bounds) else ROUNDS):
        size = int(rng.integers(1, 9 if searched or any(bounds) or name == "dominance" else 17))
        y, weights = random_data(rng, size, weighting)
        x = np.cumsum(rng.uniform(0.1, 2, size)) if rng.integers(2) else np.arange(size) * 1.0
        order, cones = (PARTIAL | GENERAL)[name](rng, x, weights)
        places = None if name in ("grid", "dominance") else x
        fit = ic.isotonic_regression(y, x=places, weights=weights, order=order, bounds=bounds)
        candidates = [exact_projection(y, rows, weights, bounds=bounds) for rows in cones]
        objectives = np.array([weights @ (y - each) ** 2 for each in candidates])
        noise = 1e-13 * objectives.min() + 1e-26 * weights.sum()
        best = np.array(candidates)[objectives <= objectives.min() + noise]
        assert np.abs(best - fit.fitted)[:, weights > 0].max(axis=1).min() < tolerance
        assert max((rows.astype(float) @ fit.fitted).min(initial=0) for rows in cones) > -1e-9
        assert fit.objective == pytest.approx(objectives.min(), rel=1e-9, abs=1e-18 * weights.sum())
        assert fit.kkt_residual < 1e-11


@pytest.mark.parametrize("bounds", [(None, None), (-0.5, 0.75)])
@pytest.mark.parametrize("weighting", WEIGHTINGS)
@pytest.mark.parametrize("name", PARTIAL)
def test_partial_orders_are_exact(name, weighting, bounds):
    check(name, weighting, bounds, 1e-14)


def tolerance_for(weighting):
    return 1e-8 if weighting in ("spread", "extremes") else 1e-10


@pytest.mark.parametrize("bounds", [(None, None), (-0.5, 0.75)])
@pytest.mark.parametrize("weighting", WEIGHTINGS)
@pytest.mark.parametrize("name", GENERAL)
def test_cones(name, weighting, bounds):
    check(name, weighting, bounds, tolerance_for(weighting))


@pytest.mark.parametrize("weighting", WEIGHTINGS)
@pytest.mark.parametrize("name", ["geometric", "lagged"])
def test_the_banded_solver(name, weighting, monkeypatch):
    monkeypatch.setattr(row_solvers, "SMALL", 0)
    check(name, weighting, (None, None), tolerance_for(weighting))


@pytest.mark.parametrize("bounds", [(None, None), (-0.3, 0.6)])
@pytest.mark.parametrize("name", ["convex", "increasing & concave"])
def test_x_with_near_ties(name, bounds):
    rng = np.random.default_rng(0)
    for _ in range(ROUNDS):
        x = np.cumsum(np.where(rng.random(12) < 0.3, 1e-12, 1))
        y, weights = random_data(rng, 12, "uneven")
        order, (rows,) = GENERAL[name](rng, x, weights)
        fit = ic.isotonic_regression(y, x=x, weights=weights, order=order, bounds=bounds)
        assert np.abs(fit.fitted - exact_projection(y, rows, weights, bounds=bounds)).max() < 1e-10


def test_near_ties_that_cost_accuracy_are_reported():
    x = [0, 0.3 + 1e-14, 0.3, 1, 2]
    with pytest.warns(ic.AccuracyWarning, match="round x"):
        ic.isotonic_regression([0, 1, 2, 2, 3], x=x, order="sigmoid & increasing")
