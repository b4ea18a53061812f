"""A design without data, from which a test gives the distribution that it would use."""

from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data.groups import Groups


def template(sizes: Any, cov: Array, x: Array | None, is_known: bool, labels: Any = None) -> Groups:
    """Returns groups with equal means. `cov` is that of one observation, common or per group."""
    means = np.zeros((len(sizes), cov.shape[-1]))
    return summary_of(means, sizes, cov, x, is_known, labels)


def summary_of(
    means: Array, sizes: Any, cov: Array, x: Array | None, is_known: bool, labels: Any = None
) -> Groups:
    df = np.inf if is_known else None
    if cov.shape[-1] == 1:
        means, cov = means[:, 0], cov[..., 0, 0]
    return Groups.from_summary(means, sizes, cov=cov, df=df, x=x, labels=labels)
