"""The permutation law of each of Williams' steps.

A step's null hypothesis is about the control and the doses up to its own, so only their
observations are reassigned. Higher doses keep their share of the pooled variance.
"""

import math

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.monte_carlo import SimulatedLaw
from isocone.errors import InputError
from isocone.estimates import Estimates, Sample, estimates_of
from isocone.phrases import argument, phrase, stepping_down
from isocone.simulation import Simulation


def require_permutable(estimates: Estimates) -> None:
    if estimates.is_adjusted:
        raise InputError(
            "Williams' test does not permute within strata",
            remedy=phrase("{} does", stepping_down("williams-type")),
        )
    if estimates.sample is None:
        raise InputError(
            f"permutation needs the observations, but these data hold only {estimates.features[0]}",
            remedy=phrase("use {}", argument("method", "auto")),
        )


def step_law(
    estimates: Estimates, family: Contrasts, sd: float, simulation: Simulation
) -> SimulatedLaw:
    """`family` is the statistic of the step's groups, and `sd` its observed standard deviation."""
    count, rows = family.dispersion.size, family.rows / family.divisors[:, None]
    is_ranked = estimates.depends_on_all_groups
    if is_ranked:
        estimates = estimates_of(estimates.data.select(slice(count)))
    assert estimates.sample is not None
    sizes = estimates.sample.sizes
    values, moved = _centred(estimates.sample, count) / sd, int(sizes[:count].sum())
    df = math.inf if is_ranked else float(estimates.df)
    if count == len(sizes):
        return SimulatedLaw(_core.permute_contrasts, (rows, values, sizes.tolist(), df), simulation)
    # The residuals of the higher doses stand as one group in a stratum of their own.
    sizes = np.append(sizes[:count], len(values) - moved)
    strata = sizes.tolist(), (np.arange(len(values)) >= moved).astype(np.uint32)
    on_sums = np.ascontiguousarray(np.pad(rows, ((0, 0), (0, 1))) / sizes)
    arguments = on_sums, values, strata, (np.diag(1 / sizes), df)
    return SimulatedLaw(_core.permute_contrasts_within, arguments, simulation)


def _centred(sample: Sample, count: int) -> Array:
    """The first `count` groups about their common mean, and each other group about its own."""
    sizes = np.append(sample.sizes[:count].sum(), sample.sizes[count:])
    starts, values = np.cumsum(sizes) - sizes, sample.values[:, 0]
    values = values - np.repeat(values[starts], sizes)
    return values - np.repeat(np.add.reduceat(values, starts) / sizes, sizes)
