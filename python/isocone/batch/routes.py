"""The way to a plan's power: by the test's own routes, by the engine, or by both together."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data.groups import Groups
from isocone.data.moments import Sizes
from isocone.data.variances import EqualVar
from isocone.distributions.monte_carlo import binomial_error
from isocone.inference.asking import ask
from isocone.inference.engine import GUARDED, PASSED, Engine
from isocone.inference.planning import Plan, PowerRoute, SummaryPower
from isocone.inference.spec import TestSpec
from isocone.inference.studies import OK, Studies
from isocone.inference.template import summary_of
from isocone.orders import Tree
from isocone.simulation import Job, Simulation

_STUDIES_PER_CHUNK = 4096
_NUMBERS_PER_CHUNK = 1 << 18
_STUDIES_PER_SLOW_CHUNK = 16
# The gate changes few verdicts, so a share of the studies finds that change just as precisely.
_DRAWS_PER_CORRECTION = 5
_SLOW_DRAWS = 2_000
_MOST_OBSERVATIONS = 2_000
# Of a null distribution that is simulated for one chunk of studies.
_DRAWS_PER_STUDY = 8
_RANKED_PER_CHUNK, _LARGE_PER_CHUNK, _LARGE = 512, 32, 4096


def route_of(spec: TestSpec, plan: Plan) -> PowerRoute:
    if plan.equal_var is not None and (own := _own_route(spec, plan)):
        return own
    if spec.kernels.ranks and plan.means.shape[1] == 1 and len(plan.means) > 1:
        return RanksPower(spec, plan)
    is_plain = plan.means.shape[1] == 1 and plan.method == "auto" and len(plan.means) > 1
    is_odd = plan.is_cov_known_to_a_factor or (plan.known_variance and not plan.equal_var)
    if spec.kernels.means and is_plain and not is_odd:
        return MeansPower(spec, plan)
    if plan.equal_var is None and _classical(spec, plan):
        return CorrectedPower(spec, plan)
    return PowerRoute(spec, plan)


def _own_route(spec: TestSpec, plan: Plan) -> PowerRoute | None:
    knows_variance_ratios = plan.is_cov_known_to_a_factor or (
        plan.known_variance and spec.variance != "unused"
    )
    for route in spec.kernels.power:
        # The distribution of a pooled test says nothing of its power if the variances differ.
        fits = plan.sd_ratios is None or knows_variance_ratios or route.takes_unequal_sd
        has_sides = plan.sides == 1 or route.takes_two_sides
        if route.pools == bool(plan.equal_var) and fits and has_sides and route.serves(plan):
            found: PowerRoute = route(spec, plan)
            return found
    return None


def _classical(spec: TestSpec, plan: Plan) -> PowerRoute | None:
    """Returns the test's own route for the same plan, if every study passed the gate."""
    return _own_route(spec, replace(plan, equal_var=PASSED, method=_pooled_method(plan)))


def _pooled_method(plan: Plan) -> str:
    return "auto" if plan.method == "bootstrap" and len(plan.cov) == 1 else plan.method


def _corrected(
    classical: tuple[Array, Array, str], counts: Array, draws: int
) -> tuple[Array, Array, str]:
    """Adds to the classical power the share of studies that the gate wins, less those it loses."""
    gains, losses = counts.reshape(2, -1) / draws
    variances = np.maximum(gains + losses - (gains - losses) ** 2, 1 / draws) / draws
    powers = np.clip(classical[0] + gains - losses, 0.0, 1.0)
    return powers, np.hypot(classical[1], np.sqrt(variances)), "monte-carlo"


def _fewer(simulation: Simulation, most: float = math.inf) -> Simulation:
    draws = min(math.ceil(simulation.draws / _DRAWS_PER_CORRECTION), most)
    return replace(simulation, draws=int(draws), progress=False)


class MeansPower(SummaryPower):
    """Draws each study's means and sums of squares, and asks the engine for the verdicts.

    Under the default the classical power, where the test has a route to it, is a control variate:
    only the studies that fail the gate are tested, both ways.
    """

    @property
    def _control(self) -> PowerRoute | None:
        return _classical(self.spec, self.plan) if self.plan.equal_var is None else None

    @property
    def _is_quick(self) -> bool:
        choice = self.plan.equal_var
        return self._engine(1).has_kernel(GUARDED if choice is None else choice)

    @property
    def default_draws(self) -> int:
        if self.plan.equal_var or isinstance(self._control, SummaryPower):
            return super().default_draws
        return 20_000 if self._is_quick else _SLOW_DRAWS

    def pilot(self) -> PowerRoute | None:
        if self.plan.equal_var:
            return None
        known = replace(self.plan, known_variance=True)
        can_know = self.spec.variance != "estimated"
        return self._control or (_classical(self.spec, known) if can_know else None)

    def _engine(self, threads: int) -> Engine:
        plan, options = self.plan, self.options()
        del options["equal_var"]
        known = plan.unit_sd[:, 0] ** 2 if plan.known_variance else None
        # A simulated null distribution has draws of its own.
        simulation = Simulation(plan.simulation.seed ^ 1, 0, threads)
        design = self.spec, plan.layout, plan.order_argument
        return Engine(*design, simulation, options, known, plan.resamples)

    def power(self, n: Sizes, cases: list[Array]) -> tuple[Array, Array, str]:
        simulation, control, is_quick = self.plan.simulation, self._control, self._is_quick
        route = replace(self, plan=replace(self.plan, simulation=simulation.detached()))
        chunk = max(1, min(_STUDIES_PER_CHUNK, _NUMBERS_PER_CHUNK // len(n)))
        chunk = chunk if is_quick else 16 * _STUDIES_PER_SLOW_CHUNK
        if isinstance(control, SummaryPower):
            simulation = _fewer(simulation, math.inf if is_quick else _SLOW_DRAWS)
        counts = simulation.run(route.counts, (n, cases, bool(control)), 2 * len(cases), chunk)
        if control:
            return _corrected(control.power(n, cases), counts, simulation.draws)
        powers = counts[: len(cases)] / simulation.draws
        return powers, binomial_error(powers, simulation.draws), "monte-carlo"

    def counts(self, n: Sizes, cases: list[Array], has_control: bool, job: Job) -> Array:
        """Counts a job's rejections; or those that the gate adds, and then those that it removes.

        Every case shares the noise, and so does every size as far as it can.
        """
        seed, first, chunk, draws, threads = job
        plan, engine = self.plan, self._engine(threads)
        counts, sd = np.zeros((-(-draws // chunk), 2, len(cases))), plan.unit_sd[:, 0]
        sizes = n.astype(np.float64)
        for index, row in enumerate(counts):
            rng = np.random.default_rng([seed, first + index, 1])
            shape = min(chunk, draws - index * chunk), len(n)
            noise = rng.standard_normal(shape) * (sd / np.sqrt(sizes))
            squares = _chi_squares(sizes - 1, shape, rng) * sd**2
            studies = Studies(sizes, noise, squares, np.zeros(len(noise)))
            if has_control:
                studies = studies.take(np.flatnonzero(engine.gates(studies) == 0))
            for j, (means,) in enumerate(case.T for case in cases):
                origins = studies.origins + means[0]
                moved = replace(studies, means=studies.means + (means - means[0]), origins=origins)
                row[:, j] = self._counts_of(engine, moved, has_control)
        return counts

    def _counts_of(self, engine: Engine, studies: Studies, has_control: bool) -> tuple[Any, Any]:
        def rejects(equal_var: EqualVar) -> Any:
            found = engine.test(studies, equal_var, alpha=self.plan.alpha)
            return (found.flags == OK) & (found.pvalues <= self.plan.alpha)

        if not has_control:
            return np.count_nonzero(rejects(self.plan.equal_var)), 0
        pooled, own = rejects(True), rejects(GUARDED)
        return np.count_nonzero(own & ~pooled), np.count_nonzero(pooled & ~own)


def _chi_squares(dfs: Array, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Returns draws that move smoothly with the degrees of freedom, so that powers do too.

    Each is the first proposal of Marsaglia and Tsang (2000), or if that fails a fresh draw.
    """
    normal, threshold = rng.standard_normal(shape), -rng.standard_exponential(shape)
    centre = np.maximum(dfs, 2.0) / 2 - 1 / 3
    step = normal / np.sqrt(9 * centre)
    cube = (1 + step) * (1 + step) * (1 + step)
    with np.errstate(invalid="ignore", divide="ignore"):
        excess = 3 * (np.log1p(step) - step) - step * step * (3 + step)
        fails = ~(threshold < normal * normal / 2 + centre * excess) | (dfs < 2)
    draws = centre * cube
    draws[fails] = rng.standard_gamma(np.broadcast_to(dfs / 2, shape)[fails])
    return 2 * draws


class RanksPower(PowerRoute):
    """Draws each study's observations, and asks the engine for the verdicts on their ranks."""

    @property
    def default_draws(self) -> int:
        return 20_000

    def power(self, n: Sizes, cases: list[Array]) -> tuple[Array, Array, str]:
        from scipy.special import ndtri

        self.require_few(n)
        alpha, simulation = self.plan.alpha, self.plan.simulation
        route = replace(self, plan=replace(self.plan, simulation=simulation.detached()))
        chunk = _RANKED_PER_CHUNK if n.sum() <= _LARGE else _LARGE_PER_CHUNK
        counts = simulation.run(route.counts, (n, cases), len(cases) + 1, chunk)
        powers, null_draws = counts[:-1] / simulation.draws, int(counts[-1])
        errors = binomial_error(powers, simulation.draws)
        if null_draws:
            # An error in the level passes to the power about as it would for one normal statistic.
            gain = np.exp((ndtri(alpha) ** 2 - ndtri(powers) ** 2) / 2)
            errors = np.hypot(errors, gain * binomial_error(np.array(alpha), null_draws))
        return powers, errors, "monte-carlo"

    def counts(self, n: Sizes, cases: list[Array], job: Job) -> Array:
        """Counts a job's rejections in each case, and then the draws of its null distributions.

        Each group has a stream of its own, so a larger design holds a smaller.
        """
        seed, first, chunk, draws, threads = job
        plan, (order, places) = self.plan, self._control_first()
        n, groups = n[places], np.repeat(places, n[places])
        counts = np.zeros((-(-draws // chunk), len(cases) + 1))
        for index, row in enumerate(counts):
            *streams, of_null = np.random.SeedSequence([seed, first + index]).spawn(len(n) + 1)
            parts = zip(map(np.random.default_rng, streams), n, strict=True)
            noise = np.vstack([rng.standard_normal((size, chunk)) for rng, size in parts])
            noise = noise.T[: draws - index * chunk] * plan.unit_sd[groups, 0]
            null_draws = max(plan.resamples, _DRAWS_PER_STUDY * chunk)
            null = Simulation(int(of_null.generate_state(1)[0]), null_draws, threads)
            engine = Engine(self.spec, plan.layout, order, null, {"method": plan.method})
            for j, means in enumerate(cases):
                values = noise + (means[groups, 0] - means[0, 0])
                found = engine.test(self._studies(values, n), plan.equal_var, alpha=plan.alpha)
                row[j] = np.count_nonzero((found.flags == OK) & (found.pvalues <= plan.alpha))
                row[-1] = max(row[-1], null_draws * found.is_simulated)
        return counts

    def _control_first(self) -> tuple[Any, Sizes]:
        """Returns the order, and the groups in a sequence in which a tree's root is the first."""
        plan, places = self.plan, np.arange(len(self.plan.means))
        tree = self.spec.accepted(next(filter(None, plan.orders)), plan.layout)
        if not isinstance(tree, Tree):
            return plan.order_argument, places
        tree.edges(plan.layout)  # It refuses a root that is no group.
        moved = replace(plan, order=Tree(0, tree.increasing))
        return moved.order_argument, np.argsort(places != tree.root, kind="stable")

    def _studies(self, values: Array, n: Sizes) -> Studies:
        """Returns a study for each row. A test of ranks does not read their moments."""
        unread, ends = np.zeros((len(values), len(n))), n.cumsum()[:-1]
        return Studies(
            *(n.astype(np.float64), unread, unread, unread[:, 0]),
            observed=lambda j: self._study(np.split(values[j, :, None], ends)),
            values=lambda chosen: values[chosen].ravel(),
        )


class CorrectedPower(PowerRoute):
    """The classical power, corrected by single tests of the studies that fail the gate."""

    @property
    def _control(self) -> PowerRoute:
        control = _classical(self.spec, self.plan)
        assert control is not None
        return control

    @property
    def default_draws(self) -> int:
        return self._control.default_draws

    @property
    def most_total(self) -> int | None:
        return self._control.most_total

    @property
    def least_total(self) -> int:
        return self._control.least_total

    def pilot(self) -> PowerRoute:
        return self._control

    def power(self, n: Sizes, cases: list[Array]) -> tuple[Array, Array, str]:
        classical, simulation = self._control.power(n, cases), self.plan.simulation
        route = replace(self, plan=replace(self.plan, simulation=simulation.detached()))
        fewer = _fewer(simulation, _SLOW_DRAWS)
        counts = fewer.run(route.outcomes, (n, cases), 2 * len(cases), _STUDIES_PER_SLOW_CHUNK)
        return _corrected(classical, counts, fewer.draws)

    def drawn(
        self, streams: list[np.random.Generator], n: Sizes, roots: Array
    ) -> Callable[[Array], Groups]:
        """A test whose designs have no limit of size needs only their summaries."""
        plan, p = self.plan, roots.shape[1]
        if self.most_total or n.sum() <= _MOST_OBSERVATIONS:
            return super().drawn(streams, n, roots)
        noise, covs = np.empty((len(n), p)), np.empty(roots.shape)
        for i, (rng, size, root) in enumerate(zip(streams, n, roots, strict=True)):
            noise[i] = root @ rng.standard_normal(p) / math.sqrt(size)
            # Bartlett's factor of a Wishart matrix.
            dfs = (size - 1 - np.arange(p)).clip(0)
            lower = np.tril(rng.standard_normal((p, p)), -1) * (dfs > 0)
            factor = root @ (lower + np.diag(np.sqrt(2 * rng.standard_gamma(dfs / 2))))
            covs[i] = factor @ factor.T / max(size - 1, 1)
        return lambda means: summary_of(means + noise, n, covs, plan.x, False, plan.labels)

    def outcome(self, data: Groups, options: dict[str, Any]) -> int:
        if ask(self.spec, data, self.plan.order_argument, **options).call.pools:
            return 0
        pooled = options | {"equal_var": PASSED, "method": _pooled_method(self.plan)}
        return super().outcome(data, options) - super().outcome(data, pooled)
