"""The power of the rank tests against a control, for normal data."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.data.groups import Groups
from isocone.distributions.monte_carlo import binomial_error
from isocone.distributions.null import simulation_of
from isocone.inference.asking import analyse, ask
from isocone.inference.multiple.control import control_tree
from isocone.inference.planning import PowerRoute, Sizes
from isocone.simulation import Job

_STUDIES_PER_CHUNK = 128
# Of a simulated null distribution, for each simulated study.
_NULL_DRAWS = 4


class RankPower(PowerRoute):
    """The simulated power of a rank test.

    Without ties the critical value is the same in every study, so only statistics are drawn.
    """

    takes_two_sides = takes_unequal_sd = True

    @staticmethod
    def scores(ranked: Sizes, n: Sizes) -> Array:
        """Returns a row for each study, whose largest is its statistic for a rise from group 0.

        `ranked` has the group of each of a study's observations, from the least up.
        """
        raise NotImplementedError

    @property
    def default_draws(self) -> int:
        return 10_000

    @property
    def most_total(self) -> int:
        return 20_000

    def power(self, n: Sizes, cases: list[Array]) -> tuple[Array, Array, str]:
        from scipy.special import ndtri

        self.require_few(n)
        plan, simulation = self.plan, self.plan.simulation
        untied = np.split(np.arange(float(n.sum())), np.cumsum(n)[:-1])
        data = Groups.from_samples(*untied, labels=plan.labels, x=plan.x)
        null_draws = _NULL_DRAWS * simulation.draws
        null = replace(simulation.detached(), draws=null_draws).options()
        question = ask(self.spec, data, plan.order_argument, equal_var=plan.equal_var, **null)
        distribution = analyse(self.spec, question).distribution
        critical = float(distribution.isf(plan.alpha))
        tree = control_tree(question)
        groups = [tree.root, *(i for i in range(len(n)) if i != tree.root)]
        signs = (1, -1) if plan.sides == 2 else (1 if tree.increasing else -1,)
        route = replace(self, plan=replace(plan, simulation=simulation.detached()))
        arguments = (
            n[groups],
            plan.unit_sd[groups, 0],
            [means[groups, 0] for means in cases],
            signs,
            critical,
        )
        hits = simulation.run(route.count_rejections, arguments, len(cases), _STUDIES_PER_CHUNK)
        powers = hits / simulation.draws
        errors = binomial_error(powers, simulation.draws)
        if simulation_of(distribution):
            # An error in the level passes to the power about as it would for one normal statistic.
            gain = np.exp((ndtri(plan.alpha) ** 2 - ndtri(powers) ** 2) / 2)
            errors = np.hypot(errors, gain * binomial_error(np.array(plan.alpha), null_draws))
        return powers, errors, "monte-carlo"

    def count_rejections(
        self,
        n: Sizes,
        sd: Array,
        cases: list[Array],
        signs: tuple[int, ...],
        critical: float,
        job: Job,
    ) -> Array:
        """Counts the simulated studies whose statistic reaches `critical`.

        Each group has a stream of its own, so a larger design holds a smaller.
        """
        seed, first, chunk, draws, _ = job
        groups = np.repeat(np.arange(len(n)), n)
        hits = np.zeros((-(-draws // chunk), len(cases)))
        for index, row in enumerate(hits):
            streams = np.random.SeedSequence([seed, first + index]).spawn(len(n))
            parts = zip(map(np.random.default_rng, streams), n, strict=True)
            noise = np.vstack([rng.standard_normal((size, chunk)) for rng, size in parts])
            noise = noise.T[: draws - index * chunk] * sd[groups]
            for j, means in enumerate(cases):
                ranked = groups[np.argsort(noise + means[groups], axis=1)]
                sides = [self.scores(ranked[:, ::sign], n).max(axis=1) for sign in signs]
                row[j] = np.sum(np.max(sides, axis=0) >= critical)
        return hits


def _sums_by_group(ranked: Sizes, values: NDArray[Any], groups: int) -> Array:
    cells = ranked + groups * np.arange(len(ranked))[:, None]
    weights = np.broadcast_to(values, ranked.shape)
    return np.bincount(cells.ravel(), weights.ravel()).reshape(len(ranked), groups).astype(float)


def _rank_sums(ranked: Sizes, n: Sizes) -> tuple[Array, float]:
    """Returns each group's rank sum, and the variance of one rank."""
    ranks = np.arange(float(n.sum()))
    return _sums_by_group(ranked, ranks, len(n)), float(ranks.var(ddof=1))


class DunnPower(RankPower):
    @staticmethod
    def scores(ranked: Sizes, n: Sizes) -> Array:
        sums, variance = _rank_sums(ranked, n)
        means = sums / n
        return (means[:, 1:] - means[:, :1]) / np.sqrt(variance * (1 / n[1:] + 1 / n[0]))


class ShirleyPower(RankPower):
    """The power of Shirley's test at the top dose."""

    @staticmethod
    def scores(ranked: Sizes, n: Sizes) -> Array:
        sums, variance = _rank_sums(ranked, n)
        pooled = np.cumsum(sums[:, :0:-1], axis=1) / np.cumsum(n[:0:-1])
        return (pooled - sums[:, :1] / n[0]) / np.sqrt(variance * (1 / n[-1] + 1 / n[0]))


class SteelPower(RankPower):
    @staticmethod
    def scores(ranked: Sizes, n: Sizes) -> Array:
        wins = _sums_by_group(ranked, np.cumsum(ranked == 0, axis=1), len(n))[:, 1:]
        pairs = n[0] * n[1:]
        return (wins - pairs / 2) / np.sqrt(pairs * (n[0] + n[1:] + 1) / 12)
