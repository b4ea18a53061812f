import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import isocone as ic
from isocone.orders import Layout, as_order, as_orders
from isocone.orders.base import cones
from isocone.orders.solvers.searched import MAX_SEARCHED_POINTS

LABELS = Layout(4, labels=["placebo", "low dose", "10mg", "high"])


def rows_of(text, layout=LABELS):
    constraints = ic.Hypothesis(text).constraints(layout)
    return constraints.dense().tolist(), constraints.equalities


def test_a_hypothesis_puts_its_equalities_first():
    rows = [[0, -1, 1, 0], [-1, 1, 0, 0], [0, 0, -1, 1], [0, 1, 0, 0]]
    assert rows_of("placebo < 'low dose' = 10mg <= high; \"low dose\" > 0") == (rows, 1)


def test_sums_and_lists_in_a_hypothesis():
    assert rows_of("(10mg + 3*high)/4 >= -placebo") == ([[1, 0, 0.25, 0.75]], 0)
    assert rows_of("placebo < (10mg, high)") == ([[-1, 0, 1, 0], [-1, 0, 0, 1]], 0)


def test_a_number_is_a_label_where_one_matches():
    doses = Layout(3, labels=[-1, 0.0, 2.5])
    assert rows_of("-1 < 0 < 2.50", doses) == ([[-1, 1, 0], [0, -1, 1]], 0)
    assert rows_of("-2.5 < 2*0", doses) == ([[0, 2, 1]], 0)


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("placebo < < high", 11, "expected a label"),
        ("placebo < low dose", 15, "quote a label"),
        ("placebo < 'low dose", 11, "never closed"),
        ("placebo", 8, "expected <, > or ="),
        ("", 1, "expected a label"),
        ("placebo < hihg", 11, "no group is labelled 'hihg'"),
        ("high > 3", 8, "only constant"),
        ("high < high", 8, "restricts no mean"),
        ("high/0 > 0", 6, "other than 0"),
        ("1e999*high > 0", 7, "too large"),
        ("__import__('os') > 0", 11, "expected <"),
        ("(" * 60 + "high", 51, "limit of 50"),
    ],
)
def test_an_unreadable_hypothesis_is_pointed_at(text, column, message):
    with pytest.raises(ic.InputError, match=f"character {column}: .*{message}") as caught:
        rows_of(text)
    assert str(caught.value).splitlines()[-1] == " " * (column + 1) + "^"


@pytest.mark.parametrize("dimension", [1, 2, 3, 7])
def test_dominance_finds_exactly_the_covering_pairs(dimension):
    points = np.unique(np.random.default_rng(0).integers(0, 12, (300, dimension)), axis=0)[::-1]
    below = (points[:, None] <= points).all(axis=2) & ~np.eye(len(points), dtype=bool)
    covers = np.argwhere(below & ~(below @ below)).tolist()
    assert sorted(ic.Dominance(points).edges(Layout(len(points))).tolist()) == covers


def test_an_intersection_keeps_equalities_first():
    order = "increasing" & ic.Linear([[1, 1, 1], [1, 0, 0]], equalities=1)
    constraints = pickle.loads(pickle.dumps(order)).constraints(Layout(3))
    assert_array_equal(constraints.dense(), [[1, 1, 1], [-1, 1, 0], [0, -1, 1], [1, 0, 0]])
    assert constraints.equalities == 1
    assert as_order("convex & convex") == ic.Shape("convex")
    assert as_orders(["free", "convex"], 2) == [None, ic.Shape("convex")]


def test_a_searched_shape_is_a_union_of_cones():
    found = [cone.dense().tolist() for cone in cones(as_order("unimodal"), Layout(3))]
    assert found == [[[0, 1, -1]], [[-1, 1, 0]]]
    with pytest.raises(ic.InputError, match="not a convex cone"):
        as_order("unimodal").constraints(Layout(3))


@pytest.mark.parametrize(
    ("order", "clause"),
    [
        (as_order("increasing & concave"), "all means are equal"),
        (as_order("convex"), "the means lie on a straight line"),
        (ic.Dag([(0, 1), (2, 3)]), "means that the order links are equal"),
        (ic.Hypothesis("placebo < 'low dose' < 10mg = high"), "all means are equal"),
        (ic.Hypothesis("placebo < high"), "every constraint holds with equality"),
    ],
)
def test_the_null_hypothesis_in_words(order, clause):
    assert order.describe_tight(LABELS) == clause


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "rising", "must be one of 'increasing'"),
        (lambda: ["convex", "convex"], "lists 2"),
        (lambda: ic.Tree(3), "root is 3"),
        (lambda: ic.Tree(0, "yes"), "True or False"),
        (lambda: ic.Umbrella(-1), "peak"),
        (lambda: ic.Grid((2, 2)), "4 cells"),
        (lambda: ic.Grid((1, 3), [True]), "1 flag"),
        (lambda: ic.Dag([(0, 7)]), r"edge \(0, 7\)"),
        (lambda: ic.Dag([(0, -1)]), r"edges\[0, 1\]"),
        (lambda: ic.Dag([0, 1, 2]), "pairs"),
        (lambda: ic.Dominance([[0, 1]]), "1 rows"),
        (lambda: ic.Geometric(0), "positive"),
        (lambda: ic.Lagged(1), "below 1"),
        (lambda: ic.Linear([[1, -1]]), "2 columns"),
        (lambda: ic.Hypothesis(None), "text"),
    ],
)
def test_bad_orders(make, message):
    with pytest.raises(ic.InputError, match=message):
        ic.isotonic_regression([3, 1, 2], order=make())


def test_impossible_problems():
    with pytest.raises(ic.InputError, match="no values satisfy"):
        ic.isotonic_regression([3, 1, 2], order=ic.Starshaped(), bounds=(None, -1))
    with pytest.raises(ic.InputError, match="first weight is 0"):
        ic.isotonic_regression([3, 1, 2], order=ic.Starshaped(), weights=[0, 1, 1])


def test_limits():
    y = np.random.default_rng(0).normal(size=MAX_SEARCHED_POINTS + 1)
    with pytest.raises(ic.InputError, match="30,000"):
        ic.isotonic_regression(y, order="s-shaped & decreasing")
    with pytest.raises(ic.InputError, match="25,000,000"):
        ic.isotonic_regression(y, order=ic.Starshaped() & "increasing")
