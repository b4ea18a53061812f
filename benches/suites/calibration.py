"""What a service does with a fit of scores: fit, predict and store it. And medians."""

import pickle
from collections.abc import Iterator
from functools import cache

import numpy as np
from model_diagnostics._utils.isotonic import isotonic_regression as by_model_diagnostics
from scipy.optimize import isotonic_regression
from sklearn import isotonic

import isocone as ic
from harness import Row
from isocone.sklearn import IsotonicRegression, OrderRegressor

RIVAL = "scikit-learn"


def _sizes(ours: bytes, theirs: bytes) -> str:
    ratio = len(ours) / len(theirs)
    return (
        f"{len(ours):,} bytes against {len(theirs):,}; 2x: {'met' if ratio <= 2 else '**missed**'}"
    )


def _scores(rng: np.random.Generator) -> Iterator[Row]:
    x, new = rng.uniform(size=(2, 10**6))
    y = (rng.uniform(size=len(x)) < x**2).astype(float)
    fitters = {
        "IsotonicRegression": lambda: IsotonicRegression(out_of_bounds="clip").fit(x, y),
        "OrderRegressor": lambda: OrderRegressor().fit(x[:, None], y),
        "isotonic_regression": lambda: ic.isotonic_regression(y, x=x, threads=1),
        RIVAL: lambda: isotonic.IsotonicRegression(out_of_bounds="clip").fit(x, y),
    }
    model = cache(lambda name: fitters[name]())

    def agreement(ours, theirs):
        return f"{np.abs(ours.predict(new) - theirs.predict(new)).max():.0e}"

    for name in list(fitters)[:-1]:
        work = f"fit 1e6 unsorted scores, {name}"
        yield Row(work, fitters[name], RIVAL, fitters[RIVAL], 8, agreement=agreement)
        for count, places in (("1e6 scores", new), ("one score", new[:1])):
            yield Row(
                f"predict {count}, {name}",
                lambda name=name, places=places: model(name).predict(places),
                RIVAL,
                lambda places=places: model(RIVAL).predict(places),
                5,
            )
    for name in ("IsotonicRegression", "OrderRegressor"):
        yield Row(
            f"pickle the fit of 1e6 scores, {name}",
            lambda name=name: pickle.dumps(model(name)),
            RIVAL,
            lambda: pickle.dumps(model(RIVAL)),
            agreement=_sizes,
        )


def _medians(rng: np.random.Generator) -> Iterator[Row]:
    long, short = (np.linspace(0, 3, n) + rng.normal(size=n) for n in (10**6, 10**4))

    def losses(ours, theirs):
        return (
            f"losses differ by {abs(np.abs(short - ours).sum() - np.abs(short - theirs).sum()):.0e}"
        )

    yield Row(
        "median, 1e6 points",
        lambda: ic.isotonic_regression(long, quantile=0.5, threads=1).fitted,
        "SciPy's mean",
        lambda: isotonic_regression(long).x,
        0.2,
        agreement=None,
    )
    yield Row(
        "median, 10,000 points",
        lambda: ic.isotonic_regression(short, quantile=0.5, threads=1).fitted,
        "model-diagnostics",
        lambda: by_model_diagnostics(short, functional="median")[0],
        200,
        agreement=losses,
    )


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    yield from _scores(rng)
    yield from _medians(rng)
