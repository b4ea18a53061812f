"""What the likelihood ratio tests share: the hypotheses, and their sums of squares."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.data.groups import Groups, kind_of, require_groups
from isocone.distributions.chibar.cones import Cone
from isocone.distributions.chibar.mixing import Mixing, short_chain
from isocone.distributions.chibar.mixtures import NULLS, Null
from isocone.distributions.chibar.structure import require_few_linked
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.errors import InputError
from isocone.fits.covariance import CorrelatedGroups, Covariance, IndependentGroups
from isocone.fits.cyclic import fit_line
from isocone.fits.joint import project_rows, solve
from isocone.fits.result import Fit
from isocone.inference.analysis import Analysis
from isocone.inference.means import fit_groups, fit_means
from isocone.inference.options import Option
from isocone.inference.question import Question
from isocone.matrices import not_definite
from isocone.orders.base import distinct, rows_of
from isocone.orders.cone import Orders
from isocone.orders.recognise import restricts_slopes
from isocone.phrases import argument, named_test, phrase
from isocone.report.words import listing
from isocone.simulation import Simulation

NULL = Option(
    name="null",
    default="equality",
    choices=NULLS,
    typed="choice",
    help="the null hypothesis",
    in_steps=False,
)

_ROUNDING = (64 * float(np.finfo(float).eps)) ** 2
MAX_SEPARATION = 1e6


@dataclass(eq=False, kw_only=True)
class RatioAnalysis(Analysis):
    """`distribution_under` gives the distribution of the statistic for normal data with other true
    means.

    If the statistic's metric is not the truth, `noise` has the roots of the kernel's true one.
    """

    cone: Cone
    distribution_under: Callable[[Array, Simulation], SimulatedDistribution]
    noise: Array | None = None


@dataclass(frozen=True)
class Split:
    """Squared distances from the null fit to the ordered fit, and from that to the means."""

    explained: float
    residual: float


def split_means(means: Array, metric: Covariance, cone: Cone) -> Split:
    fitted = solve(means, metric, cone.orders, cone.layout)[0]
    if isinstance(metric, IndependentGroups) and cone.tight_means_equal:
        null_fit = metric.common_mean(means)[None]
    else:
        null_fit = project_rows(means, metric, cone.tight_rows)
    squares = metric.square(fitted - null_fit), metric.square(means - fitted)
    return _clean_split(*squares, metric.square(means))


def _clean_split(explained: float, residual: float, size: float) -> Split:
    if not math.isfinite(explained + residual):
        raise InputError(
            "the means are too far apart for their variance to be squared; check the units"
        )
    # Each distribution has an atom at zero, which rounding must not step off.
    noise = _ROUNDING * size + 1e-22 * (explained + residual)
    return Split(explained if explained > noise else 0.0, residual if residual > noise else 0.0)


def require_regular(metric: Covariance, cone: Cone | None = None) -> Covariance:
    """Returns the metric, or refuses it if it is too singular for a likelihood ratio.

    A `cone` that ignores a shift sees only contrasts, so only they need to have a variance.
    """
    if cone and isinstance(metric, CorrelatedGroups) and metric.is_singular:
        is_relative = cone.ignores_shift.all()
        # Noise that all the estimates share changes no contrast.
        metric = CorrelatedGroups(metric.cov + is_relative * metric.variances.mean())
    if metric.is_singular:
        remedy = phrase("{} allows zero variances", named_test("max-t"))
        raise not_definite(
            "the covariance of the estimates", "there is no likelihood ratio", remedy
        )
    return metric


class Ratio:
    """A question, seen as two nested hypotheses on the responses that are tested."""

    def __init__(self, question: Question) -> None:
        self.question, self.tested, self.cone = question, question.tested, question.cone
        self.null: Null = question.options.get("null", "equality")
        if self.cone.signs:
            require_groups(question.data, 2)
        else:
            self.tested.allocation.once(Ratio, question.orders, self._require_constraints)
        if self.tested.is_ranked:
            self._require_exchangeable("ranks")
            if any(restricts_slopes(order, self.cone.layout) for order in question.orders):
                raise InputError(
                    "ranks keep no slopes, so a curved order cannot be fitted to them",
                    remedy="use the observations themselves",
                )

    def require_inequality(self) -> None:
        cone = self.cone
        if not cone.signs and cone.rows.equalities == len(cone.rows.matrix):
            raise InputError("the order holds only equalities, so it is its own null hypothesis")

    def _require_constraints(self) -> None:
        data = self.question.data
        for order in distinct(self.question.orders):
            constraints = rows_of(order, self.cone.layout)
            if constraints.edges() is None:
                require_few_linked(constraints)
            if not constraints.values.any():
                raise InputError(
                    f"{order!r} puts no constraint on the {data.n_groups} group(s) "
                    f"{listing(data.labels)}; a test needs more groups"
                )

    @property
    def sizes(self) -> Array:
        return self.cone.layout.masses()

    @property
    def means(self) -> Array:
        """Returns the means, less their origin wherever that changes nothing."""
        return self.tested.centred + (1 - self.cone.ignores_shift) * self.tested.origin

    @property
    def is_exchangeable(self) -> bool:
        return self.null == "equality" and self.cone.tight_means_equal

    def _require_exchangeable(self, what: str) -> None:
        if not self.is_exchangeable:
            raise InputError(
                f"{what} can test only the null hypothesis of equal means",
                remedy=phrase(
                    "use the observations themselves, with {}", argument("method", "auto")
                ),
            )

    def given_metric(self, cov: Any) -> tuple[IndependentGroups, IndependentGroups]:
        """Returns the given covariance for the tested responses, and for all of them."""
        whole = kind_of(self.question.data).given_covariance(cov)
        return whole.select(self.question.kept), whole

    def split(self, metric: Covariance) -> Split:
        if self.is_of_design(metric):
            assert isinstance(metric, IndependentGroups)
            if squares := self._plain_squares(metric.weights):
                (explained, residual, size), variance = squares, metric.cov.item()
                return _clean_split(explained / variance, residual / variance, size / variance)
        return split_means(self.means, metric, self.cone)

    def _plain_squares(self, weights: Array) -> Sequence[float] | None:
        """Returns the explained, residual and whole sums of squares of one response.

        It returns None if they need the care of `split_means`.
        """
        order, cone = self.question.order, self.cone
        if cone.signs:
            return _core.chain_squares(self.tested.centred, weights, order.direction < 0)
        if (projector := cone.null_projector) is None:
            return None
        means = self.tested.centred[:, 0]
        if not 1e-100 < max(map(abs, _core.extremes(means))) < 1e100:
            return None
        fitted = fit_line(order, means, weights, cone.layout)[0]
        gaps = np.array([fitted - projector @ means, means - fitted, means])
        return list((gaps * gaps @ weights).tolist())

    def is_of_design(self, metric: Covariance) -> bool:
        """Returns whether there is one response with one variance, in a design that is kept.

        The mixing weights then depend on the design and the order alone.
        """
        is_plain = isinstance(metric, IndependentGroups) and metric.cov.size == 1
        return is_plain and self.tested.allocation.is_shared

    def mixing(self, metric: Covariance, simulation: Simulation | None) -> Mixing:
        mixing = self._mixing(metric, simulation)
        if len(mixing.by_df(self.null)) == 1:
            raise InputError(
                "the order holds only equalities, so it is its own null hypothesis",
                remedy=phrase("test it with {}", argument("null", "order")),
            )
        return mixing

    def _mixing(self, metric: Covariance, simulation: Simulation | None) -> Mixing:
        """Returns the mixing weights, and keeps those that every call on this design would find."""
        if not self.is_of_design(metric):
            return self.cone.mixing(metric, simulation)
        design = self.tested.allocation
        kept: list[Mixing] = design.once(Mixing, self.question.orders, list)
        if kept:
            return kept[0]
        mixing = short_chain(self.sizes.tolist()) if self.cone.signs else None
        mixing = mixing or self.cone.mixing(design.covariance, simulation)
        if mixing.is_exact:
            kept.append(mixing)
        return mixing

    def permutation_distribution(
        self,
        statistic: Literal["explained", "trace", "determinant"],
        simulation: Simulation,
        cov: Array,
    ) -> SimulatedDistribution:
        """Returns the permutation distribution of the statistic.

        `cov` is the metric of the observed statistic: fixed, or the scatter within groups.
        """
        centred, strata, units = self._standardised_sample()
        cov = cov / units / units[:, None]
        # The kernel takes the scatter as a difference from the total. The observed assignment must
        # count as a tie whatever digits that loses.
        sizes = np.sqrt(np.diag(cov) if statistic == "explained" else np.sum(centred**2, axis=0))
        lost = float(
            16
            * (4 + len(centred) ** 0.5)
            * np.finfo(float).eps
            * (sizes @ np.abs(np.linalg.inv(cov)) @ sizes)
        )
        rounding, drift = (0.0, 2 * math.log1p(lost)) if statistic == "determinant" else (lost, 0.0)
        sample = centred if strata is None else (centred, strata)
        cone = self.cone.for_kernels(self.sizes, cov)
        arguments = (cone, self.cone.signs), sample, statistic, cov
        return SimulatedDistribution(
            _core.simulate_permutation,
            arguments,
            simulation,
            1 / len(centred),
            rounding=rounding,
            drift=drift,
        )

    def _standardised_sample(self) -> tuple[Array, Any, Array]:
        """Returns the rows about their grand or stratum's mean, any strata, and the rows' units."""
        centred, strata = self.tested.exchangeable_rows()
        self._require_exchangeable("permutation")
        units = np.abs(centred).max(axis=0)
        units[units == 0] = 1.0
        return np.ascontiguousarray(centred / units), strata, units

    def fit_maker(
        self, metric: Covariance | None = None, variance: Any = None
    ) -> Callable[[], Fit]:
        whole, orders = self.question.data, self.question.call.orders
        if metric is None:
            return partial(
                _own_fit, whole, orders, self.question.tested_groups, self.question.orders
            )
        return partial(fit_groups, whole, orders, metric, variance)

    def hypotheses(self) -> tuple[str, str] | None:
        if self.null == "equality":
            return None
        return self.question.describe(), "the means break that order"


def distribution_under(
    cone: Cone, metric: Covariance, statistic: Any, df: float, kept: list[int]
) -> Callable[[Array, Simulation], SimulatedDistribution]:
    def distribution(means: Array, simulation: Simulation) -> SimulatedDistribution:
        tested = np.ascontiguousarray(means[:, kept])
        return cone.simulated_distribution(metric, statistic, simulation, df, tested)

    return distribution


def _own_fit(whole: Groups, all_orders: Orders, tested: Groups, orders: Orders) -> Fit:
    try:
        return fit_means(whole, [order or "free" for order in all_orders])
    except InputError:
        # A free response may be constant or collinear, which does not matter to the test.
        return fit_means(tested, [order or "free" for order in orders])


def least_scatter(cone: Cone, means: Array, within: Array) -> tuple[Array, float]:
    """Returns the scatter of least determinant about means in the cone.

    It also returns the log of how many times that determinant goes into the determinant of the
    scatter about the grand mean.
    """
    sizes, sd = cone.layout.masses(), np.sqrt(np.diag(within))
    units = np.outer(sd, sd)
    centred = (means - (sizes / sizes.sum()) @ means) / sd
    total = within / units + (sizes * centred.T) @ centred
    if len(total) > 1 and np.trace(np.linalg.solve(within / units, total)) > MAX_SEPARATION**2:
        raise InputError(
            f"the groups lie over {MAX_SEPARATION:g} times further apart than they scatter, which "
            "is the limit for a determinant",
            remedy=phrase("use {} with {}", named_test("tbar"), argument("statistic", "trace")),
        )
    standardised = np.ascontiguousarray(np.where(cone.ignores_shift, centred, means / sd))
    best = _core.least_scatter(
        cone.for_kernels(sizes, within), standardised, within / units, total
    ).reshape(total.shape)
    excess = np.linalg.eigvals(np.linalg.solve(best, total - best)).real
    return best * units, float(np.log1p(excess).sum())
