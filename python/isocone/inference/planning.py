"""A planned study, and the way to a test's power that suits every test."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from isocone.checks import Array
from isocone.data.groups import Groups
from isocone.data.moments import Sizes
from isocone.data.variances import EqualVar
from isocone.distributions.monte_carlo import binomial_error
from isocone.errors import InputError
from isocone.inference.analysis import Analysis
from isocone.inference.asking import ask, one_side
from isocone.inference.options import COV
from isocone.inference.question import Question
from isocone.inference.running import run_quietly
from isocone.inference.spec import TestSpec
from isocone.inference.template import summary_of, template
from isocone.matrices import correlation
from isocone.orders import Either, Layout, Order, as_orders, canonical
from isocone.orders.either import mirror
from isocone.simulation import Job, Kernel, Simulation
from isocone.storage.documents import stored

_LARGEST_EFFECT = 1e100
_STUDIES_PER_CHUNK = 16
_MOST_RESAMPLES = 999_999
RESAMPLES_PER_REJECTION = 50


@stored("plan")
@dataclass(frozen=True, eq=False)
class Plan:
    """A study apart from its group sizes, as plain values. `means` is (k, p).

    If the groups' standard deviations differ, `sd_ratios`, (k, p), are theirs over those of `cov`.
    If each has a matrix of its own there are `correlations` too, (k, p, p), and
    `is_cov_known_to_a_factor` says whether the test is given those matrices up to a factor.
    """

    test: str
    means: Array
    cov: Array
    order: Any
    x: Array
    alpha: float
    known_variance: bool
    method: str
    simulation: Simulation
    sd_ratios: Array | None = None
    equal_var: EqualVar = True
    sides: int = 1
    contrasts: Array | None = None
    correlations: Array | None = None
    is_cov_known_to_a_factor: bool = False
    is_of_rates: bool = False

    @property
    def labels(self) -> tuple[float, ...]:
        """Returns the groups' places, by which an order names groups that have no labels."""
        return tuple(self.x.tolist())

    @property
    def layout(self) -> Layout:
        return Layout(len(self.means), self.x, labels=self.labels)

    @property
    def _one_side(self) -> Any:
        if isinstance(self.order, list):
            return ["free" if each is None else each for each in self.order]
        return self.order

    @property
    def order_argument(self) -> Any:
        return self._one_side if self.sides == 1 else Either(self._one_side)

    @property
    def orders(self) -> list[Order | None]:
        """Returns each response's order, on one side."""
        return as_orders(self._one_side, self.means.shape[1])

    @property
    def unit_sd(self) -> Array:
        """Returns each group's standard deviations, (k, p), in the units of `effects`."""
        return np.ones(self.means.shape) if self.sd_ratios is None else self.sd_ratios

    @property
    def true_correlations(self) -> Array:
        """Returns each group's correlations, (k, p, p)."""
        each = correlation(self.cov) if self.correlations is None else self.correlations
        return np.broadcast_to(each, (len(self.means), *self.cov.shape))

    @property
    def unit_cov(self) -> Array:
        """Returns the covariance in the units of `effects`.

        It is one matrix, or one for each group if the test or the truth has it so.
        """
        if self.sd_ratios is None and self.equal_var is not False:
            return correlation(self.cov)
        return self.true_correlations * self.unit_sd[:, None] * self.unit_sd[:, :, None]

    @property
    def resamples(self) -> int:
        """Returns the draws with which a test that simulates judges one simulated study."""
        needed = min(RESAMPLES_PER_REJECTION * self.sides / self.alpha, _MOST_RESAMPLES + 1)
        return math.ceil(needed) - 1

    def effects(self, scale: float = 1.0) -> Array:
        """Returns the means in standard deviations."""
        with np.errstate(over="ignore"):
            effects = self.means * scale / np.sqrt(np.diag(self.cov))
        if np.abs(effects).max() > _LARGEST_EFFECT:
            raise InputError(f"the means exceed {_LARGEST_EFFECT:g} times sd; check their units")
        return effects

    def describe(self) -> str:
        other = "" if self.sides == 1 else "; or the reverse"
        if self.contrasts is not None:
            sign = "positive" if self.order.direction >= 0 else "negative"
            return f"some contrast is {sign}{other}"
        if len(self.means) == 1:
            return f"no mean is negative, and one is positive{other}"
        layout, orders = self.layout, list(filter(None, self.orders))
        if other and len(orders) == 1:
            other = f", or {mirror(canonical(orders[0], layout)).describe(layout)}"
        return "; ".join(dict.fromkeys(order.describe(layout) for order in orders)) + other


@dataclass(frozen=True, eq=False)
class PowerRoute:
    """Draws each study and runs the test on it. It is the twin of every faster subclass."""

    spec: TestSpec
    plan: Plan
    takes_two_sides: ClassVar[bool] = False
    """Of a subclass. If not, this class stands in for a two-sided plan."""
    takes_unequal_sd: ClassVar[bool] = False
    """Of a subclass that draws each group with its own sd, whatever the test assumes."""
    pools: ClassVar[bool] = True
    """Of a subclass: whether it is for ``equal_var=True``, or for False."""
    takes_rates: ClassVar[bool] = False
    """Whether the means are the proportions of binomial counts, which need no variance."""

    @classmethod
    def serves(cls, plan: Plan) -> bool:
        """Returns whether this route can find the plan's power.

        If not, the base class stands in.
        """
        return True

    @property
    def default_draws(self) -> int:
        return 2_000

    @property
    def most_total(self) -> int | None:
        """Returns the limit on a design whose every observation has to be drawn."""
        return 100_000

    @property
    def least_total(self) -> int:
        """Returns the fewest observations with which the test can be run."""
        k, p = self.plan.means.shape
        return k if self.plan.known_variance or self.spec.variance == "unused" else k + p

    @property
    def least_size(self) -> int:
        """Returns the fewest observations that any one group may have."""
        plan = self.plan
        may_pool = plan.equal_var is not False or plan.known_variance
        return 1 if may_pool else 1 + sum(map(bool, plan.orders))

    def power(self, n: Sizes, cases: list[Array]) -> tuple[Array, Array, str]:
        """Returns the power and its error for each case of means in sds, and how they were
        found.
        """
        self.require_few(n)
        simulation = self.plan.simulation
        route = PowerRoute(self.spec, replace(self.plan, simulation=simulation.detached()))
        hits = simulation.run(route.outcomes, (n, cases), 2 * len(cases), _STUDIES_PER_CHUNK)
        powers = hits[: len(cases)] / simulation.draws
        return powers, binomial_error(powers, simulation.draws), "monte-carlo"

    def rough_power(self, n: Sizes) -> float | None:
        """Returns a far cheaper power, with no estimate of its error; None if there is none."""
        return None

    def pilot(self) -> PowerRoute | None:
        """Returns a cheaper test that needs a few observations less, from which to start a
        search.
        """
        return None

    def drift(self, ratios: Array) -> float:
        """Returns roughly the test's mean normal score when the groups have these sizes."""
        effects, ratios = self.plan.effects(), ratios / np.square(self.plan.unit_sd).mean(axis=1)
        centre = ratios @ effects / ratios.sum() if len(effects) > 1 else 0.0
        return 0.9 * math.sqrt(ratios @ np.square(effects - centre).sum(axis=1))

    def options(self) -> dict[str, Any]:
        """Returns the options with which the test is run."""
        options: dict[str, Any] = {"method": self.plan.method, "equal_var": self.plan.equal_var}
        if self.plan.contrasts is not None:
            options["contrasts"] = self.plan.contrasts
        if not self.plan.equal_var:
            return options
        if self.plan.is_cov_known_to_a_factor:
            options["cov"] = self.plan.unit_cov
        elif (
            self.spec.variance == "estimated"
            and COV in self.spec.options
            and len(self.plan.cov) > 1
        ):
            options["cov"] = correlation(self.plan.cov)
        return options

    def question(self, n: Sizes, **options: Any) -> Question:
        plan = self.plan
        data = template(n, plan.unit_cov, plan.x, plan.known_variance, plan.labels)
        return ask(self.spec, data, plan.order_argument, **self.options(), **options)

    def analysis(self, n: Sizes, **options: Any) -> Analysis:
        """Returns the test's own analysis of this design, which holds the null distribution.

        Of a test that doubles its p-value, it is that of the first side, undoubled.
        """
        return self.spec.analyse(self.question(n, **options))

    def each_side(self, n: Sizes, **options: Any) -> list[Analysis]:
        question = self.question(n, **options)
        directions = (1, -1)[: self.plan.sides]
        return [self.spec.analyse(one_side(self.spec, question, each)) for each in directions]

    def require_few(self, n: Sizes) -> None:
        if self.most_total and n.sum() > self.most_total:
            raise InputError(
                f"the power of the {self.spec.name} test is simulated observation by observation, "
                f"and is limited to {self.most_total:,} observations, not {n.sum():,}",
                remedy="for larger studies a test of contrasts, or 'chibar', has nearly the same "
                "power",
                argument="n",
            )

    def outcome(self, data: Groups, options: dict[str, Any]) -> int:
        """Returns 1 if the test rejects. It does not if it stops for a group without a variance."""
        try:
            result, _ = run_quietly(self.spec, data, self.plan.order_argument, **options)
        except InputError as error:
            if options["equal_var"] is None and error.argument == "equal_var":
                return 0
            raise
        return int(result.pvalue <= self.plan.alpha)

    def outcomes(self, n: Sizes, cases: list[Array], job: Job) -> Array:
        """Counts a job's simulated studies whose `outcome` is 1, and then those where it is -1.

        Each study has a stream of its own, so every case and size shares the noise.
        """
        seed, first, chunk, draws, _ = job
        plan, options = self.plan, self.options()
        roots = np.linalg.cholesky(plan.true_correlations) * plan.unit_sd[:, :, None]
        hits = np.zeros((-(-draws // chunk), 2, len(cases)))
        if plan.equal_var is None:
            options["n_resamples"] = plan.resamples
        for study in range(draws):
            streams = np.random.SeedSequence([seed, first * chunk + study]).spawn(len(n))
            study_at = self.drawn(list(map(np.random.default_rng, streams)), n, roots)
            sim = {"rng": int(streams[0].generate_state(1)[0]), "threads": 1}
            for j, means in enumerate(cases):
                if outcome := self.outcome(study_at(means), options | sim):
                    hits[study // chunk, int(outcome < 0), j] += 1
        return hits

    def drawn(
        self, streams: list[np.random.Generator], n: Sizes, roots: Array
    ) -> Callable[[Array], Groups]:
        """Draws one study's noise, and returns what gives that study at any means."""
        each = zip(streams, n, roots, strict=True)
        noise = [rng.standard_normal((size, len(root))) @ root.T for rng, size, root in each]
        return lambda means: self._study([m + rows for m, rows in zip(means, noise, strict=True)])

    def _study(self, samples: list[Array]) -> Groups:
        plan = self.plan
        if plan.known_variance and self.spec.variance != "unused":
            means = np.array([rows.mean(axis=0) for rows in samples])
            sizes = list(map(len, samples))
            return summary_of(means, sizes, plan.unit_cov, plan.x, True, plan.labels)
        columns = [rows[:, 0] if rows.shape[1] == 1 else rows for rows in samples]
        return Groups.from_samples(*columns, labels=plan.labels, x=plan.x)


def count_any(
    simulation: Simulation, kernel: Kernel, sides: list[tuple[Any, ...]], width: int, chunk: int
) -> Array:
    """Counts the studies in which `kernel` has a hit under the arguments of any of the `sides`."""
    if len(sides) == 1:
        return simulation.run(kernel, sides[0], width, chunk)
    # A chunk of one draw shows each study's verdict, and every side is given the same study.
    return simulation.run(_on_any_side, (kernel, sides), width, 1)


def _on_any_side(kernel: Kernel, sides: list[tuple[Any, ...]], job: Job) -> Array:
    return np.asarray(np.max([kernel(*arguments, job) for arguments in sides], axis=0))


class SummaryPower(PowerRoute):
    """A route that draws means and variances, not observations, so that size costs nothing."""

    @property
    def default_draws(self) -> int:
        return 100_000

    @property
    def most_total(self) -> int | None:
        return None
