"""The smooth additive models."""

import pickle
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.interpolate import BSpline
from scipy.linalg import block_diag
from scipy.optimize import nnls
from scipy.special import expit
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.utils import estimator_checks

import isocone as ic
from isocone.fits import additive
from isocone.sklearn import OrderRegressor, SmoothClassifier, SmoothRegressor
from support.databases import ENGINES, evaluated

SIGNS = {
    "increasing": (1, 0),
    "decreasing": (-1, 0),
    "convex": (0, 1),
    "concave": (0, -1),
    "increasing&convex": (1, 1),
    "increasing&concave": (1, -1),
    "decreasing&convex": (-1, 1),
    "concave & decreasing": (-1, -1),
}
LOSSES = ["squared_error", "poisson", "logistic"]
CASES = ["plain", "ties", "separated", "skewed", "wide"]
CASES += ["outlier", "outliers at both ends", "outlier in y"]
RELATIVE = {"check_sample_weight_equivalence_on_dense_data": "a regressor's weights are relative"}


@estimator_checks.parametrize_with_checks(
    [SmoothRegressor(), SmoothRegressor(loss="poisson"), SmoothClassifier()],
    expected_failed_checks=lambda model: RELATIVE if isinstance(model, SmoothRegressor) else {},
)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def model_of(loss, order):
    return SmoothClassifier(order) if loss == "logistic" else SmoothRegressor(order, loss)


def response(loss, signal, rng):
    if loss == "logistic":
        return (rng.random(len(signal)) < expit(signal)).astype(int)
    return rng.poisson(np.exp(signal)) if loss == "poisson" else rng.normal(signal, 0.5)


def awkward(case, loss, rng):
    X = rng.normal(size=(8, 12) if case == "wide" else (150, 2))
    y = response(loss, np.sin(2 * X[:, 0]) + X[:, 1] / 2, rng)
    if case == "ties":
        X = np.column_stack([X[:, 0].round(), X[:, 1] > 0, np.ones(len(X)), X[:, 0].round()])
    elif case == "outlier":
        X[0, 0], X[1, 1] = 1e12, -1e12
    elif case == "outliers at both ends":
        X[:2, 0] = 1e12, -1e12
    elif case == "outlier in y" and loss != "logistic":
        y[0] = 1e12
    elif case == "separated":
        y = (X[:, 0] > 0).astype(int)
    elif case == "skewed":
        X = np.exp(4 * X)
    elif case == "wide":
        y[:2] = 0, 1
    return X, y


def assert_shape(curve, slope, bend):
    knots = curve.knots
    inner = np.linspace(knots[:-1], knots[1:], 25).ravel()
    beyond = (np.ptp(knots) or 1) * np.array([0.001, 0.1, 1])
    x = np.unique(np.concatenate([inner, knots[0] - beyond, knots[-1] + beyond]))
    y = curve.predict(x)
    tolerance = 1e-12 * np.abs(y).max()
    assert (slope * np.diff(y) >= -tolerance).all()
    for step in (1, min(20, (len(x) - 1) // 2)):
        a, b, c = slice(-2 * step), slice(step, -step), slice(2 * step, None)
        chords = y[a] + (y[c] - y[a]) * ((x[b] - x[a]) / (x[c] - x[a]))
        assert (bend * (chords - y[b]) >= -tolerance).all()


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("case", CASES)
def test_shapes_hold_everywhere(case, loss):
    for seed, (order, signs) in enumerate(SIGNS.items()):
        X, y = awkward(case, loss, np.random.default_rng(seed))
        for curve in model_of(loss, order).fit(X, y).curves_:
            assert_shape(curve, *signs)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("order", SIGNS)
def test_the_fit_is_that_of_non_negative_least_squares(monkeypatch, order, loss):
    """The twin takes the knots and the penalties, and builds all else from SciPy's B-splines."""
    rng, models = np.random.default_rng(3), []
    X, weights = rng.gamma(3, size=(300, 2)), rng.uniform(0.2, 2, 300)
    weights /= weights.mean()
    y = response(loss, np.sin(X[:, 0]) + np.log(X[:, 1]) - 1, rng)
    result = additive._Model.result
    monkeypatch.setattr(additive._Model, "result", lambda m, *a: models.append(m) or result(m, *a))
    model = model_of(loss, [order, "increasing"]).fit(X, y, weights)
    design, blocks = [np.ones((300, 1)), -np.ones((300, 1))], []
    for j, (slope, bend) in enumerate([SIGNS[order], (1, 0)]):
        knots = model.curves_[j].knots
        padded, count = np.r_[knots[[0, 0]], knots, knots[[-1, -1]]], len(knots)
        slopes = slope * np.eye(count)
        if bend:
            ramps = np.tri(count)[:, 1:] - (slope * bend < 0)
            lines = np.ones((count, 1)) * ([slope] if slope else [1, -1])
            slopes = np.hstack([bend * ramps, lines])
        rises = np.diff((padded[1:-2] + padded[2:-1]) / 2)[:, None] * slopes
        design.append(BSpline.design_matrix(X[:, j], padded, 2).toarray()[:, 1:] @ rises.cumsum(0))
        bends = np.sqrt(models[0].penalties[j]) * np.diff(knots)[:, None] * np.diff(slopes, axis=0)
        blocks.append(np.vstack([bends, np.sqrt(models[0]._smoothing.ridge) * rises]))
    design, penalty = np.hstack(design), block_diag(np.zeros((0, 2)), *blocks)
    found = model.intercept_ + sum(c.predict(x) for c, x in zip(model.curves_, X.T, strict=True))
    mean, variance = found, 1.0
    if loss != "squared_error":
        mean = np.exp(found) if loss == "poisson" else expit(found)
        variance = mean if loss == "poisson" else mean * (1 - mean)
    roots = np.sqrt(weights * variance / (weights @ y / 300 if loss == "poisson" else 1))
    target = np.append(roots * (found + (y - mean) / variance), np.zeros(len(penalty)))
    best = nnls(np.vstack([roots[:, None] * design, penalty]), target, maxiter=10_000)[0]
    np.testing.assert_allclose(found, design @ best, atol=1e-7)


@pytest.mark.parametrize("loss", LOSSES)
def test_a_smooth_truth_is_recovered_despite_an_outlier(loss):
    rng = np.random.default_rng(0)
    X = rng.uniform(-2, 2, (20_000, 2))
    truth = np.tanh(2 * X[:, 0]) + np.sin(2 * X[:, 1])
    y, X[np.argmax(X[:, 0]), 0] = response(loss, truth, rng), 1e12
    model = model_of(loss, ["increasing", "free"]).fit(X, y)
    parts = [curve.predict(x) for curve, x in zip(model.curves_, X.T, strict=True)]
    assert np.std(model.intercept_ + sum(parts) - truth) < (0.1 if loss == "logistic" else 0.04)
    np.testing.assert_allclose(np.mean(parts, axis=1), 0, atol=1e-10)


def test_linear_terms_are_a_generalised_linear_model():
    rng = np.random.default_rng(1)
    X, new = rng.normal(size=(2, 3000, 2)) * [[[1]], [[2]]]
    counts, outcomes = (response(loss, X @ [0.5, -0.3], rng) for loss in LOSSES[1:])
    np.testing.assert_allclose(
        SmoothRegressor("linear", "poisson").fit(X, counts).predict(new),
        PoissonRegressor(alpha=0, tol=1e-9).fit(X, counts).predict(new),
        rtol=1e-4,
    )
    np.testing.assert_allclose(
        SmoothClassifier("linear").fit(X, outcomes).predict_proba(new),
        LogisticRegression(C=np.inf, tol=1e-9).fit(X, outcomes).predict_proba(new),
        atol=1e-4,
    )


@pytest.mark.parametrize("loss", LOSSES[:2])
def test_units_and_weightless_rows_change_nothing(loss):
    rng = np.random.default_rng(2)
    X, y = awkward("plain", loss, rng)
    weights = rng.integers(0, 4, len(y))
    kept = weights > 0
    expected = SmoothRegressor("increasing", loss).fit(X[kept], y[kept], weights[kept]).predict(X)
    moved = 1e-9 * (X + 100)
    model = SmoothRegressor("increasing", loss).fit(moved, np.where(kept, y, 1e6), 1e200 * weights)
    np.testing.assert_allclose(model.predict(moved), expected, atol=1e-7)


def test_a_classifiers_weights_may_be_shares():
    X, y = awkward("plain", "logistic", np.random.default_rng(0))
    shared = SmoothClassifier().fit(X, y, np.full(len(y), 1 / len(y)))
    np.testing.assert_allclose(
        shared.predict_proba(X), SmoothClassifier().fit(X, y).predict_proba(X)
    )


@pytest.fixture(scope="module")
def loans():
    rng = np.random.default_rng(5)
    frame = pd.DataFrame(
        {
            'debt "ratio"': rng.uniform(size=600),
            "select": rng.integers(18, 80, 600),
            "region's": rng.choice(["north", "O'Hare", "südlich"], 600),
            "plan": pd.Categorical(rng.choice([10, 20, 30], 600)),
            "owns": rng.random(600) < 0.5,
        }
    )
    signal = 2 * frame.iloc[:, 0] ** 2 + (frame["region's"] == "north") - (frame["plan"] == 20)
    return frame, signal.to_numpy() - 0.5


ORDER = {"select": "convex", 'debt "ratio"': "increasing"}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("loss", LOSSES)
def test_sql_equals_predict(loans, loss, engine):
    frame, signal = loans
    model = model_of(loss, ORDER).fit(frame, response(loss, signal, np.random.default_rng(0)))
    new = frame[:40].assign(select=np.arange(40) * 3, plan=[10, 20, 30, 99] * 10)
    new.loc[3, "region's"] = "unseen"
    expected = model.predict_proba(new)[:, 1] if loss == "logistic" else model.predict(new)
    columns = {name: new[name].tolist() for name in new}
    for row, values in enumerate(columns.values(), 10):
        values[row], expected[row] = None, np.nan
    np.testing.assert_allclose(evaluated(engine, model.to_sql(), columns), expected, atol=1e-12)


def test_frames_of_every_library_give_one_model(loans):
    frame, y = loans
    model = SmoothRegressor(ORDER).fit(frame, y)
    expected = model.predict(frame)
    np.testing.assert_allclose(expected, y, atol=1e-3)
    assert model.curves_[3].categories == (10, 20, 30)
    assert model.curves_[2].predict("unseen") == 0
    order, plain = ORDER | {"plan": "categorical"}, frame.astype({"plan": int})
    for other in (frame.iloc[:, ::-1], pl.from_pandas(plain), pa.table(plain)):
        np.testing.assert_allclose(SmoothRegressor(order).fit(other, y).predict(other), expected)
    rows, listed = plain.to_numpy().tolist(), ["increasing", "convex", "free", "categorical", None]
    np.testing.assert_allclose(SmoothRegressor(listed).fit(rows, y).predict(rows), expected)
    recoded = frame.assign(plan=frame["plan"].cat.reorder_categories([30, 10, 20]))
    np.testing.assert_array_equal(model.predict(recoded), expected)
    for curve, name in zip(model.curves_, frame, strict=True):
        copy = ic.Curve.from_json(curve.to_json())
        np.testing.assert_array_equal(copy.predict(frame[name]), curve.predict(frame[name]))


def test_mistakes_in_frames_are_named(loans):
    frame, y = loans
    model = SmoothRegressor(ORDER).fit(frame, y)
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame.iloc[:, ::-1])
    with pytest.raises(ic.InputError, match=r"'plan'.*numbers"):
        model.predict(frame.astype({"plan": str}))
    for name in frame:
        holed = frame.convert_dtypes()
        holed.loc[7, name] = None
        for call in (model.predict, lambda X: clone(model).fit(X, y)):
            with pytest.raises(ic.InputError, match=f"{name[:4]}.*missing"):
                call(holed)
    orders = {"text": "increasing", "'age'": {"age": "convex"}, "entries": ["free"], "pair": "up"}
    for words, order in orders.items():
        with pytest.raises(ic.InputError, match=words):
            SmoothRegressor(order).fit(frame, y)


def test_dates_and_a_series_are_features():
    days = pd.Series(pd.date_range("2024-01-01", periods=50), name="day")
    model = SmoothRegressor("increasing").fit(days, np.arange(50))
    np.testing.assert_allclose(model.predict(days.astype("datetime64[s]")), range(50), atol=1e-3)


def test_a_search_runs_in_other_processes_and_pickles(loans):
    frame, signal = loans
    y = np.where(response("logistic", signal, np.random.default_rng(0)), "late", "early")
    grid = {"order": [{'debt "ratio"': "decreasing"}, ORDER]}
    search = GridSearchCV(SmoothClassifier(), grid, cv=2, n_jobs=2, scoring="neg_log_loss")
    model = search.fit(frame, y).best_estimator_
    assert model.order == ORDER
    stored = pickle.dumps(model)
    assert b"isocone." not in stored
    copy = pickle.loads(stored)
    np.testing.assert_array_equal(copy.predict_proba(frame), model.predict_proba(frame))
    assert copy.get_params() == model.get_params()


def test_plot_draws_each_curve(loans):
    from matplotlib.figure import Figure

    model = SmoothRegressor(ORDER).fit(*loans)
    axes = model.plot(Figure().add_subplot())
    assert [ax.get_xlabel() for ax in axes] == list(loans[0])
    x, y = axes[0].lines[0].get_data()
    np.testing.assert_array_equal(y, model.curves_[0].predict(x))


def test_numpy_holds_no_matrix_of_rows_by_coefficients():
    X = np.random.default_rng(0).random((50_000, 4))
    SmoothRegressor().fit(X[:9], X[:9, 0])
    tracemalloc.start()
    SmoothRegressor("increasing").fit(X, X.sum(axis=1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * X.nbytes


@pytest.mark.parametrize("options", [{"centred": True}, {"quantile": 0.8}])
def test_the_order_regressor_centres_and_fits_quantiles(options):
    x, noise = np.random.default_rng(0).normal(size=(2, 80))
    model = clone(OrderRegressor(**options)).fit(x[:, None], x + noise)
    expected = ic.isotonic_regression(x + noise, x=x, **options).predict(noise)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).predict(noise[:, None]), expected)
    np.testing.assert_allclose(model.curve().predict(noise), expected)


def test_several_features_take_a_quantile_but_are_not_centred():
    X, y = [[0, 0], [1, 1], [2, 2]], [1, 90, 2]
    assert OrderRegressor(quantile=0.5).fit(X, y).predict(X).tolist() == [1, 2, 2]
    with pytest.raises(ic.InputError, match="one feature"):
        OrderRegressor(centred=True).fit(X, y)


@pytest.mark.parametrize("labels", [[1, 0], [("a", "b"), ("a", "c")]])
@pytest.mark.parametrize("estimator", [SmoothRegressor, OrderRegressor])
def test_columns_whose_labels_are_not_text_cannot_change_places(estimator, labels):
    frame = pd.DataFrame(np.random.default_rng(0).random((50, 2)), columns=labels)
    y = frame.to_numpy()[:, 0]
    model = pickle.loads(pickle.dumps(estimator().fit(frame, y)))
    for same in (frame, frame.to_numpy()):
        np.testing.assert_allclose(model.predict(same), y, atol=1e-3)
    with pytest.raises(ic.InputError, match="same order"):
        model.predict(frame.iloc[:, ::-1])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("levels", [["low", "mid", "rare", "high", "top"], [50, 40, 30, 20, 10]])
def test_ordered_categories_keep_their_declared_order(levels, sign):
    codes = np.repeat([0, 1, 3, 4], 50)
    y, order = sign * np.array([0.0, 5, 0, 3, 6])[codes], "increasing" if sign > 0 else "decreasing"
    frames = [pd.DataFrame({"grade": pd.Categorical.from_codes(codes, levels, ordered=True)})]
    if isinstance(levels[0], str):
        frames.append(pl.DataFrame({"grade": np.array(levels)[codes]}).cast(pl.Enum(levels)))
    for frame in frames:
        model = SmoothRegressor(order).fit(frame, y)
        found = model.predict(pd.DataFrame({"grade": levels}))
        # This is the isotonic fit, which the penalty draws slightly towards the mean.
        np.testing.assert_allclose(sign * found, [0, 4, 4, 4, 6], atol=0.01)
        assert (sign * np.diff(found) >= 0).all()
        np.testing.assert_allclose(evaluated("sqlite", model.to_sql(), {"grade": levels}), found)
        with pytest.raises(ic.InputError, match="no distances"):
            SmoothRegressor("convex").fit(frame, y)


def test_a_category_is_never_missed_for_the_way_it_is_written():
    y = [0, 1] * 20
    model = SmoothRegressor("categorical").fit([[Decimal("0.10")], [Decimal("2.0")]] * 20, y)
    values = model.intercept_ + model.curves_[0].values
    np.testing.assert_array_equal(model.predict([[Decimal("0.1")], [2]]), values)
    fractions = np.array([[0.1], [0.2]] * 20)
    for old, new in ((np.float32, float), (float, np.float32)):
        with pytest.raises(ic.InputError, match="precision"):
            model.fit(fractions.astype(old), y).predict(fractions.astype(new))
    days = np.array([["2024-01-01"], ["2024-02-01"]] * 20, "datetime64[D]")
    model.fit(days.astype(str), y)
    for X in (days, days.astype(object), (days - days[0]).astype("m8[ns]"), days.astype("S")):
        for call in (model.predict, lambda X: clone(model).fit(X, y)):
            with pytest.raises(ic.InputError, match="to text"):
                call(X)


def test_masks_lazy_frames_and_periods_are_refused_by_name():
    X, masked = np.arange(4.0)[:, None], np.ma.array([0, 1, 1, 1], mask=[0, 0, 1, 0])
    for model in (SmoothRegressor(), SmoothClassifier(), OrderRegressor()):
        for y, weights in ((masked, None), (masked.data, masked)):
            with pytest.raises(ic.InputError, match="masked"):
                model.fit(X, y, weights)
    with pytest.raises(ic.InputError, match="collect"):
        SmoothRegressor().fit(pl.LazyFrame({"x": X[:, 0]}), masked.data)
    SmoothRegressor().fit(pd.DataFrame({"collect": X[:, 0]}), masked.data)
    months = pd.DataFrame({"month": pd.period_range("2024-01", periods=4, freq="M")})
    with pytest.raises(TypeError, match="'month'"):
        SmoothRegressor().fit(months, masked.data)
