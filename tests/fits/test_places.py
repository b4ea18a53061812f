"""Sorting and tying places; times and large integers as places."""

import datetime
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import isocone as ic
from isocone.fits.places import TiedPlaces

fit = ic.isotonic_regression
PLACES = {
    "uniform": lambda rng, n: rng.uniform(size=n),
    "signed": lambda rng, n: rng.normal(size=n).round(1),
    "every size": lambda rng, n: rng.choice([-1, 1], n) * 10 ** rng.uniform(-320, 308, n),
    "last bits": lambda rng, n: np.append(1 + rng.integers(40, size=n - 1) * 2.0**-52, -1e300),
    "equal": lambda rng, n: np.full(n, 3.0),
}


@pytest.mark.parametrize("make", PLACES.values(), ids=PLACES)
@pytest.mark.parametrize("size", [2, 17, 1000, 70_000])
def test_places_are_sorted_and_pooled_as_by_numpy(make, size):
    rng = np.random.default_rng(size)
    x, y, weights = make(rng, size), rng.normal(size=(2, size)), rng.uniform(0.5, 1, (2, size))
    ties, (distinct, back) = TiedPlaces(x), np.unique(x, return_inverse=True)
    assert_array_equal(ties.arrange(np.arange(size)), np.argsort(x, kind="stable"))
    assert_array_equal(ties.distinct, distinct)
    assert_array_equal(ties.spread(distinct), x)
    means, totals = ties.pool(y, weights)
    assert_allclose(totals[1], np.bincount(back, weights[1]), rtol=1e-12)
    assert_allclose(means[1] * totals[1], np.bincount(back, weights[1] * y[1]), atol=1e-10)


STEPS = np.array([100, 0, 50])
NOON = datetime.datetime(2024, 1, 1, 12)
EXACT = {
    "nanoseconds": 1_700_000_000 * 10**9 + STEPS,
    "negative": -(2**63) + STEPS,
    "unsigned": np.uint64(2**64 - 101) + STEPS.astype(np.uint64),
    "python": [10**30 + int(step) for step in STEPS],
    "datetime64": np.datetime64("2024-01-01", "ns") + STEPS,
    "days": np.datetime64("1500-01-01") + STEPS,
    "durations": STEPS.astype("timedelta64[h]"),
    "datetime": [NOON + datetime.timedelta(microseconds=int(step)) for step in STEPS],
    "dates": [NOON.date() + datetime.timedelta(int(step)) for step in STEPS],
    "zoned": pd.Series(np.datetime64("2024-01-01", "ns") + STEPS).dt.tz_localize("Asia/Tokyo"),
}


@pytest.mark.parametrize("x", EXACT.values(), ids=EXACT)
@pytest.mark.parametrize("order", ["increasing", "convex"])
def test_times_and_large_integers_stay_apart(x, order):
    y = [3, 1, 2]
    for found in (
        fit(y, x=x, order=order),
        ic.multivariate_isotonic_regression(y, [[1]], x=x, order=order),
    ):
        found = pickle.loads(pickle.dumps(found))
        assert_allclose(found.fitted, y)
        assert_allclose(found.predict(x), y)
        assert "x = 50" not in found.summary().replace("x = 50 hours", "")
        json.dumps(found.to_dict())


def test_integers_stay_apart_however_wide_their_range():
    x = np.array([-(2**63), 2**62, 2**62 + 1, 2**62 + 1, 2**62 + 2])
    assert fit([0, 1, 2, 4, 5], x=x).fitted.tolist() == [0, 1, 3, 3, 5]


def test_times_are_predicted_in_any_unit():
    days = fit([0, 24], x=np.array(["2024-01-01", "2024-01-02"], "datetime64[D]"))
    assert days.predict(np.datetime64("2024-01-01T06:00:00.000000000")) == pytest.approx(6)
    hour = datetime.timezone(datetime.timedelta(hours=1))
    assert days.predict(NOON.replace(tzinfo=hour)) == pytest.approx(11)
    fine = fit([0, 24], x=np.array(["2024-01-01T18", "2024-01-02T18"], "datetime64[ns]"))
    assert_allclose(fine.predict(np.array(["2024-01-02", "2900-01-01"], "datetime64[D]")), [6, 24])
    assert fit([0, 8], x=[2**60, 2**60 + 1024]).predict(2.0**60 + 256) == 2
    with pytest.raises(ic.InputError, match="holds numbers"):
        days.predict(0.5)
    with pytest.raises(ic.InputError, match=r"x\[1\] is NaT"):
        fit([0, 1], x=np.array(["2024-01-01", "NaT"], "datetime64[D]"))


def test_places_that_differ_by_rounding_tie_under_a_curve():
    y, x = [0, 1, 2, 3, 3], [0, 0.1, 0.2, 0.3, 0.1 + 0.2]
    assert_allclose(fit(y, x=x, order="convex").predict([0.4, 0.5]), [4, 5])
    joint = ic.multivariate_isotonic_regression(np.c_[y, y], np.eye(2) + 1, x=x, order="convex")
    assert_allclose(joint.predict(0.5), [5, 5])
    assert fit([0, 1], x=x[3:]).fitted.tolist() == [0, 1]
    steps = np.arange(5.0)
    assert_allclose(fit(steps**2, x=2.0**52 + steps, order="convex").fitted, steps**2, atol=1e-12)


@pytest.mark.parametrize("order", ["convex", "increasing & concave", "s-shaped"])
def test_scores_of_naive_bayes_tie_under_a_curve(order):
    x = np.array([1e-300, 1e-273, 2e-273, 1e-90, 0.2, 0.5, 0.9, 1 - 1e-16, 1])
    y = [0, 1, 0, 0, 0, 1, 1, 0, 1]
    assert_allclose(fit(y, x=x, order=order).fitted, fit(y, x=x.round(9), order=order).fitted)
