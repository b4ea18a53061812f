"""Power and screening for the Jonckheere-Terpstra test."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array
from isocone.data.placements import pooled_by_ranks, trends_in
from isocone.distributions.margins.conditional import AUTO_EXACT_WORK, choose_distribution
from isocone.distributions.margins.pair_count import RankMargins
from isocone.distributions.monte_carlo import binomial_error
from isocone.distributions.null import doubled, simulation_of
from isocone.distributions.student import student_sf
from isocone.inference.columns import ColumnRoute, Columns, Verdicts, leading_side
from isocone.inference.planning import PowerRoute, Sizes
from isocone.inference.spec import TestSpec
from isocone.inference.studies import OK, Findings, Flags

SHARED_EXACT_WORK = 4e9
"""The additions that all the patterns of ties may spend on their distributions before they
economise.
"""
# An exact distribution that costs no more than the permutations that would replace it is always
# built.
_WORK_PER_SHUFFLED = 20
# Once that work is spent, a p-value that is surely above this is left to the normal distribution.
_UNREMARKABLE = 0.1
_CELLS_AT_ONCE = 1 << 16


class JonckheerePower(PowerRoute):
    takes_two_sides = True

    @property
    def default_draws(self) -> int:
        return 20_000

    @property
    def _direction(self) -> int:
        return self.spec.accepted(self.plan.order, self.plan.layout).direction

    def drift(self, ratios: Array) -> float:
        from scipy.special import erf

        # For each group, the expected excess of agreeing pairs with the earlier ones.
        means = self._direction * self.plan.effects()[:, 0]
        excess = [ratios[:j] @ erf((means[j] - means[:j]) / 2) / 2 for j in range(len(means))]
        drift = float(6 * ratios @ excess / math.sqrt(ratios.sum() ** 3 - (ratios**3).sum()))
        return drift if self.plan.sides == 1 else abs(drift)

    def power(self, n: Sizes, cases: list[Array]) -> tuple[Array, Array, str]:
        self.require_few(n)
        margins, simulation = RankMargins.untied(n), self.plan.simulation
        alpha, signs = self.plan.alpha / self.plan.sides, (1, -1)[: self.plan.sides]
        distribution = choose_distribution(margins, self.plan.method, simulation)
        critical = np.array([distribution.isf(alpha)])
        level_error = (
            distribution.sf_with_error(critical)[1][0] if simulation_of(distribution) else 0.0
        )
        hits = []
        for case in cases:
            rise = self._direction * (case[:, 0] - case[0, 0])
            # No study is in both tails, so their chances add.
            sides = [(sign * rise, margins.sizes, critical) for sign in signs]
            hits.append(sum(simulation.run(_core.simulate_jonckheere, s, 1)[0] for s in sides))
        powers = np.minimum(np.array(hits) / simulation.draws, 1.0)
        errors = binomial_error(powers, simulation.draws) + powers * level_error / alpha
        return powers, errors, "monte-carlo"


class JonckheereColumns(ColumnRoute):
    """Columns that have the same pattern of ties share their distribution."""

    has_gate = True

    def __init__(self, spec: TestSpec, columns: Columns) -> None:
        super().__init__(spec, columns)
        self.method, self.sizes = columns.method, columns.layout.masses().astype(np.uint64)
        self.patterns: list[Flags] = []
        self._used: set[str] = set()

    def statistics(self, block: NDArray[Any]) -> tuple[Array, Flags]:
        columns = self.columns
        counts, run_ends, flags = _core.column_pair_counts(
            block, columns.groups, len(self.sizes), columns.threads
        )
        self.patterns.append(run_ends.reshape(len(counts), -1))
        mirrored = 2 * RankMargins(self.sizes, self.sizes).mean - counts
        sides = [counts if order.direction > 0 else mirrored for order in columns.sides]
        return np.column_stack(sides), flags

    def allow_for_spreads(
        self, found: Findings, blocks: Iterable[NDArray[Any]], equal_var: bool | None, doubt: float
    ) -> Array:
        columns, own, first = self.columns, found.pvalues.copy(), 0
        sizes, by_group = columns.layout.masses(), np.argsort(columns.groups, kind="stable")
        width = max(1, _CELLS_AT_ONCE // len(by_group))
        for block in blocks:
            tested = np.flatnonzero(found.flags[first : first + block.shape[1]] == OK)
            for start in range(0, len(tested), width):
                part = tested[start : start + width]
                samples = np.ascontiguousarray(block[np.ix_(by_group, part)].T, np.float64)
                part = part + first
                is_pooled = equal_var is None and pooled_by_ranks(samples, sizes, columns.threads)
                found.pooled[part] = is_pooled
                if (is_needed := ~found.pooled[part] | (found.pvalues[part] <= doubt)).any():
                    part = part[is_needed]
                    tails = self._placement_tails(samples[is_needed], found.directions[part])
                    own[part] = np.maximum(own[part], tails)
            first += block.shape[1]
        is_raised = ~found.pooled & (own > found.pvalues)
        found.pvalues[is_raised], found.errors[is_raised] = own[is_raised], 1e-12 * own[is_raised]
        return own

    def _placement_tails(self, samples: Array, directions: Array) -> Array:
        """Returns the p-values from placement variances, or zero where those vanish."""
        sides = self.columns.sides
        placed = trends_in(samples, self.columns.layout.masses())
        signs = sides[0].direction * np.where(directions < 0, -1, 1)
        tails = np.minimum(len(sides) * student_sf(signs * placed.statistics, placed.df), 1.0)
        return np.where(placed.errors > 0, tails, 0.0)

    def verdicts(self, sides: Array, tested: Any) -> Verdicts:
        if len(sides) == 1:
            return Verdicts(sides[0], *self.pvalues(sides[0], tested, False), np.ones(len(tested)))
        largest, directions = np.maximum(*sides), leading_side(*sides)
        tails = doubled(*self.pvalues(largest, tested, directions < 0))
        found = Verdicts(largest, *tails, directions)
        # Ties can skew the distribution, so that near its middle the lesser count has the smaller
        # tail.
        middle = np.flatnonzero(found.pvalues == 1)
        if len(middle):
            columns = np.arange(sum(map(len, self.patterns)))[tested][middle]
            falls, lesser = found.directions[middle] >= 0, sides[:, middle].min(axis=0)
            pvalues, errors = doubled(*self.pvalues(lesser, columns, falls))
            wins = pvalues < 1
            other = Verdicts(lesser, pvalues, errors, np.where(falls, -1.0, 1.0))
            for values, better in zip(found, other, strict=True):
                values[middle[wins]] = better[wins]
        return found

    def pvalues(self, statistics: Array, tested: Any, falls: Any) -> tuple[Array, Array]:
        """Returns the undoubled p-values and their errors. `falls` marks where the mirror won."""
        falling = np.broadcast_to(falls | (self.columns.sides[0].direction < 0), len(statistics))
        keys = np.column_stack([np.concatenate(self.patterns)[tested], falling])
        rows = np.ascontiguousarray(keys).view(f"V{keys.shape[1]}").ravel()
        _, kinds, counts = np.unique(rows, return_inverse=True, return_counts=True)
        patterns = []
        for members in np.split(np.argsort(kinds, kind="stable"), np.cumsum(counts)[:-1]):
            key = keys[members[0]]
            ends = np.flatnonzero(np.unpackbits(key[:-1], bitorder="little"))
            ties = np.diff(ends, prepend=-1)[:: -1 if key[-1] else 1].astype(np.uint64)
            margins = RankMargins(self.sizes, ties)
            strongest = (statistics[members].max() - margins.mean) / math.sqrt(margins.variance)
            patterns.append((strongest, margins, members))

        pvalues, errors, methods = np.empty(len(rows)), np.empty(len(rows)), self._used
        simulation, budget = self.columns.simulation.or_draws(9999), SHARED_EXACT_WORK
        free = _WORK_PER_SHUFFLED * simulation.draws * len(self.columns.groups)
        # The smallest p-values go first: they gain most, since permutation cannot resolve them.
        for _, margins, members in sorted(patterns, key=lambda pattern: -pattern[0]):
            if budget <= 0 and self.columns.method == "auto":
                normal, error = margins.asymptotic().sf_with_error(statistics[members])
                if (normal - error > _UNREMARKABLE).all():
                    pvalues[members], errors[members] = normal, error
                    methods.add("asymptotic")
                    continue
            allowed = AUTO_EXACT_WORK if budget > 0 else min(free, AUTO_EXACT_WORK)
            distribution = choose_distribution(margins, self.columns.method, simulation, allowed)
            method = distribution.method
            if self.columns.method == "auto" and method != "asymptotic":
                budget -= min(margins.work, allowed) if method == "exact" else free
            pvalues[members], errors[members] = distribution.sf_with_error(statistics[members])
            methods.add(method)
        self.method, self.is_simulated = ", ".join(sorted(methods)), "permutation" in methods
        return pvalues, errors
