"""Tests with each group's own variance."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import isocone as ic
from harness import Row
from rivals import scipy_maxima

N, SD = np.array([20, 10, 10, 10, 10, 5]), np.array([1, 1, 1.5, 2, 3, 4])
DATA = ic.Groups.from_summary(np.linspace(0, 2, 6), N, sd=SD)


def adjusted(family):
    return ic.contrast_test(DATA, family, equal_var=False).adjusted_pvalues


def by_scipy(result):
    loadings = result.contrasts * SD / np.sqrt(N) / result.standard_errors[:, None]
    pairs = zip(result.df, result.statistics, strict=True)
    return np.array([scipy_maxima.max_t_tail(loadings @ loadings.T, df, t) for df, t in pairs])


def rows() -> Iterator[Row]:
    for family in ("dunnett", "williams", "changepoint"):
        yield Row(
            f"Welch-type adjusted p-values, {family}, 6 groups",
            partial(adjusted, family),
            "scipy.stats.multivariate_t, defaults",
            partial(by_scipy, ic.contrast_test(DATA, family, equal_var=False)),
            agreement=lambda ours, theirs: f"differ by {np.abs(ours - theirs).max():.0e}",
        )
    yield Row(
        "E-bar-square by bootstrap, 6 groups, 9,999 draws",
        partial(ic.ebar_test, DATA, equal_var=False),
    )
    group = np.repeat(range(6), N)
    table = np.random.default_rng(0).normal(size=(len(group), 2000)) * SD[group, None]
    yield Row(
        "Screen of 2,000 columns by Welch-type Dunnett tests",
        partial(ic.screen, table, group, test="dunnett", equal_var=False),
    )
