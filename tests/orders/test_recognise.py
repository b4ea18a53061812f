"""Recognising a named cone from its rows, against non-negative least squares."""

from functools import cache

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import nnls

import isocone as ic
from isocone.orders import Layout, as_order, canonical
from isocone.orders.cone import ties_all_groups

CURVED = ["convex", "concave", "sigmoid", "reverse-sigmoid"]


def named_orders(k):
    """In the order of precedence."""
    texts = ["increasing", "decreasing"]
    curved = CURVED[: 2 * min(k - 2, 2)]
    texts += curved + [f"{way} & {curve}" for way in texts for curve in curved]
    trees = [ic.Tree(root, up) for root in range(k) for up in (True, False)]
    return [*map(as_order, texts), *trees, *map(ic.Umbrella, range(k))]


def implies(rows, others):
    others = others / np.linalg.norm(others, axis=1, keepdims=True)
    return all(nnls(rows.T, row)[1] < 1e-9 for row in others)


@cache
def named_rows(layout):
    return [(order, order.constraints(layout).dense()) for order in named_orders(layout.size)]


def first_name(rows, layout):
    for order, own in named_rows(layout):
        if implies(own, rows) and implies(rows, own):
            return order
    return None


def respelled(rows, rng):
    mixtures = (rng.random((2, len(rows))) + 0.1) * (rng.random((2, len(rows))) < 0.7) @ rows
    rows = np.vstack([rows, rows[:1], mixtures[mixtures.any(axis=1)]])
    return rng.permutation(rows * rng.uniform(0.1, 10, (len(rows), 1)))


@pytest.mark.parametrize("k", [2, 3, 4, 6])
@pytest.mark.parametrize("way", [1, -1])
def test_a_name_is_found_just_when_the_cones_are_the_same(k, way):
    rng = np.random.default_rng(k)
    layout = Layout(k, way * np.cumsum(rng.uniform(0.2, 3, k)))
    for order in named_orders(k):
        rows = order.constraints(layout).dense()
        assert canonical(order, layout) == first_name(rows, layout)
        contrast = rng.normal(size=k)
        comparison = rng.permutation(np.eye(k)[0] - np.eye(k)[1])
        for changed in (
            rows,
            np.delete(rows, rng.integers(len(rows)), axis=0) if len(rows) > 1 else rows,
            np.vstack([rows, contrast - contrast.mean()]),
            np.vstack([rows, comparison]),
            np.vstack([rows, np.eye(k)[0]]),
        ):
            spelled = ic.Linear(respelled(changed, rng))
            assert canonical(spelled, layout) == (first_name(changed, layout) or spelled)


@pytest.mark.parametrize(
    ("order", "named"),
    [
        (ic.Dag([(2, 3), (0, 1), (0, 3), (1, 2), (1, 1)]), "increasing"),
        (ic.Hypothesis("0 > 1 > 2 > 3; 0 > (2 + 3)/2"), "decreasing"),
        (ic.Hypothesis("2 > (0, 1, 3)"), ic.Tree(2, increasing=False)),
        (ic.Hypothesis("0 < 1 > 2 > 3"), ic.Umbrella(1)),
        (ic.Grid((1, 4), increasing=False), "decreasing"),
        (ic.Geometric(1), "increasing"),
        (ic.Dominance([1, 2, 3, 4]), "increasing"),
        (ic.Tree() & "increasing", "increasing"),
        (ic.Shape("concave") & "increasing", "increasing & concave"),
        (ic.Tree() & "convex", "increasing & convex"),
        (ic.Linear(np.diff(np.eye(4), 2, axis=0)), "convex"),
    ],
)
def test_other_spellings(order, named):
    assert canonical(order, Layout(4)) == as_order(named)


@pytest.mark.parametrize(
    "order",
    [
        ic.Hypothesis("0 < 1 = 2 < 3"),
        ic.Hypothesis("0 < 1 < 2"),
        ic.Grid((2, 2)),
        ic.Geometric(1 + 1e-13),
        ic.Starshaped(),
        ic.Shape("unimodal") & "concave",
        ic.Shape("increasing") & "decreasing",
        ic.Dag([]),
    ],
)
def test_other_cones_stay_as_they_are(order):
    assert canonical(order, Layout(4)) is order


def test_second_differences_are_not_convexity_at_uneven_or_repeated_x():
    order = ic.Linear(np.diff(np.eye(4), 2, axis=0))
    for x in ([0.0, 1, 2, 4], [0.0, 1, 1, 2]):
        assert canonical(order, Layout(4, np.array(x))) is order


def test_one_order_is_read_anew_for_other_labels_and_after_a_change():
    order = ic.Hypothesis("a < b < c")
    assert canonical(order, Layout(3, labels="abc")) == ic.Shape("increasing")
    assert canonical(order, Layout(3, labels="cba")) == ic.Shape("decreasing")

    class Changing(ic.Order):
        def constraints(self, layout):
            return order.constraints(layout)

    own, layout = Changing(), Layout(3, labels="abc")
    assert canonical(own, layout) == ic.Shape("increasing")
    order = ic.Hypothesis("a < b, c")
    assert canonical(own, layout) == ic.Tree()


def test_large_layouts_need_no_dense_rows():
    layout = Layout(100_000)
    chain = ic.Dag(ic.Shape("increasing").edges(layout))
    assert canonical(chain, layout) == ic.Shape("increasing")
    assert canonical(ic.Starshaped(), layout) == ic.Starshaped()
    assert ties_all_groups(chain & "convex", layout)
    assert not ties_all_groups(ic.Lagged(0.5), layout)


def test_tight_constraints_tie_all_groups_just_when_only_constants_are_left():
    rng = np.random.default_rng(0)
    layout, seen = Layout(4), set()
    orders = [*named_orders(4), ic.Starshaped(), ic.Geometric(1), ic.Grid((2, 2)), ic.Dag([])]
    for _ in range(200):
        rows = rng.integers(-1, 2, (rng.integers(1, 6), 4)).astype(float)
        rows[:, -1] -= rows.sum(axis=1) * (rng.random() < 0.9)
        orders.append(ic.Linear(rows * rng.uniform(0.1, 10, (len(rows), 1))))
    for order in orders:
        left = null_space(np.vstack([np.zeros(4), order.constraints(layout).dense()]), 1e-10)
        expected = left.shape[1] == 1 and np.ptp(left) < 1e-9
        assert ties_all_groups(order, layout) == expected
        assert (order.describe_tight(layout) == "all means are equal") == expected
        seen.add(bool(expected))
    assert seen == {True, False}
