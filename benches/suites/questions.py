"""Several responses, umbrella and Tukey contrasts, and survival. Each design of ours is new."""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np
from scipy import stats
from statsmodels.duration.survfunc import survdiff

import isocone as ic
from harness import Row

FRESH = count()


def study(groups, responses):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(groups, 10, responses)) + rng.normal(size=(groups, 10, 1))
    return noise + np.linspace(0, 1, groups)[:, None, None]


def adjusted(samples, family):
    # New labels make a new design, whose distributions are not yet kept.
    labels = [next(FRESH) for _ in samples]
    data = ic.Groups.from_samples(*samples, labels=labels, x=np.arange(len(samples)) ** 2)
    return ic.contrast_test(data, family, order="increasing", equal_var=True)


def by_scipy(samples, rows, points):
    groups, size, _ = samples.shape
    df, means = groups * (size - 1), samples.mean(axis=1)
    residuals = (samples - means[:, None]).reshape(groups * size, -1)
    cov = np.kron(rows @ rows.T / size, residuals.T @ residuals / df)
    errors = np.sqrt(cov.diagonal())
    # Without a ridge, SciPy's integral is far off where the contrasts are linearly dependent.
    joint = stats.multivariate_t(
        shape=cov / errors / errors[:, None] + 1e-8 * np.eye(len(cov)), df=df
    )
    limits = ((rows @ means).ravel() / errors)[:, None].repeat(len(cov), axis=1)
    return 1 - joint.cdf(limits, maxpts=points, random_state=0)


def pvalues(samples, family):
    return adjusted(samples, family).adjusted_pvalues.ravel()


def lives(size, groups):
    rng = np.random.default_rng(0)
    time = np.ceil(rng.exponential(700, size))
    return time.clip(0, 730), (time < 730).astype(int), np.arange(size) % groups


def logrank(*columns):
    return ic.logrank_test(ic.Groups.from_survival(*columns), "increasing").chi_square


def rows() -> Iterator[Row]:
    for family, groups, responses in ("dunnett", 4, 3), ("umbrella", 6, 1), ("tukey", 6, 1):
        samples = study(groups, responses)
        contrasts = adjusted(samples[..., 0], family).contrasts
        yield Row(
            f"Adjusted p-values, {family}, {groups} groups, {responses} response(s)",
            partial(pvalues, samples, family),
            "SciPy's multivariate t, 50,000 points",
            partial(by_scipy, samples, contrasts, 50_000),
            speedup=10,
        )
    yield Row(
        "Dunnett's adjusted p-values, 20 responses and 5 doses",
        partial(pvalues, study(6, 20), "dunnett"),
        "one response",
        partial(pvalues, study(6, 1), "dunnett"),
        speedup=1 / 200,
        agreement=None,
    )
    for size in 200, 100_000:
        columns = lives(size, 4)
        yield Row(
            f"Log-rank test from rows, {size:,} subjects",
            partial(logrank, *columns),
            "statsmodels' survdiff",
            lambda columns=columns: survdiff(*columns)[0],
            speedup=10,
        )
