"""Tests with each group's own variance."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

import isocone as ic
from harness import Row

N, SD = np.array([20, 10, 10, 10, 10, 5]), np.array([1, 1, 1.5, 2, 3, 4])
DATA = ic.Groups.from_summary(np.linspace(0, 2, 6), N, sd=SD)


def adjusted(family):
    return ic.contrast_test(DATA, family, equal_var=False).adjusted_pvalues


def by_scipy(result):
    loadings = result.contrasts * SD / np.sqrt(N) / result.standard_errors[:, None]
    scores = stats.norm.isf(stats.t.sf(result.statistics, result.df))
    normal = stats.multivariate_normal(cov=loadings @ loadings.T)
    return 1 - normal.cdf(np.outer(scores, np.ones(len(scores))))


def on_fresh_data(test, samples):
    return test(ic.Groups.from_samples(*samples)).pvalue


def unpooled_beside_pooled() -> Iterator[Row]:
    tests = {"E-bar": ic.ebar_test, "Williams": ic.williams_test}
    tests["Dunnett"] = partial(ic.contrast_test, contrasts="dunnett")
    noise = stats.norm.ppf(np.linspace(0.05, 0.95, 10))
    for groups, target in ((4, 1 / 2), (6, 1 / 5)):
        alike = [noise + 0.25 * i for i in range(groups)]
        for name, test in tests.items():
            yield Row(
                f"{name} by default with a noisy control, {groups} groups of 10",
                partial(on_fresh_data, test, [3 * noise, *alike[1:]]),
                "the same where it pools",
                partial(on_fresh_data, test, alike),
                speedup=target,
                agreement=None,
            )


def rows() -> Iterator[Row]:
    yield from unpooled_beside_pooled()
    for family in ("dunnett", "williams", "changepoint"):
        yield Row(
            f"Adjusted p-values from own variances, {family}, 6 groups",
            partial(adjusted, family),
            "scipy.stats.multivariate_normal, defaults",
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
        "Screen of 2,000 columns by Dunnett's test with own variances",
        partial(ic.screen, table, group, test="dunnett", equal_var=False),
    )
