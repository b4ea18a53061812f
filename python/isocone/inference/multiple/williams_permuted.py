"""The permutation distribution of each of Williams' steps.

A step's null hypothesis is about the control and the doses up to its own, so only their
observations are reassigned. Higher doses keep their share of the pooled variance.
"""

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.data.kinds.base import Kind, Sample
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import Contrasts, WilliamsStatistic
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.distributions.null import NullDistribution
from isocone.errors import InputError
from isocone.inference.question import Question
from isocone.phrases import phrase, stepping_down
from isocone.simulation import Simulation


def permuted_steps(
    question: Question, tested: Kind, dispersion: Dispersion, sds: Array | float
) -> list[NullDistribution]:
    """Returns the null distribution of each step. `sds` are their observed standard deviations."""
    if tested.is_adjusted:
        raise InputError(
            "Williams' test does not permute within strata",
            remedy=phrase("{} does", stepping_down("williams-type")),
        )
    tested.exchangeable_rows()
    return [
        _step(
            tested,
            WilliamsStatistic(question.order, dispersion.first(i)),
            sd,
            question.simulation(),
        )
        for i, sd in enumerate(np.broadcast_to(sds, dispersion.size - 1).tolist(), 2)
    ]


def _step(
    tested: Kind, family: Contrasts, sd: float, simulation: Simulation
) -> SimulatedDistribution:
    count, rows = family.dispersion.size, family.rows / family.divisors[:, None]
    df = float(tested.df)
    if tested.is_ranked:
        tested = tested.first(count)
    assert tested.sample is not None
    sizes = tested.sample.sizes
    values, moved = _centred(tested.sample, count) / sd, int(sizes[:count].sum())
    if count == len(sizes):
        return SimulatedDistribution(
            _core.permute_contrasts, (rows, values, sizes.tolist(), df), simulation
        )
    # The residuals of the higher doses stand as one group in a stratum of their own.
    sizes = np.append(sizes[:count], len(values) - moved)
    strata = sizes.tolist(), (np.arange(len(values)) >= moved).astype(np.uint32)
    on_sums = np.ascontiguousarray(np.pad(rows, ((0, 0), (0, 1))) / sizes)
    arguments = on_sums, values, strata, (np.diag(1 / sizes), df)
    return SimulatedDistribution(_core.permute_contrasts_within, arguments, simulation)


def _centred(sample: Sample, count: int) -> Array:
    """Centres the first `count` groups on their common mean, and each other group on its own."""
    sizes = np.append(sample.sizes[:count].sum(), sample.sizes[count:])
    starts, values = np.cumsum(sizes) - sizes, sample.values[:, 0]
    values = values - np.repeat(values[starts], sizes)
    return values - np.repeat(np.add.reduceat(values, starts) / sizes, sizes)
