"""Maximum likelihood under an order when the covariance is unknown."""

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.chibar.cones import Cone
from isocone.errors import InputError
from isocone.phrases import argument, named_test, phrase

MAX_SEPARATION = 1e6


def least_scatter(cone: Cone, means: Array, within: Array) -> tuple[Array, float]:
    """The scatter of least determinant about means in the cone, and the log of how many times its
    determinant goes into that of the scatter about the grand mean."""
    sizes, sd = cone.layout.masses(), np.sqrt(np.diag(within))
    units = np.outer(sd, sd)
    centred = (means - (sizes / sizes.sum()) @ means) / sd
    total = within / units + (sizes * centred.T) @ centred
    if len(total) > 1 and np.trace(np.linalg.solve(within / units, total)) > MAX_SEPARATION**2:
        raise InputError(
            f"the groups lie over {MAX_SEPARATION:g} times further apart than they scatter, which "
            "is the limit for a determinant",
            remedy=phrase("use {} with {}", named_test("tbar"), argument("statistic", "trace")),
        )
    standardised = np.ascontiguousarray(np.where(cone.ignores_shift, centred, means / sd))
    best = _core.least_scatter(
        cone.for_kernels(sizes, within), standardised, within / units, total
    ).reshape(total.shape)
    excess = np.linalg.eigvals(np.linalg.solve(best, total - best)).real
    return best * units, float(np.log1p(excess).sum())
