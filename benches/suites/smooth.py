"""Smooth curves beside pyGAM, boosting and the step fit: the time to fit, and the error.

The error is the root mean square distance from the true curve at new points, averaged over seeded
data sets. pyGAM's metadata excludes the newest SciPy, on which it runs all the same, so it is not
among the requirements: ``pip install --no-deps pygam``, and ``pip install progressbar2``.
"""

import contextlib
import io
from collections.abc import Callable, Iterator
from functools import cache
from importlib.util import find_spec

import numpy as np
from scipy.special import expit, logit
from sklearn.ensemble import HistGradientBoostingRegressor

from harness import Row
from isocone.sklearn import OrderRegressor, SmoothClassifier, SmoothRegressor

# Each rises from about 0 to about 1 as u does.
CURVES = {
    "line": lambda u: u,
    "saturating": lambda u: 1.1 * u / (u + 0.1),
    "sigmoid": lambda u: expit(14 * (u - 0.5)),
    "hinge": lambda u: np.maximum(u - 0.6, 0) / 0.4,
    "two rises": lambda u: (expit(30 * (u - 0.25)) + expit(30 * (u - 0.75))) / 2,
}
RISKS = {
    "calibrated": lambda p: p,
    "too high": lambda p: p**2,
    "overconfident": lambda p: expit(logit(p) / 2),
    "floor and ceiling": lambda p: 0.1 + 0.7 * expit(2 * logit(p)),
}
NOISE, NEW_POINTS = 0.3, 5000


def _pygam(X, y):
    from pygam import LinearGAM, s

    with contextlib.redirect_stdout(io.StringIO()):  # It prints when it does not converge.
        return LinearGAM(s(0, constraints="monotonic_inc")).fit(X, y).predict


def _boosting(X, y):
    model = HistGradientBoostingRegressor(monotonic_cst=[1] * X.shape[1], random_state=0)
    return model.fit(X, y).predict


def _smooth(X, y):
    return SmoothRegressor("increasing").fit(X, y).predict


def _steps(X, y):
    return OrderRegressor().fit(X, y).predict


def _calibrator(X, y):
    model = SmoothClassifier("increasing").fit(logit(X), y)
    return lambda new: model.predict_proba(logit(new))[:, 1]


def _one_feature(curve, skewed=False):
    """A skewed x is log-normal, and the curve is a function of x / (1 + x)."""

    def draw(rng, n):
        x = rng.lognormal(0, 1.5, n) if skewed else rng.random(n)
        truth = curve(x / (1 + x) if skewed else x)
        return x[:, None], rng.normal(truth, NOISE), truth

    return draw


def _five_features(rng, n):
    X = rng.random((n, 5))
    truth = sum(curve(x) for curve, x in zip(CURVES.values(), X.T, strict=True))
    return X, rng.normal(truth, NOISE), truth


def _scores(risk):
    def draw(rng, n):
        score = expit(rng.normal(0, 2, n))
        return score[:, None], (rng.random(n) < risk(score)).astype(int), risk(score)

    return draw


def _row(
    work: str,
    draws: dict[str, Callable],
    size: tuple[int, int],
    rival: tuple[str, Callable],
    targets: tuple[float | None, float | None] = (None, None),
    ours: Callable = _smooth,
) -> Row:
    """`size` is the rows, and the data sets for each curve. The first of each curve is timed."""
    (n, repeats), (error, speedup) = size, targets

    @cache
    def data(name, seed):
        rng = np.random.default_rng([seed, list(draws).index(name)])
        return draws[name](rng, n)[:2], draws[name](rng, NEW_POINTS)

    def mean_error(fit, name, first):
        fits = [first, *(fit(*data(name, seed)[0]) for seed in range(1, repeats))]
        new = [data(name, seed)[1] for seed in range(repeats)]
        pairs = zip(fits, new, strict=True)
        return np.mean([np.sqrt(np.mean((f(X) - truth) ** 2)) for f, (X, _, truth) in pairs])

    def errors(our_fits, their_fits):
        ratios = {
            name: mean_error(ours, name, a) / mean_error(rival[1], name, b)
            for name, a, b in zip(draws, our_fits, their_fits, strict=True)
        }
        mean, worst = np.exp(np.log([*ratios.values()]).mean()), max(ratios, key=ratios.get)
        text = f"error ratio {mean:.2f}"
        text += f" (worst {ratios[worst]:.2f}, {worst})" if len(ratios) > 1 else ""
        return text + (f"; {error}: {'met' if mean <= error else '**missed**'}" if error else "")

    def timed(fit):
        return lambda: [fit(*data(name, 0)[0]) for name in draws]

    return Row(f"{work}, n = {n:,}", timed(ours), rival[0], timed(rival[1]), speedup, None, errors)


def rows() -> Iterator[Row]:
    boosting, steps = ("monotone boosting", _boosting), ("our step fit", _steps)
    for skewed, error in ((False, 0.9), (True, 0.5)):
        work = f"5 curves, x {'skewed' if skewed else 'even'}"
        draws = {name: _one_feature(curve, skewed) for name, curve in CURVES.items()}
        if find_spec("pygam"):
            yield _row(work, draws, (1000, 8), ("pyGAM", _pygam), (error, 10))
            yield _row(work, draws, (100_000, 1), ("pyGAM", _pygam), (error, 20))
    yield _row("five features", {"sum": _five_features}, (100_000, 2), boosting, (0.5, 2))
    draws = {name: _scores(risk) for name, risk in RISKS.items()}
    for size in ((2000, 20), (50_000, 3)):
        yield _row("4 calibrations", draws, size, steps, (0.6, None), _calibrator)
    yield _row("a true jump", {"jump": _one_feature(lambda u: 1.0 * (u > 0.5))}, (1000, 8), steps)
