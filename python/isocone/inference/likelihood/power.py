"""The power of the likelihood ratio tests, by simulation with common random numbers."""

from typing import Any, cast

import numpy as np

from isocone.checks import Array
from isocone.distributions.law import NullLaw
from isocone.distributions.monte_carlo import binomial_error
from isocone.inference.likelihood.ratio import RatioAnalysis
from isocone.inference.planning import Plan, PowerRoute, Sizes, count_any


class RatioPower(PowerRoute):
    """Draws the means and the scatter, not the observations, and compares with a critical value."""

    takes_two_sides = True

    @classmethod
    def serves(cls, plan: Plan) -> bool:
        return plan.method in ("auto", "exact", "bound")

    @property
    def default_draws(self) -> int:
        return 100_000

    @property
    def most_total(self) -> int | None:
        return None

    def null_analyses(self, n: Sizes) -> list[RatioAnalysis]:
        """Of each side. A null law that must be simulated has draws of its own."""
        simulation = self.plan.simulation
        sim: Any = {"rng": simulation.seed ^ 1, "threads": simulation.threads}
        return cast(list[RatioAnalysis], self.each_side(n, **sim))

    def power(self, n: Sizes, cases: list[Array]) -> tuple[Array, Array, str]:
        sides, simulation = self.null_analyses(n), self.plan.simulation
        # A cone and its mirror image have one null law.
        critical = _critical_values(sides[0].law, self.plan.alpha / len(sides))
        rising, back = np.unique(critical, return_inverse=True)

        def hits(case: Array) -> Array:
            laws = [side.law_under(case, simulation) for side in sides]
            arguments = [(*law.arguments, rising) for law in laws]
            return count_any(simulation, laws[0].kernel, arguments, len(rising), laws[0].chunk)

        high, powers, low = np.array([hits(case)[back] for case in cases]).T / simulation.draws
        errors = np.hypot(binomial_error(powers, simulation.draws), (high - low) / 2)
        return powers, errors, "monte-carlo"


def _critical_values(law: NullLaw, alpha: float) -> Array:
    """At the level `alpha`, between those at one error of the null law to either side."""
    critical = law.isf(alpha)
    error = float(law.sf_with_error(critical)[1])
    below = above = critical
    if error > 1e-6 * alpha:
        below, above = law.isf(np.clip([alpha + error, alpha - error], 0, 1))
    return np.maximum([below, critical, above], 1e-300)
