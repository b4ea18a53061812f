"""The power of the likelihood ratio tests, by simulation with common random numbers."""

from typing import Any, cast

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.data.moments import Sizes
from isocone.distributions.chibar.bounds import StandIn
from isocone.distributions.monte_carlo import SimulatedDistribution, binomial_error
from isocone.distributions.null import NullDistribution
from isocone.errors import InputError
from isocone.inference.likelihood.ratio import RatioAnalysis
from isocone.inference.planning import Plan, SummaryPower
from isocone.phrases import argument, phrase


class RatioPower(SummaryPower):
    """Draws the means and the scatter, not the observations, and compares with a critical value."""

    takes_two_sides = True

    @classmethod
    def serves(cls, plan: Plan) -> bool:
        return plan.method in ("auto", "exact", "bound")

    def null_analyses(self, n: Sizes) -> list[RatioAnalysis]:
        """Returns each side's analysis. A simulated null distribution has draws of its own."""
        simulation = self.plan.simulation
        sim: Any = {"rng": simulation.seed ^ 1, "threads": simulation.threads}
        return cast(list[RatioAnalysis], self.each_side(n, **sim))

    def power(self, n: Sizes, cases: list[Array]) -> tuple[Array, Array, str]:
        simulation, sides = self.plan.simulation, self.plan.sides
        # A cone and its mirror image have one null distribution, and the kernel tries both.
        null = self.null_analyses(n)[0]
        critical = _critical_values(null.distribution, self.plan.alpha / sides)
        rising, back = np.unique(critical, return_inverse=True)

        def hits(case: Array) -> Array:
            distribution = null.distribution_under(case, simulation)
            cone, population, *statistic = distribution.arguments
            arguments = cone, population, tuple(statistic), (sides == 2, null.noise), rising
            return simulation.run(
                _core.simulate_studies, arguments, len(rising), distribution.chunk
            )

        high, powers, low = np.array([hits(case)[back] for case in cases]).T / simulation.draws
        errors = np.hypot(binomial_error(powers, simulation.draws), (high - low) / 2)
        return powers, errors, "monte-carlo"


def _critical_values(distribution: NullDistribution, alpha: float) -> Array:
    """Returns the critical value at level `alpha`, between those at one error of the null
    distribution to either side.
    """
    # The power is that of the test as it is run, however far its distribution is from the right
    # one.
    distribution = distribution.simpler if isinstance(distribution, StandIn) else distribution
    critical = distribution.isf(alpha)
    if critical == np.inf and isinstance(distribution, SimulatedDistribution):
        raise InputError(
            f"{distribution.simulation.draws:,} draws of the statistic cannot reach a level "
            f"of {alpha:g}",
            remedy=phrase("use {}", argument("method", "auto")),
        )
    error = float(distribution.sf_with_error(critical)[1])
    below = above = critical
    if error > 1e-6 * alpha:
        below, above = (
            distribution.isf(min(max(alpha + e, 1e-300), 1 - 1e-16)) for e in (error, -error)
        )
    return np.maximum([below, critical, above], 1e-300)
