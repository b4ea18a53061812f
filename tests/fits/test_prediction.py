"""Prediction, against plain interpolation and comparison of every pair."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RegularGridInterpolator

import isocone as ic

fit = ic.isotonic_regression


@pytest.mark.parametrize("size", [1, 2, 3, 9, 64, 5000])
@pytest.mark.parametrize("order", ["increasing", "decreasing", "unimodal", "free"])
def test_a_line_is_interpolated(size, order):
    rng = np.random.default_rng(size)
    x, new = rng.normal(size=size).round(2), rng.normal(size=3001) * 2
    found = fit(np.sin(x) + rng.normal(size=size), x=x, order=order)
    places, first = np.unique(x, return_index=True)
    assert_allclose(found.predict(new), np.interp(new, places, found.fitted[first]), atol=1e-13)
    assert_array_equal(found.predict(x), found.fitted)
    assert len(pickle.dumps(found)) < 3 * 8 * size + 1000


@pytest.mark.parametrize("order", ["increasing", "convex", "unimodal", "increasing & concave"])
@pytest.mark.parametrize("ignored", [-50, 5, 50])
def test_a_point_without_weight_has_no_say(order, ignored):
    y, x = np.array([ignored, 0, ignored, 10, 12, ignored]), np.arange(6)
    weights, new = np.array([0, 1, 0, 1, 1, 0]), np.linspace(-1, 7, 17)
    expected = fit(y[weights > 0], x=x[weights > 0], order=order).predict(new)
    assert_allclose(fit(y, weights=weights, order=order).predict(new), expected, atol=1e-9)
    table = np.column_stack([y, y])
    each = fit(table, weights=np.column_stack([weights, np.ones(6)]), order=order)
    assert_allclose(each.predict(new)[:, 0], expected, atol=1e-9)
    assert_allclose(each.predict(new)[:, 1], fit(y, order=order).predict(new), atol=1e-9)
    joint = ic.multivariate_isotonic_regression(y, [[1]], weights=weights, order=order)
    assert_allclose(joint.predict(new), expected, atol=1e-9)
    assert fit([0, ignored, 10], x=[0, 1, 2], weights=[1, 0, 1]).predict(0.5) == 2.5


@pytest.mark.parametrize("shape", [(4, 5), (3, 2, 4)])
def test_a_grid_is_multilinear(shape):
    rng = np.random.default_rng(0)
    y, new = rng.normal(size=shape), rng.uniform(-1, 5, (2000, len(shape)))
    grid = ic.Grid(shape, [True, False, True][: len(shape)])
    found = fit(y + np.indices(shape)[0], order=grid)
    plain = RegularGridInterpolator([np.arange(n) for n in shape], found.fitted)
    assert_allclose(found.predict(new), plain(new.clip(0, np.array(shape) - 1)), atol=1e-14)
    assert_array_equal(found.predict(np.moveaxis(np.indices(shape), 0, -1)), found.fitted)
    flat = fit((y + np.indices(shape)[0]).ravel(), order=grid)
    assert flat.predict(new[0]) == found.predict(new)[0]


@pytest.mark.parametrize("dimension", [1, 2, 3, 5])
@pytest.mark.parametrize("digits", [0, 6])
def test_dominance_lies_midway_between_its_envelopes(dimension, digits):
    rng = np.random.default_rng(dimension)
    points, new = (rng.normal(size=(n, dimension)).round(digits) for n in (400, 1500))
    weights = rng.integers(4, size=400)
    found = fit(points.sum(1) + rng.normal(size=400), weights=weights, order=ic.Dominance(points))
    points, values = points[weights > 0], found.fitted[weights > 0]
    low = np.where((points <= new[:, None]).all(2), values, values.min()).max(1)
    high = np.where((points >= new[:, None]).all(2), values, values.max()).min(1)
    assert_array_equal(found.predict(new), low / 2 + high / 2)
    assert_array_equal(found.predict(points), values)


def test_refusals():
    with pytest.raises(ic.InputError, match=r"x_new\[1500\] is nan"):
        fit([1, 2]).predict(np.append(np.zeros(1500), np.nan))
    with pytest.raises(ic.InputError, match="a row of 2"):
        fit(np.eye(3), order=ic.Grid((3, 3))).predict([1, 2, 3])
    with pytest.raises(ic.InputError, match="same kind"):
        fit(np.ones((4, 2)), order=["increasing", ic.Grid((2, 2))]).predict(1)


def test_proportions_are_predicted_between_0_and_1():
    found = ic.fit_means(ic.Groups.from_counts([1, 3, 8], 10), "convex")
    assert found.predict(10) == 1


def test_a_grid_of_one_row_still_takes_coordinates():
    found = ic.isotonic_regression([1, 3, 2, 5], order=ic.Grid((1, 4)))
    assert found.predict([[0, 0.5], [7, 3]]).tolist() == [1.75, 5]
