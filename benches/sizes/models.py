"""True sizes of the tests of a model's coefficients. ``--write`` puts them into docs/methods.md."""

import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import statsmodels.api as sm

import isocone as ic
from publish import write_table

STUDIES, ALPHA = 2000, 0.05
ORDER = ic.Linear([[0, 1, 0, 0, 0], [0, -1, 1, 0, 0], [0, 0, -1, 1, 0]])
FAMILIES = sm.families

Draw = Callable[[np.random.Generator, Any, Any], Any]
# By name: the size of a group, and a fit to null data with this design and linear predictor.
MODELS: dict[str, tuple[int, Draw]] = {
    "OLS": (3, lambda rng, x, eta: sm.OLS(rng.normal(eta), x).fit()),
    "Logit": (25, lambda rng, x, eta: sm.Logit(rng.logistic(eta) > 0, x).fit(disp=0)),
    "Poisson": (6, lambda rng, x, eta: sm.Poisson(rng.poisson(4 * np.exp(eta)), x).fit(disp=0)),
    "Gamma, log link": (
        4,
        lambda rng, x, eta: sm.GLM(
            rng.gamma(5, np.exp(eta)), x, FAMILIES.Gamma(FAMILIES.links.Log())
        ).fit(),
    ),
    "Quasi-Poisson": (
        6,
        lambda rng, x, eta: sm.GLM(
            rng.negative_binomial(5 * np.exp(eta), 1 / 3), x, FAMILIES.Poisson()
        ).fit(scale="X2"),
    ),
}


def _pvalues(fit: Any) -> list[float]:
    equality = fit.test()
    plain = ic.ChiBarSquare(equality.weights).sf(equality.statistic)
    return [equality.pvalue, fit.test("order").pvalue, float(plain)]


def table() -> Iterator[str]:
    yield '| Model | Observations | `"equality"` | `"order"` | `"equality"`, by chi-bar-square |'
    yield "|---|--:|--:|--:|--:|"
    for name, (size, draw) in MODELS.items():
        rng, dose = np.random.default_rng(0), np.repeat(np.arange(4), size)
        covariate = rng.normal(dose / 4)
        x = np.column_stack([np.ones(len(dose)), dose[:, None] == [1, 2, 3], covariate])
        fits = (ic.fit_model(draw(rng, x, covariate / 2), ORDER) for _ in range(STUDIES))
        sizes = np.mean(np.array([*map(_pvalues, fits)]) <= ALPHA, axis=0)
        yield f"| {name} | {len(dose)} | {' | '.join(f'{each:.3f}' for each in sizes)} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    lines = list(table())
    print("\n".join(lines))
    if sys.argv[1:] == ["--write"]:
        write_table("methods.md", lines, "models")
