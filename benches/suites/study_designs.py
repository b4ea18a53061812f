"""Dunnett's test with covariates, from a frame, against the fit of the linear model alone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import isocone as ic
from harness import Row


def _study(groups: int, size: int) -> pd.DataFrame:
    rng, dose = np.random.default_rng(0), np.repeat(np.arange(groups), size)
    weight, sex = rng.normal(size=len(dose)), rng.choice(["F", "M"], len(dose))
    y = rng.normal(weight + dose / size**0.5)
    return pd.DataFrame({"dose": dose, "weight": weight, "sex": sex, "y": y})


def _agreement(ours, theirs) -> str:
    gaps = ours.statistics - theirs.tvalues.to_numpy()[1 : len(ours.statistics) + 1]
    return f"{np.abs(gaps).max():.0e}"


def rows() -> Iterator[Row]:
    one, two = ["weight"], ["weight", "sex"]
    for groups, size, names in ((4, 10, one), (6, 10, one), (5, 20, two), (5, 20_000, two)):
        frame, formula = _study(groups, size), f"y ~ C(dose) + {' + '.join(names)}"
        yield Row(
            f"Dunnett adjusted for {' and '.join(names)}, {groups} groups of {size:,}",
            lambda frame=frame, names=names: ic.contrast_test(
                ic.Groups.from_frame(frame, "y", "dose", covariates=names), "dunnett"
            ),
            "statsmodels, the fit alone",
            lambda frame=frame, formula=formula: smf.ols(formula, frame).fit(),
            5,
            agreement=_agreement,
        )
