"""The power of the T-bar-square test, which by default permutes."""

from dataclasses import replace
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.data.moments import Sizes
from isocone.distributions.chibar.cones import Cone
from isocone.distributions.monte_carlo import binomial_error
from isocone.errors import InputError
from isocone.inference.likelihood.chibar import CHIBAR, ChiBarPower
from isocone.inference.likelihood.power import RatioPower
from isocone.inference.planning import RESAMPLES_PER_REJECTION, Plan, PowerRoute, count_any
from isocone.matrices import correlation
from isocone.phrases import argument, phrase

MAX_PERMUTED_OBSERVATIONS = 20_000
MIN_PERMUTED_ALPHA = 1e-4
_PILOT_DRAWS = 10_000


class TBarPower(RatioPower):
    @classmethod
    def serves(cls, plan: Plan) -> bool:
        return plan.method != "bootstrap"

    @property
    def _permutes(self) -> bool:
        return self.plan.method != "bound"

    @property
    def default_draws(self) -> int:
        return 2_000 if self._permutes else super().default_draws

    @property
    def most_total(self) -> int | None:
        return MAX_PERMUTED_OBSERVATIONS if self._permutes else None

    def pilot(self) -> PowerRoute:
        simulation = replace(self.plan.simulation.detached(), draws=_PILOT_DRAWS)
        plan = replace(
            self.plan, test=CHIBAR.name, known_variance=True, method="auto", simulation=simulation
        )
        return ChiBarPower(CHIBAR, plan)

    def options(self) -> dict[str, Any]:
        # A template has nothing to permute, and the bootstrap's distribution costs nothing until it
        # is used.
        return {"method": "bootstrap" if self._permutes else "bound"}

    def power(self, n: Sizes, cases: list[Array]) -> tuple[Array, Array, str]:
        if not self._permutes:
            return super().power(n, cases)
        if self.plan.alpha < MIN_PERMUTED_ALPHA:
            raise InputError(
                f"the power of a permutation test is limited to alpha >= {MIN_PERMUTED_ALPHA:g}",
                remedy=phrase("use {}, or the test 'chibar'", argument("method", "bound")),
            )
        cones = [side.cone for side in self.null_analyses(n)]
        if not cones[0].tight_means_equal:
            raise InputError(
                "permutation can test only the null hypothesis of equal means",
                remedy="use the test 'chibar' or 'ebar'",
            )
        self.require_few(n)
        draws = self.plan.simulation.draws
        powers = np.array([self._rejections(cones, case) for case in cases]) / draws
        return powers, binomial_error(powers, draws), "monte-carlo"

    def _rejections(self, cones: list[Cone], means: Array) -> float:
        """Returns how many simulated studies reject.

        Each study is tested by 50 / alpha permutations, cut short once the verdict is in.
        """
        plan, most = self.plan, RESAMPLES_PER_REJECTION
        kept = [r for r, order in enumerate(plan.orders) if order is not None]
        cov = np.ascontiguousarray(correlation(plan.cov)[np.ix_(kept, kept)])
        population = np.ascontiguousarray((means - means[0])[:, kept]), cov
        rule = plan.resamples, most - 1
        sides = [(cone.for_kernels(cone.layout.masses(), cov), population, rule) for cone in cones]
        return float(count_any(plan.simulation, _core.simulate_permutation_power, sides, 1, 16)[0])
