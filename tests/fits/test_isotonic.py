import dataclasses
import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import isocone as ic
from isocone.fits.isotonic import MAX_COPIED_POINTS

ORDERS = [
    *("increasing", "decreasing", "convex", "sigmoid", "unimodal", "s-shaped"),
    *(ic.Tree(), ic.Umbrella(3), ic.Grid((2, 4)), ic.Dag([(0, 1), (1, 0), (1, 5), (2, 5)])),
    *(ic.Starshaped(), ic.Geometric(0.5), ic.Lagged(0.5), ic.Hypothesis("0 < 1 = 2 < 7")),
    ic.Shape("increasing") & "concave",
]
Y = np.array([3.0, 1, 4, 1, 5, 9, 2, 6])


@pytest.mark.parametrize(
    ("y", "options", "expected"),
    [
        ([5, 6, 7, 2], {"x": [0, 0, 0, 1]}, [5, 5, 5, 5]),
        ([9, 4, 2], {"x": [3, 1, 2]}, [9, 3, 3]),
        ([9, -5, 3], {"bounds": (0, 2.5)}, [2, 2, 2.5]),
        ([9, -5, 3], {"bounds": (None, 2.5), "order": "free"}, [2.5, -5, 2.5]),
        ([4, 99, 2], {"weights": [1, 0, 1]}, [3, 3, 3]),
        ([4, 99, 98, 2], {"weights": [1, 0, 0, 1], "x": [0, 1, 1, 2]}, [3, 3, 3, 3]),
        ([1.5e308, 1e308], {}, [1.25e308] * 2),
        ([1.5e308, 1e308], {"x": [1, 1], "weights": [1e308, 1e308]}, [1.25e308] * 2),
        ([1.5e308, 1e308], {"order": ic.Tree()}, [1.25e308] * 2),
        ([], {}, []),
        ([], {"order": "convex", "x": []}, []),
        ([7], {"order": "s-shaped"}, [7]),
        ([True, False], {}, [0.5, 0.5]),
        ([0, 3, 0, 3], {"order": "concave", "bounds": (1, 1)}, [1, 1, 1, 1]),
    ],
)
def test_known_answers(y, options, expected):
    fit = ic.isotonic_regression(y, **options)
    assert_allclose(fit.fitted, expected, rtol=1e-15)
    assert fit.kkt_residual < 1e-14
    assert fit.objective >= 0


@pytest.mark.parametrize("order", ORDERS, ids=repr)
class TestEveryOrder:
    @pytest.mark.parametrize("scale", [1e-300, 1e-9, 1e9, 1e300])
    def test_units(self, order, scale):
        weights = Y[::-1]
        expected = ic.isotonic_regression(Y, weights=weights, order=order).fitted
        fit = ic.isotonic_regression(scale * Y, weights=weights / scale, order=order)
        assert_allclose(fit.fitted / scale, expected, rtol=1e-12)
        assert fit.kkt_residual < 1e-13

    def test_array_kinds(self, order):
        expected, frozen = ic.isotonic_regression(Y, order=order).fitted, Y.copy()
        frozen.flags.writeable = False
        kinds = [Y.astype(kind) for kind in (">f8", "f4", "i2")]
        for y in (*kinds, frozen, np.repeat(Y, 2)[::2], Y[::-1].copy()[::-1]):
            assert_array_equal(ic.isotonic_regression(y, order=order).fitted, expected)

    @pytest.mark.parametrize("axis", [0, 1, -1])
    def test_slices(self, order, axis):
        rng = np.random.default_rng(0)
        y, weights = rng.normal(size=(8, 2, 3)), rng.uniform(1, 2, (8, 2, 3))
        moved = [np.asfortranarray(np.moveaxis(array, 0, axis)) for array in (y, weights)]
        fit = ic.isotonic_regression(moved[0], weights=moved[1], order=order, axis=axis)
        objective = 0
        for i, j in np.ndindex(2, 3):
            alone = ic.isotonic_regression(y[:, i, j], weights=weights[:, i, j], order=order)
            assert_array_equal(np.moveaxis(fit.fitted, axis, 0)[:, i, j], alone.fitted)
            objective += alone.objective
        assert fit.objective == pytest.approx(objective)
        assert fit.kkt_residual < 1e-13

    def test_the_result(self, order):
        y = Y.copy()
        fit = ic.isotonic_regression(y, order=order)
        assert_array_equal(y, Y)
        y[:] = 0
        copy = pickle.loads(pickle.dumps(fit))
        assert copy.objective == pytest.approx(np.sum((Y - fit.fitted) ** 2))
        assert json.loads(json.dumps(copy.to_dict()))["fitted"] == fit.fitted.tolist()
        assert "Restriction" in copy.summary()
        assert len(repr(fit)) < 120
        with pytest.raises(dataclasses.FrozenInstanceError):
            fit.method = ""


@pytest.mark.parametrize("order", ["increasing", "convex", "unimodal", ic.Tree(), ic.Starshaped()])
def test_ties_count_as_one_point_with_their_total_weight(order):
    rng = np.random.default_rng(1)
    codes, places = rng.permutation(np.arange(30) % 6), np.array([0, 1, 3, 4, 8, 9.5])
    y, weights = rng.normal(size=30), rng.uniform(1, 2, 30)
    totals = np.bincount(codes, weights)
    means = np.bincount(codes, weights * y) / totals
    pooled = ic.isotonic_regression(means, x=places, weights=totals, order=order)
    fit = ic.isotonic_regression(y, x=places[codes], weights=weights, order=order)
    assert_allclose(fit.fitted, pooled.fitted[codes], atol=1e-14)
    assert fit.objective == pytest.approx(weights @ (y - fit.fitted) ** 2)


def test_one_order_for_each_slice():
    y = np.column_stack([Y, Y, Y])
    fit = ic.isotonic_regression(y, order=["decreasing", "free", "convex"])
    assert_allclose(fit.fitted[:, 0], Y.mean())
    assert_array_equal(fit.fitted[:, 1], Y)
    assert_array_equal(fit.fitted[:, 2], ic.isotonic_regression(Y, order="convex").fitted)


def test_blocks_follow_x():
    assert_array_equal(ic.isotonic_regression([9, 4, 2, 3], x=[3, 1, 2, 2]).blocks, [0, 3, 4])
    assert ic.isotonic_regression(Y, order=ic.Tree()).blocks is None


def test_predict_interpolates_and_stays_level_outside():
    fit = ic.isotonic_regression([10, 0, 6, 2], x=[4, 1, 2, 3])
    assert fit.predict(2.5) == 4
    assert_array_equal(fit.predict([[-5, 1.5], [3.5, 9]]), [[0, 2], [7, 10]])
    huge = ic.isotonic_regression([-1.5e308, 1.5e308], x=[-1.5e308, 1.5e308])
    assert_array_equal(huge.predict([0, 1.5e308]), [0, 1.5e308])
    rows = ic.isotonic_regression([[0, 2, 4], [1, 1, 7]], axis=1)
    assert_array_equal(rows.predict([0.5, 1.5, 2, 3]), [[1, 3, 4, 4], [1, 4, 7, 7]])
    with pytest.raises(ic.InputError, match="along a line"):
        ic.isotonic_regression(Y, order=ic.Tree()).predict(1)


@pytest.mark.parametrize("order", ["convex", "increasing & concave", "s-shaped", "sigmoid"])
def test_predict_keeps_the_shape_beyond_the_data(order):
    rng = np.random.default_rng(2)
    x, fine = rng.uniform(-1, 1, 40), np.linspace(-2, 2, 401)
    fit = ic.isotonic_regression(np.tanh(3 * x) + 0.1 * rng.normal(size=40), x=x, order=order)
    assert_array_equal(fit.predict(x), fit.fitted)
    kept = "s-shaped" if order == "sigmoid" else order
    assert ic.isotonic_regression(fit.predict(fine), x=fine, order=kept).objective < 1e-22


def test_a_large_input_that_changes_after_the_fit_is_noticed():
    y = np.random.default_rng(3).normal(size=MAX_COPIED_POINTS + 1)
    first, second = ic.isotonic_regression(y), ic.isotonic_regression(y)
    assert first.objective == pytest.approx(np.sum((y - first.fitted) ** 2))
    y *= 2
    with pytest.raises(ic.InputError, match="changed after the fit"):
        second.to_dict()


@pytest.mark.parametrize("order", ["increasing", "convex", ic.Tree()])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": [1, np.nan, 3]}, r"y\[1\] is nan"),
        ({"y": [[1, 2], [np.inf, 4], [5, 6]]}, r"y\[1, 0\] is inf"),
        ({"y": [1, 2, np.nan], "x": [3, 2, 1]}, r"y\[2\] is nan"),
        ({"y": np.ma.array([1, 2, 3], mask=[0, 0, 1])}, r"y\[2\] is masked"),
        ({"y": 3}, "single number"),
        ({"y": ["a", "b"]}, "real numbers"),
        ({"weights": [1, -1, 1]}, r"weights\[1\]"),
        ({"weights": [0, 0, 0]}, "zero"),
        ({"weights": [1, 1]}, "weights has shape"),
        ({"x": [1, 2]}, "x has shape"),
        ({"x": [1, 2, np.nan]}, r"x\[2\]"),
        ({"bounds": (2, 1)}, "no number lies"),
        ({"bounds": 3}, "pair"),
        ({"bounds": (np.nan, 1)}, r"bounds\[0\]"),
        ({"axis": 1}, "axis"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_input(order, options, message):
    with pytest.raises(ic.InputError, match=message):
        ic.isotonic_regression(**{"y": [3, 1, 2], "order": order, **options})
