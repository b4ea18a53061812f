"""The power of the likelihood ratio tests, by simulation with common random numbers."""

from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.distributions.law import NullLaw
from isocone.distributions.monte_carlo import binomial_error
from isocone.inference.likelihood.ratio import RatioAnalysis
from isocone.inference.planning import Plan, PowerRoute, Sizes


class RatioPower(PowerRoute):
    """Draws the means and the scatter, not the observations, and compares with a critical value."""

    @classmethod
    def serves(cls, plan: Plan) -> bool:
        return plan.method in ("auto", "exact", "bound")

    @property
    def default_draws(self) -> int:
        return 100_000

    @property
    def most_total(self) -> int | None:
        return None

    def null_analysis(self, n: Sizes) -> RatioAnalysis:
        """A null law that must be simulated has draws of its own."""
        simulation = self.plan.simulation
        sim: Any = {"rng": simulation.seed ^ 1, "threads": simulation.threads}
        analysis = self.analysis(n, **sim)
        assert isinstance(analysis, RatioAnalysis)
        return analysis

    def power(self, n: Sizes, cases: list[Array]) -> tuple[Array, Array, str]:
        analysis, simulation = self.null_analysis(n), self.plan.simulation
        thresholds = _critical_values(analysis.law, self.plan.alpha)
        laws = (analysis.law_under(case, simulation) for case in cases)
        high, powers, low = np.array([law.hits(thresholds) for law in laws]).T / simulation.draws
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
