import numpy as np
import pytest
from sklearn.isotonic import IsotonicRegression
from sklearn.utils.estimator_checks import parametrize_with_checks

import isocone as ic
from isocone.sklearn import OrderRegressor


@parametrize_with_checks([OrderRegressor()])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("order", ["increasing", "decreasing"])
def test_one_feature_matches_scikit_learn(order):
    rng = np.random.default_rng(0)
    x, y, weights = rng.integers(20, size=(60, 1)), rng.normal(size=60), rng.integers(3, size=60)
    new = np.linspace(-3, 25, 50)[:, None]
    theirs = IsotonicRegression(increasing=order == "increasing", out_of_bounds="clip")
    np.testing.assert_allclose(
        OrderRegressor(order).fit(x, y, weights).predict(new),
        theirs.fit(x, y, weights.astype(float)).predict(new),
        atol=1e-12,
    )


def test_several_features_are_monotone_everywhere():
    rng = np.random.default_rng(1)
    points = rng.normal(size=(80, 2))
    y = points @ [1, -1] + rng.normal(size=80)
    model = OrderRegressor(["increasing", "decreasing"]).fit(points, y)
    fit = ic.isotonic_regression(y, order=ic.Dominance(points * [1, -1]))
    np.testing.assert_allclose(model.predict(points), fit.fitted, atol=1e-12)
    axis = np.linspace(-4, 4, 30)
    surface = model.predict(np.dstack(np.meshgrid(axis, axis, indexing="ij")).reshape(-1, 2))
    assert np.diff(surface.reshape(30, 30), axis=0).min() >= 0
    assert np.diff(surface.reshape(30, 30), axis=1).max() <= 0


def test_a_curved_shape_takes_one_feature():
    x = np.arange(5.0)[:, None]
    model = OrderRegressor("convex").fit(x, x[:, 0] ** 2)
    np.testing.assert_allclose(model.predict([[2.5], [5]]), [6.5, 23])
    with pytest.raises(ic.InputError, match="several features"):
        model.fit(np.eye(3), [1, 2, 3])
