import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn import calibration, isotonic
from sklearn.exceptions import NotFittedError
from sklearn.naive_bayes import GaussianNB
from sklearn.utils import estimator_checks
from sklearn.utils.estimator_checks import parametrize_with_checks

import isocone as ic
from isocone.sklearn import IsotonicRegression, OrderRegressor


@parametrize_with_checks([OrderRegressor()])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("order", ["increasing", "decreasing"])
def test_one_feature_matches_scikit_learn(order):
    rng = np.random.default_rng(0)
    x, y, weights = rng.integers(20, size=(60, 1)), rng.normal(size=60), rng.integers(3, size=60)
    new = np.linspace(-3, 25, 50)[:, None]
    theirs = isotonic.IsotonicRegression(increasing=order == "increasing", out_of_bounds="clip")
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


@pytest.mark.parametrize("order", [["increasing"], "decreasing", "convex"])
def test_one_feature_may_be_a_vector(order):
    x, y = np.arange(6.0), [3, 1, 0, 2, 2, 7]
    expected = OrderRegressor(order).fit(x[:, None], y).predict(x[:, None] + 0.5)
    for vector in (x, x.tolist(), pd.Series(x)):
        np.testing.assert_array_equal(
            OrderRegressor(order).fit(vector, y).predict(x + 0.5), expected
        )
    assert OrderRegressor().fit(pd.Series(x), x).predict([2.5]) == 2.5
    with pytest.raises(ic.InputError, match="reshape"):
        OrderRegressor().fit(x, y)
    with pytest.raises(ValueError, match="NaN"):
        OrderRegressor(order).fit(x, y).predict(np.array([np.nan]))


@pytest.mark.parametrize(
    ("order", "features"), [("increasing", 1), ("convex", 1), ("increasing", 2)]
)
def test_a_large_model_pickles_without_its_training_set(order, features):
    rng = np.random.default_rng(2)
    X, new = rng.uniform(size=(10_000, features)), rng.uniform(-0.2, 1.2, (500, features))
    y = X.sum(axis=1) ** 2 + 3 * rng.normal(size=len(X))
    model = OrderRegressor(order).fit(X, y)
    stored = pickle.dumps(model)
    again = pickle.loads(stored)
    assert len(stored) < (X.nbytes + y.nbytes) / 4
    np.testing.assert_allclose(again.predict(new), model.fit_.predict(new.squeeze()), atol=1e-11)
    np.testing.assert_allclose(again.predict(X), model.fit_.fitted, atol=1e-11)
    with pytest.raises(AttributeError, match="keep_fit=True"):
        again.fit_.summary()
    whole = pickle.loads(pickle.dumps(model.set_params(keep_fit=True)))
    assert whole.fit_.objective == model.fit_.objective
    assert not hasattr(model.set_params(keep_fit=False).fit(X[:50], y[:50]), "fit_")


@pytest.mark.filterwarnings("ignore:Confidence interval of the Spearman")
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
@pytest.mark.parametrize("increasing", [True, False, "auto"])
def test_the_drop_in_matches_scikit_learn(dtype, increasing):
    rng = np.random.default_rng(3)
    tolerance = 1e-4 if dtype is np.float32 else 1e-12
    for turn in range(40):
        size = rng.choice([4, 10, 300])
        x = (5 * rng.normal(size=size)).round(rng.choice([0, 1, 9])).astype(dtype)
        y = rng.choice([-0.2, 0.2]) * x + rng.normal(size=size)
        weights = np.append(rng.integers(3, size=size - 1), 0.5) if turn % 2 else None
        options = {
            "increasing": increasing,
            "out_of_bounds": ["nan", "clip"][turn // 2 % 2],
            "y_min": -0.5 if turn % 3 == 0 else None,
            "y_max": 1 if turn % 5 == 0 else None,
        }
        X, new = x[:, None] if turn % 7 == 0 else x, np.append(x, 9 * rng.normal(size=50))
        ours = pickle.loads(pickle.dumps(IsotonicRegression(**options).fit(X, y, weights)))
        theirs = isotonic.IsotonicRegression(**options).fit(X, y, weights)
        pairs = [(ours.predict(new), theirs.predict(new)), (ours.transform(X), theirs.transform(X))]
        for name in ("X_thresholds_", "y_thresholds_", "X_min_", "X_max_", "increasing_"):
            pairs.append((getattr(ours, name), getattr(theirs, name)))
        for found, expected in pairs:
            np.testing.assert_allclose(found, expected, atol=tolerance, strict=True)
        np.testing.assert_allclose(ours.f_(new), theirs.f_(new), atol=tolerance)


@pytest.mark.parametrize(("dtype", "step"), [(np.float64, 4e-16), (np.float32, 4e-7)])
def test_the_drop_in_ties_near_values_as_scikit_learn_does(dtype, step):
    x, y = (step * np.arange(20)).astype(dtype), np.arange(20)
    ours, theirs = IsotonicRegression().fit(x, y), isotonic.IsotonicRegression().fit(x, y)
    np.testing.assert_array_equal(ours.X_thresholds_, theirs.X_thresholds_)
    np.testing.assert_allclose(ours.y_thresholds_, theirs.y_thresholds_)
    assert ours.predict(x)[-1] == 18.5


def test_the_drop_in_refuses_what_scikit_learn_does():
    model = IsotonicRegression(out_of_bounds="raise")
    with pytest.raises(NotFittedError):
        model.predict([1])
    model.fit([1, 2], [1, 2])
    for new, words in [([3.0], "above"), ([np.nan], "NaN"), ([[1.0, 2]], "1 feature")]:
        with pytest.raises(ValueError, match=words):
            model.predict(np.array(new))
    with pytest.raises(ValueError, match="out_of_bounds"):
        IsotonicRegression(out_of_bounds="wrap").fit([1, 2], [1, 2])


def test_the_drop_in_gives_frames_on_request():
    model = IsotonicRegression().set_output(transform="pandas").fit([1, 2], [1, 2])
    assert list(model.transform([1.5]).columns) == ["isotonicregression0"]
    assert type(model.predict([1.5])) is np.ndarray


@pytest.mark.parametrize(
    "name",
    [
        "estimator_cloneable",
        "estimator_repr",
        "no_attributes_set_in_init",
        "parameters_default_constructible",
        "get_params_invariance",
        "set_params",
        "estimators_fit_returns_self",
        "estimators_overwrite_params",
        "estimators_pickle",
        "estimators_dtypes",
        "fit_score_takes_y",
        "fit_check_is_fitted",
        "fit_idempotent",
        "pipeline_consistency",
        "readonly_memmap_input",
        "regressors_int",
        "param_validation",
    ],
)
def test_the_drop_in_passes_the_checks_that_take_one_feature(name):
    """`check_estimator` skips an estimator of vectors altogether, so they are called by name."""
    getattr(estimator_checks, f"check_{name}")("IsotonicRegression", IsotonicRegression())


@pytest.mark.parametrize("classes", [2, 3])
def test_the_drop_in_calibrates_a_classifier(monkeypatch, classes):
    rng = np.random.default_rng(4)
    y, weights = rng.integers(classes, size=600), rng.uniform(size=600)
    X = rng.normal(size=(600, 30)) + 0.7 * y[:, None]
    model = calibration.CalibratedClassifierCV(GaussianNB(), method="isotonic")
    expected = model.fit(X, y, weights).predict_proba(X + 0.1)
    monkeypatch.setattr(calibration, "IsotonicRegression", IsotonicRegression)
    np.testing.assert_allclose(model.fit(X, y, weights).predict_proba(X + 0.1), expected, atol=1e-9)
    assert type(model.calibrated_classifiers_[0].calibrators[0]) is IsotonicRegression


def test_a_named_series_keeps_its_name():
    frame = pd.DataFrame({"dose": [1, 2, 3]})
    model = OrderRegressor().fit(frame, [3, 1, 5])
    assert model.predict(frame["dose"]).tolist() == [2, 2, 5]
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame["dose"].rename("age"))


DAYS = np.array(["2020-01-01", "2020-01-03", "2020-01-05"], "datetime64[D]")
STAMPS = 1_700_000_000 * 10**9 + np.array([0, 50, 100])


@pytest.mark.parametrize("weights", [None, [0, 1, 1]])
@pytest.mark.parametrize(
    ("x", "new"),
    [
        (STAMPS, STAMPS[1] + np.array([0, 25])),
        (DAYS, np.array(["2020-01-03", "2020-01-04"], "datetime64[ns]")),
        (DAYS - DAYS[0], np.array([48, 72], "timedelta64[h]")),
    ],
)
def test_times_and_large_integers_are_measured_exactly(x, new, weights):
    for table in (lambda x: x[:, None], lambda x: pd.DataFrame({"t": x}), pd.Series):
        model = pickle.loads(pickle.dumps(OrderRegressor().fit(table(x), [1, 2, 3], weights)))
        assert model.predict(table(new)).tolist() == model.fit_.predict(new).tolist() == [2, 2.5]
    model.fit(pd.DataFrame({"t": x, "u": 0.5}), [1, 2, 3], weights)
    assert model.predict(pd.DataFrame({"t": new, "u": 0.5})).tolist() == [2, 2.5]
    with pytest.raises(ValueError, match="feature names"):
        model.predict(pd.DataFrame({"u": 0.5, "t": new}))
    with pytest.raises(ValueError, match="nan"):
        model.predict(pd.DataFrame({"t": new, "u": np.nan}))
    assert model.fit([[0], [1], [2]], [1, 2, 3]).predict([[0.5]]) == 1.5


@pytest.mark.parametrize(("library", "maker"), [("polars", "DataFrame"), ("pyarrow", "table")])
def test_other_frames_keep_their_large_integers(library, maker):
    frame = getattr(pytest.importorskip(library), maker)({"t": STAMPS, "u": np.ones(3)})
    assert OrderRegressor().fit(frame, [1, 2, 3]).predict(frame).tolist() == [1, 2, 3]


def test_a_fit_on_times_refuses_numbers():
    with pytest.raises(ic.InputError, match="same kind"):
        OrderRegressor().fit(DAYS[:, None], [1, 2, 3]).predict(np.array([18263.0]))


def test_orders_may_be_an_array():
    model = OrderRegressor(np.array(["increasing", "decreasing"]))
    assert model.fit([[0, 1], [1, 0]], [3, 1]).predict([[0, 1]]) == 2


def test_the_interpolator_can_be_read_and_replaced_as_in_scikit_learn():
    from scipy.interpolate import interp1d
    from sklearn import isotonic

    found = []
    for kind in (IsotonicRegression, isotonic.IsotonicRegression):
        model = kind(out_of_bounds="clip").fit([1, 2, 3, 4, 5], [0, 6, 2, 10, 11])
        knots = model.f_.x.tolist(), model.f_.y.tolist(), model.f_.bounds_error
        model.f_ = interp1d(model.f_.x, model.f_.y, kind="previous")
        found.append((knots, model.predict([0, 1.5, 9]).tolist(), model.transform([3.5]).tolist()))
    assert found[0] == found[1]
