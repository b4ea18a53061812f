"""A fit pickles as its inputs, its answer and the evidence for it."""

import pickle

import numpy as np
import pytest

import isocone as ic
from support.pickles import names_in

RNG = np.random.default_rng(0)
Y, POINTS, TABLE = RNG.normal(size=80), RNG.normal(size=(80, 2)), RNG.normal(size=(5, 2))
COV = np.array([[1, 0.5], [0.5, 2]])
STEPS = np.diff(np.eye(80), axis=0)
FITS = {
    "chain": lambda: ic.isotonic_regression(Y),
    "tied": lambda: ic.isotonic_regression(Y, x=np.arange(80) // 2, order="decreasing"),
    "curve": lambda: ic.isotonic_regression(Y, order="convex", bounds=(0, None)),
    "unimodal": lambda: ic.isotonic_regression(Y, order="unimodal"),
    "grid": lambda: ic.isotonic_regression(Y.reshape(8, 10), order="grid:8x10"),
    "points": lambda: ic.isotonic_regression(Y, order=ic.Dominance(POINTS)),
    "slices": lambda: ic.isotonic_regression(TABLE, order=["increasing", "starshaped"]),
    "free": lambda: ic.isotonic_regression(Y, order="free"),
    "empty": lambda: ic.isotonic_regression([], order="convex"),
    "dense": lambda: ic.project(Y[:4], STEPS[:3, :4], trace=True),
    "sparse": lambda: ic.project(Y, STEPS),
    "swept": lambda: ic.project(Y, STEPS, method="sweep"),
    "several": lambda: ic.multivariate_isotonic_regression(TABLE, COV, x=[3, 1, 2, 2, 0]),
    "cyclic": lambda: ic.multivariate_isotonic_regression(TABLE, COV, method="cyclic", trace=True),
    "means": lambda: ic.fit_means(ic.Groups.from_summary(TABLE, 5, cov=COV), "concave"),
    "bounded": lambda: ic.fit_means(ic.Groups.from_counts([0, 0, 9, 10, 10], 10), "convex"),
}


@pytest.mark.parametrize("make", FITS.values(), ids=FITS)
def test_a_pickle_holds_no_solver_and_loses_nothing(make):
    fit = make()
    before = pickle.dumps(fit)
    content, summary = fit.to_dict(), fit.summary()
    for stored in (before, pickle.dumps(fit)):
        assert names_in(stored) == {"isocone._load"}
        again = pickle.loads(stored)
        assert (again.to_dict(), again.summary()) == (content, summary)


def test_a_regressor_pickles_without_its_graph():
    pytest.importorskip("sklearn")
    from isocone.sklearn import OrderRegressor

    model = OrderRegressor().fit(POINTS, Y)
    stored = pickle.dumps(model)
    again = pickle.loads(stored)
    np.testing.assert_array_equal(again.predict(POINTS + 0.1), model.predict(POINTS + 0.1))
    assert again.fit_.kkt_residual == model.fit_.kkt_residual
    assert len(stored) < 2 * 8 * (2 * POINTS.size + 3 * Y.size)


def test_a_regressor_whose_fit_failed_is_not_fitted():
    exceptions = pytest.importorskip("sklearn.exceptions")
    from isocone.sklearn import OrderRegressor

    model = OrderRegressor().fit(POINTS, Y).set_params(order="convex")
    with pytest.raises(ic.InputError):
        model.fit(POINTS, Y)
    with pytest.raises(exceptions.NotFittedError):
        model.predict(POINTS)
