"""A curve predicts as its fit does, in Python, from JSON and in SQL."""

import json
import pickle

import numpy as np
import pytest

import isocone as ic
from support.databases import ENGINES, evaluated

RNG = np.random.default_rng(0)
X = RNG.uniform(-2, 3, 600)
Y = X + 0.3 * X**2 + RNG.normal(0, 0.1, 600)
NEW = np.concatenate([X[:60], RNG.uniform(-9, 9, 60), [X.min(), X.max()]])
FITS = {
    "steps": {},
    "constant": {"order": "decreasing"},
    "centred": {"centred": True},
    "median": {"quantile": 0.5},
    "bins": {"max_levels": 5},
    "convex": {"order": "convex"},
    "convex to a bound": {"order": "convex", "bounds": (-1, 9)},
    "concave to a bound": {"order": "concave", "bounds": (-4, 3)},
    "unimodal": {"order": "unimodal"},
}


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("engine", ENGINES)
def test_a_curve_predicts_as_its_fit(name, engine):
    fit = ic.isotonic_regression(Y, x=X, **FITS[name])
    curve = fit.curve()
    np.testing.assert_allclose(curve.predict(NEW), fit.predict(NEW), rtol=1e-11, atol=1e-12)
    for copy in (ic.Curve.from_json(curve.to_json()), pickle.loads(pickle.dumps(curve))):
        np.testing.assert_array_equal(copy.predict(NEW), curve.predict(NEW))
    found = evaluated(engine, curve.to_sql("x"), {"x": [*NEW.tolist(), None]})
    np.testing.assert_allclose(found, [*curve.predict(NEW), np.nan], rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", ["select", 'a"b', "it's {0} -- ?", "t.x", "µg/L", '") FROM t; --'])
def test_a_name_stays_text_and_integers_are_not_truncated(engine, name):
    curve = ic.isotonic_regression([-1, 0], x=[-2, 2]).curve()
    assert evaluated(engine, curve.to_sql(name), {name: [-5, 1, 7]}).tolist() == [-1, -0.25, 0]


@pytest.mark.parametrize("engine", ENGINES)
def test_large_integers_keep_their_digits(engine):
    x = [2**60, 2**60 + 4]
    curve = ic.Curve.from_json(ic.isotonic_regression([0, 4], x=x).curve().to_json())
    assert curve.predict(2**60 + 1) == 1
    assert evaluated(engine, curve.to_sql("x"), {"x": [2**60 + 1]}) == 1


def test_dates_go_to_json_but_not_to_sql():
    days = np.array(["2020-01-01", "2020-01-05"], "datetime64[D]")
    curve = ic.Curve.from_json(ic.isotonic_regression([0, 4], x=days).curve().to_json())
    assert curve.predict(np.datetime64("2020-01-02T12")) == 1.5
    with pytest.raises(ic.InputError, match="dates"):
        curve.to_sql("day")


def test_a_curve_holds_no_data():
    x = np.random.default_rng(1).random(200_000)
    fit = ic.isotonic_regression(np.sin(1e6 * x) < x, x=x)
    assert len(fit.curve().to_json()) < 90 * len(fit.blocks) + 200


@pytest.mark.parametrize(
    "change",
    [
        {"format": 2},
        {"type": "Fit"},
        {"knots": [1, 0]},
        {"values": [1]},
        {"values": [1, None]},
        {"bends": [1, 2]},
        {"origin": 3},
        {"categories": ["a", "a"]},
    ],
)
def test_damaged_json_is_refused(change):
    document = ic.isotonic_regression([0, 1]).curve().to_dict()
    with pytest.raises(ic.InputError):
        ic.Curve.from_json(json.dumps(document | change))


def test_what_has_no_curve_or_no_value_is_refused():
    with pytest.raises(ic.InputError, match="one response"):
        ic.isotonic_regression(np.eye(3)).curve()
    with pytest.raises(ic.InputError, match=r"x\[1\]"):
        ic.isotonic_regression([0, 1]).curve().predict([0, np.nan])
