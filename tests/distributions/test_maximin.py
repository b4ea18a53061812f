import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from scipy.optimize import nnls

import isocone as ic
from isocone.orders import Layout, as_order

ORDERS = [
    "increasing",
    "decreasing",
    "convex",
    "sigmoid",
    ic.Tree(2),
    ic.Umbrella(3),
    ic.Grid((2, 3)),
    ic.Dag([(0, 1), (1, 0), (1, 2), (1, 3), (2, 4), (3, 4), (0, 4), (4, 5)]),
    ic.Shape("increasing") & "concave",
    ic.Starshaped(),
    ic.Linear([[1, -1, 0, 0, 0, 0], [0, -1, 1, 0, 0, 0], [0, 0, -2, 1, 1, 0]], equalities=1),
]


def whitened_corners(order, n, x):
    """Every direction in the cone on which all but one of its dimensions are tight."""
    constraints = as_order(order).constraints(Layout(len(n), x, n))
    rows = constraints.dense() / np.sqrt(n)
    free = null_space(rows).T
    rank, corners = len(n) - len(free), []
    for tight in itertools.combinations(rows, rank - 1):
        line = null_space(np.vstack([*tight, *free]))
        for ray in (line[:, 0], -line[:, 0]) if line.shape[1] == 1 else ():
            sides = rows @ ray
            if sides.min() > -1e-10 and (sides[: constraints.equalities] < 1e-10).all():
                corners.append(ray)
    return np.unique(np.round(corners, 9) + 0.0, axis=0)


@pytest.mark.parametrize("order", ORDERS, ids=repr)
@pytest.mark.parametrize("seed", range(3))
def test_is_a_positive_mix_of_the_corners_that_it_is_farthest_from(order, seed):
    rng = np.random.default_rng(seed)
    n, x = rng.integers(1, 30, 6).astype(float), np.cumsum(rng.uniform(0.2, 2, 6))
    contrast, corners = ic.maximin_contrast(order, n, x=x), whitened_corners(order, n, x)
    assert np.linalg.norm(contrast) == pytest.approx(1)
    direction = contrast / np.sqrt(n) / np.linalg.norm(contrast / np.sqrt(n))
    cosines = corners @ direction
    assert cosines.min() > 0
    assert nnls(corners[cosines < cosines.min() + 1e-7].T, direction)[1] < 1e-7

    ours = ic.MaxT(order, n, x=x).contrasts / np.sqrt(n)
    assert len(ours) == len(corners)
    assert_allclose((ours @ corners.T).max(axis=0), 1, atol=1e-8)


def test_the_closed_form_for_a_chain_is_the_general_solution():
    n = np.random.default_rng(0).integers(1, 50, 30)
    chain = ic.Dag([(i, i + 1) for i in range(29)])
    assert_allclose(ic.maximin_contrast("increasing", n), ic.maximin_contrast(chain, n), atol=1e-10)


@pytest.mark.parametrize(
    ("order", "n", "message"),
    [
        ("unimodal", 5, "not a convex cone"),
        ("sigmoid", 3, "at least 4 groups"),
        (ic.Dag([(0, 1), (1, 0)]), 3, "nothing to test"),
        (ic.Linear([[0, 0, 0]]), 3, "nothing to test"),
        (ic.Grid((9, 9)), 81, "limit of 2,000 corners"),
        ("concave", 2001, "limit of 2,000"),
    ],
)
def test_refuses(order, n, message):
    with pytest.raises(ic.InputError, match=message):
        ic.maximin_contrast(order, n)
