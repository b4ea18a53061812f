"""A point of weight zero has no say, however far it must move to satisfy the order."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic

fit = ic.isotonic_regression
ORDERS = [
    "convex",
    "sigmoid",
    "convex&increasing",
    "convex&decreasing",
    "concave&increasing",
    "s-shaped",
    "s-shaped&increasing",
]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("far", [10, 3000, 1e5, 1e10])
def test_far_ends_have_no_say(order, far):
    rng = np.random.default_rng(0)
    x, weights = np.r_[-far, 0:6, 6, far, 2 * far], np.r_[0, [1] * 6, 0, 0, 0]
    for y in rng.normal(size=(6, 10)):
        found = fit(y, x=x, weights=weights, order=order).fitted
        assert_allclose(found[1:7], fit(y[1:7], order=order).fitted, atol=1e-10)
        bends = np.diff(np.diff(found) / np.diff(x)) / (x[2:] - x[:-2])
        bends = -np.diff(bends) if order == "sigmoid" else -bends if "concave" in order else bends
        signs = np.sign(bends[np.abs(bends) > 1e-12])
        assert (np.diff(signs) <= 0).all() if "s-shaped" in order else (signs > 0).all()
        if "creasing" in order:
            assert ((-1 if "decreasing" in order else 1) * np.diff(found) >= 0).all()


@pytest.mark.parametrize("order", ["convex", "sigmoid"])
def test_a_long_weightless_tail_has_no_say(order):
    y, weights = np.r_[3, 4, 4, 9, 2, 8, np.zeros(20_000)], np.arange(20_006) < 6
    found = fit(y, weights=weights, order=order).fitted
    assert_allclose(found[:6], fit(y[:6], order=order).fitted, atol=1e-12)


def test_a_far_end_has_no_say_beside_a_bound_or_a_second_shape():
    y, x, weights = [0, 0, 1, 3, 7, 0], [0, 1, 2, 3, 4, 1e6], [1, 1, 1, 1, 1, 0]
    for options in ({"order": "convex", "bounds": (0.5, None)}, {"order": "convex&increasing"}):
        found = fit(y, x=x, weights=weights, **options).fitted
        assert_allclose(found[:5], fit(y[:5], **options).fitted, atol=1e-9)
    order, x[-1] = "convex&sigmoid", 1e4
    found = fit(y, x=x, weights=weights, order=order).fitted
    assert_allclose(found[:5], fit(y[:5], order=order).fitted, atol=1e-9)


@pytest.mark.parametrize("t", [0.5, 2])
def test_a_geometric_tail_has_no_say(t):
    way = 1 if t < 1 else -1
    y, weights = way * np.r_[3, 1, 5, np.zeros(27)][::way], (np.arange(30) < 3)[::way]
    found = fit(y, weights=weights, order=ic.Geometric(t)).fitted
    assert_allclose(found[weights], fit(y[weights], order=ic.Geometric(t)).fitted, atol=1e-10)


def test_a_tiny_entry_frees_its_row():
    found = ic.project([0, 1, 0], [[1, -1, 1e-8]], weights=[1, 1, 0]).fitted
    assert_allclose(found[:2], [0, 1], atol=1e-12)
    with pytest.warns(ic.AccuracyWarning, match="weight zero"):
        ic.project([0, 1, 0], [[1, -1, 1e-15]], weights=[1, 1, 0])
