"""Regression models under an order, beside statsmodels' fit without it."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import statsmodels.api as sm

import isocone as ic
from harness import Row


@cache
def _case(kind: str, size: int, width: int) -> tuple[Any, Any, ic.Linear]:
    """A model, its fit, and a chain over its slopes that the truth breaks in many places."""
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.normal(size=(size, width - 1)))
    predictor = x @ (np.linspace(-0.3, 0.3, width) + rng.normal(0, 0.15, width))
    if kind == "Poisson":
        model = sm.Poisson(rng.poisson(np.exp(predictor)), x)
    else:
        y = (rng.logistic(size=size) < predictor) * 1.0
        model = sm.Logit(y, x) if kind == "Logit" else sm.GLM(y, x, sm.families.Binomial())
    return model, model.fit(disp=0), ic.Linear(np.diff(np.eye(width)[1:], axis=0))


def _row(kind: str, size: int, width: int) -> Row:
    return Row(
        f"fit_model, {kind}, {size:,} rows, {width} coefficients",
        lambda: ic.fit_model(*_case(kind, size, width)[1:]),
        "statsmodels, unconstrained",
        lambda: _case(kind, size, width)[0].fit(disp=0),
        speedup=0.5,
        agreement=None,
    )


def rows() -> Iterator[Row]:
    for kind in ("Logit", "binomial GLM", "Poisson"):
        yield _row(kind, 100_000, 20)
    yield _row("Logit", 200, 5)
