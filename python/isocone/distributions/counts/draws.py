"""Simulated distributions for counts: given their total, or drawn from the null fit."""

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.chibar.cones import Cone
from isocone.distributions.counts.tally import Tally
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.simulation import Simulation

LARGE_EXPECTED_COUNT = 50
"""If every group expects this many of the rarer outcome, the normal distribution serves a curved
shape.
"""
FROM_NULL_FIT = (
    "The p-value comes from counts drawn at the rates of the null fit; its stated error leaves "
    "out the error of that fit."
)


def given_total(rows: Array, tally: Tally, simulation: Simulation) -> SimulatedDistribution:
    """Returns the distribution of the largest of ``rows @ rates``, given the total of events."""
    rows = np.ascontiguousarray(rows)
    if tally.is_poisson:
        return SimulatedDistribution(
            _core.deal_events, (rows, tally.sizes, tally.events), simulation
        )
    trials = tally.sizes.astype(np.int64).tolist()
    return SimulatedDistribution(_core.permute_counts, (rows, trials, tally.events), simulation)


def contrasts_at(
    rows: Array, tally: Tally, rates: Array, simulation: Simulation
) -> SimulatedDistribution:
    """Returns the distribution of the largest of ``rows @ rates`` at these true rates."""
    arguments = np.ascontiguousarray(rows), (tally.is_poisson, tally.sizes, rates)
    return SimulatedDistribution(
        _core.simulate_count_contrasts, arguments, simulation, scheme="bootstrap"
    )


def projections_at(
    cone: Cone, tally: Tally, rates: Array, simulation: Simulation
) -> SimulatedDistribution:
    """Returns the distribution of the chi-bar statistic at these true rates, in their metric."""
    precisions = tally.sizes / tally.variance_at(rates)
    arguments = cone.for_kernels(precisions), (tally.is_poisson, tally.sizes, rates)
    return SimulatedDistribution(
        _core.simulate_count_projections, arguments, simulation, scheme="bootstrap"
    )
