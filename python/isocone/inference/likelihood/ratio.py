"""What the likelihood ratio tests share: the hypotheses, and their sums of squares."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from isocone.checks import Array, one_of
from isocone.distributions.chibar.cones import Cone
from isocone.distributions.chibar.mixing import Mixing
from isocone.distributions.chibar.mixtures import NULLS, Mixture
from isocone.distributions.chibar.structure import require_few_linked
from isocone.distributions.monte_carlo import SimulatedLaw
from isocone.errors import InputError
from isocone.estimates.covariance import Covariance, IndependentGroups
from isocone.fits.joint import project_rows, solve
from isocone.fits.means import fit_groups, fit_means, layout_of
from isocone.fits.result import Fit
from isocone.groups import Groups, require_groups
from isocone.groups.summaries import UNCORRELATED
from isocone.matrices import checked_cov
from isocone.orders import as_orders
from isocone.orders.cone import Orders
from isocone.report.words import listing
from isocone.simulation import Simulation

Fields = dict[str, Any]

_ROUNDING = (64 * float(np.finfo(float).eps)) ** 2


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
        null_fit = project_rows(means, metric, replace(cone.rows, equalities=len(cone.rows.matrix)))
    squares = metric.square(fitted - null_fit), metric.square(means - fitted)
    if not np.isfinite(sum(squares)):
        raise InputError(
            "the means are too far apart for their variance to be squared; check the units"
        )
    # Each law has an atom at zero, which rounding must not step off.
    noise = _ROUNDING * metric.square(means) + 1e-22 * sum(squares)
    return Split(*(square if square > noise else 0.0 for square in squares))


class Setting:
    """The data of a test without its free responses, and the cone on those that are left."""

    def __init__(self, data: Groups, order: Any, null: str = "equality") -> None:
        self.whole, self.null = require_groups(data), one_of(null, "null", NULLS)
        self.all_orders = as_orders(order, data.n_responses)
        self.kept = [r for r, each in enumerate(self.all_orders) if each is not None]
        if not self.kept:
            raise InputError("every response is 'free', so there is nothing to test")
        self.data = data if len(self.kept) == data.n_responses else data.select(responses=self.kept)
        self.orders = [each for each in self.all_orders if each is not None]
        self.cone = Cone(self.orders, layout_of(data))
        if self.cone.signs:
            require_groups(data, 2)
        else:
            for order in set(self.orders):
                constraints = order.constraints(self.cone.layout)
                if constraints.edges() is None:
                    require_few_linked(constraints)
            for r, order in enumerate(self.orders):
                if r not in self.cone.rows.responses:
                    raise InputError(
                        f"{order!r} puts no constraint on the {data.n_groups} group(s) "
                        f"{listing(data.labels)}; a test needs more groups"
                    )
        if data.kind == "ranks":
            self.require_exchangeable("ranks")

    @property
    def sizes(self) -> Array:
        return self.cone.layout.masses()

    @property
    def means(self) -> Array:
        """Less their origin, wherever that changes nothing."""
        return self.data.centred + (1 - self.cone.ignores_shift) * self.data.origin

    @property
    def is_exchangeable(self) -> bool:
        return self.null == "equality" and self.cone.tight_means_equal

    def require_exchangeable(self, what: str) -> None:
        curved = what == "ranks" and any(order.restricts_slopes for order in self.orders)
        if curved or not self.is_exchangeable:
            raise InputError(
                f"{what} can test only the null hypothesis of equal means, against an order that "
                "is not curved; use the observations themselves, with method='auto'"
            )

    def given_metric(self, cov: Any) -> tuple[IndependentGroups, IndependentGroups]:
        """For the tested responses, and for all of them."""
        if self.data.kind == "estimates":
            raise InputError("estimates bring their own covariance; leave cov out")
        whole = IndependentGroups(
            checked_cov(cov, self.whole.n_groups, self.whole.n_responses).copy(), self.sizes
        )
        return whole.select(self.kept), whole

    def split(self, metric: Covariance) -> Split:
        return split_means(self.means, metric, self.cone)

    def mixing(self, metric: Covariance, simulation: Simulation | None) -> Mixing:
        mixing = self.cone.mixing(metric, simulation)
        if len(mixing.by_df(self.null)) == 1:
            raise InputError(
                "the order holds only equalities, so it is its own null hypothesis; test it with "
                "null='order'"
            )
        return mixing

    def standardised_observations(self) -> tuple[Array, Array]:
        """The observations about their grand mean, in units that are also returned."""
        if self.data.observations is None:
            raise InputError(
                f"permutation needs the observations, but these data hold only {self.data.kind}"
            )
        self.require_exchangeable("permutation")
        centred = self.data.observations - self.data.origin
        centred = centred - centred.mean(axis=0)
        units = np.abs(centred).max(axis=0)
        units[units == 0] = 1.0
        return np.ascontiguousarray(centred / units), units

    def permutation_law(self, statistic: str, simulation: Simulation, cov: Array) -> SimulatedLaw:
        """`cov` is the metric of the observed statistic: fixed, or the scatter within groups."""
        centred, units = self.standardised_observations()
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
        arguments = self.cone.for_kernels(self.sizes, cov), centred, statistic, cov
        return SimulatedLaw(
            "simulate_permutation",
            arguments,
            simulation,
            1 / len(centred),
            rounding=rounding,
            drift=drift,
        )

    def fit_maker(
        self, metric: Covariance | None = None, variance: Any = None
    ) -> Callable[[], Fit]:
        if metric is None:
            return partial(_own_fit, self.whole, self.all_orders, self.data, self.orders)
        return partial(fit_groups, self.whole, self.all_orders, metric, variance)

    def described(self, *notes: str) -> Fields:
        """The fields of a result that say what was tested."""
        layout = self.cone.layout
        obeyed = self._clause([order.describe(layout) for order in self.orders])
        tight = self._clause([order.describe_tight(layout) for order in self.orders])
        null, alternative = (
            (tight, obeyed) if self.null == "equality" else (obeyed, "the means break that order")
        )
        free = [name for r, name in enumerate(self.whole.responses) if r not in self.kept]
        notes += (f"The test leaves out the free responses: {listing(free)}.",) if free else ()
        return {
            "data": self.whole,
            "null_hypothesis": null,
            "alternative": alternative,
            "notes": notes,
        }

    def _clause(self, clauses: list[str]) -> str:
        if self.whole.n_responses == 1:
            return clauses[0]
        names: dict[str, list[str]] = {}
        for name, clause in zip(self.data.responses, clauses, strict=True):
            names.setdefault(clause, []).append(name)
        return "; ".join(f"in {', '.join(group)}, {clause}" for clause, group in names.items())


def has_correlations(data: Groups) -> bool:
    """False if several responses came with estimated standard deviations alone."""
    return data.n_responses == 1 or UNCORRELATED not in data.notes or math.isinf(data.df)


NO_CORRELATIONS = (
    "standard deviations alone give no correlations, and the test rejects too often if there are "
    "any; give Groups.from_summary the covariance as cov, or test each response by itself"
)


def _own_fit(whole: Groups, all_orders: Orders, tested: Groups, orders: Orders) -> Fit:
    try:
        return fit_means(whole, [order or "free" for order in all_orders])
    except InputError:
        # A free response may be constant or collinear, which does not matter to the test.
        return fit_means(tested, orders)


def by_mixture(law: Mixture, mixing: Mixing, statistic: float) -> Fields:
    """The fields of a result that a mixture of known laws gives."""
    law, simulation = law._estimated_as(mixing), mixing.simulation
    return {
        "statistic": statistic,
        "pvalue": float(law.sf(statistic)),
        "pvalue_error": float(law.error(statistic)),
        "method": "simulated-weights" if simulation else "exact",
        "seed": simulation and simulation.seed,
        "n_resamples": simulation and simulation.draws,
        "_law": law,
    }


def by_simulation(law: SimulatedLaw, method: str, statistic: float) -> Fields:
    """The fields of a result that counting the draws as extreme as `statistic` gives."""
    pvalues, errors = law.pvalues(statistic)
    return {
        "statistic": statistic,
        "pvalue": float(pvalues[0]),
        "pvalue_error": float(errors[0]),
        "method": method,
        "seed": law.simulation.seed,
        "n_resamples": law.simulation.draws,
        "_law": law.detached(),
    }
