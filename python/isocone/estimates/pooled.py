"""The covariance of one observation, pooled over the groups."""

import numpy as np

from isocone.checks import Array
from isocone.data.groups import Groups
from isocone.errors import InputError
from isocone.matrices import require_definite
from isocone.phrases import phrase, term
from isocone.report.words import counted, listing

_EPSILON = float(np.finfo(float).eps)


def pooled_cov(data: Groups) -> Array:
    """As a (p, p) matrix; or an `InputError` that says why there is none."""
    # The origin is one of the means, so this is at least the floor below.
    if type(data.cov) is float and data.df >= 1 and data.cov > (_EPSILON * data.origin.item()) ** 2:
        return np.array(data.cov, ndmin=2)
    if data.cov is None and (data.df or data.observations is None):
        raise InputError(
            f"the summary of {listing(data.responses)} has no variance",
            remedy=phrase("give {}", term("from_summary sd or cov", sd=...)),
        )
    if not data.df:
        known = term("Groups.from_summary(means, n, sd=..., df=inf)", sd=...)
        raise InputError(
            f"each group has one observation, so the variance of {listing(data.responses)} cannot "
            "be estimated",
            remedy=phrase("if it is known, use {}", known),
        )
    if data.df < data.n_responses:
        raise InputError(
            f"the {counted(data.n_responses, 'response')} ({listing(data.responses)}) outnumber "
            f"the {data.df:g} error degrees of freedom",
            remedy="use fewer responses or more observations",
        )
    matrix = np.atleast_2d(data.cov)
    # Observations that differ only in their last bit differ by rounding.
    size = np.abs(data.origin + data.centred).min(axis=0)
    floor = 0.0 if data.observations is None else (_EPSILON * size) ** 2
    require_definite(matrix, data.responses, floor)
    return matrix
