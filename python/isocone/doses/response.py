"""The data of a band or an effective dose, checked, and the checks of what these assume."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array, coverage
from isocone.data.groups import Groups, as_reported, kind_of, require_groups
from isocone.data.kinds.base import EQUAL, UNEQUAL, Feature, Kind
from isocone.data.positions import with_settled_positions
from isocone.data.variances import Gate, checked_equal_var
from isocone.distributions.chibar.cones import Cone
from isocone.distributions.counts.tally import Tally
from isocone.distributions.maxima.scores import Scales, Scorer
from isocone.distributions.null import NullDistribution
from isocone.doses.assumed import Assumed
from isocone.errors import AssumptionWarning, ConvergenceError, InfeasibleError, InputError, warn
from isocone.fits.covariance import Covariance
from isocone.fits.likelihood import Tallies, likeliest_rates
from isocone.inference.analysis import Analysis
from isocone.inference.assumptions.case import Case
from isocone.inference.assumptions.check import Check, CheckName, relied_on
from isocone.inference.assumptions.interaction import check_interaction
from isocone.inference.assumptions.normality import check_normality
from isocone.inference.assumptions.order import LEVEL, check_order
from isocone.inference.assumptions.tails import square_tail
from isocone.inference.assumptions.variances import check_variances
from isocone.inference.question import Call, Question
from isocone.inference.spec import TestSpec
from isocone.inference.two_values import AS_COUNTS
from isocone.lazy import cached_property
from isocone.orders import Layout, Order, OrderLike, Shape
from isocone.orders.base import rows_of
from isocone.phrases import argument, phrase, term
from isocone.report.words import listing
from isocone.simulation import Simulation

MAX_DENSE_GROUPS = 100
TAKES: tuple[Feature, ...] = (
    *("observations", "summary", "counts", "estimates", "events", "lifetimes", "adjusted counts"),
    *("covariates", "strata", "clusters"),
)

_POLY_K = (
    "The bounds are for Poly-k rates, and take the animals at risk as binomial trials, so their "
    "level is approximate."
)
_NO_SIMULATION = Simulation.from_options({}, 0)
_OF_ORDER: tuple[CheckName, ...] = ("direction", "order")
_FAILURES: dict[CheckName, tuple[str, str]] = {
    "equal variances": (
        "the variances seem to differ",
        phrase("bounds that pool them may be far off; use the default, or {}", UNEQUAL),
    ),
    "normality": (
        "the residuals are not normal",
        "bounds from small groups may be off; transform the response",
    ),
    "order": (
        "the data contradict the order",
        "bounds that rest on it may be wrong; change it, or leave out the doses past a turn",
    ),
    "direction": (
        "the means go against the order",
        phrase("bounds that rest on it may be wrong; reverse {}", argument("order")),
    ),
}


# The checks read what is assumed from the record of a test, and from its analysis.
_ANALYSIS = Analysis(statistic=math.nan, distribution=NullDistribution())
_ASSUMPTIONS = TestSpec(name="bounds", title="", purpose="", analyse=lambda _: _ANALYSIS)
_TIGHT = 1e-8


class Presumed(str):
    """An order that the caller did not name. It is not relied on if the data clearly break it."""


INCREASING = Presumed("increasing")


def stated(order: OrderLike) -> OrderLike:
    """Returns the order as if the caller had named it."""
    return str(order) if isinstance(order, Presumed) else order


def error_rate(confidence_level: Any) -> float:
    return 1 - coverage(confidence_level)


@dataclass(frozen=True, eq=False)
class DoseResponse:
    """One response at rising doses. `assumed` is None if no order is.

    `equal_var` says whether the variances are pooled, and `gate` is set if it made that choice.
    """

    tested: Kind
    assumed: Assumed | None
    equal_var: bool
    gate: Gate | None

    @classmethod
    def of(cls, data: Any, order: Order | None, equal_var: Any, least_groups: int) -> Self:
        data = as_reported(
            with_settled_positions(require_groups(data, least_groups), order or "free")
        )
        if data.n_responses > 1:
            raise InputError(
                f"bounds are for one response, but the data have {listing(data.responses)}",
                remedy=phrase("choose one with {}", term("data.select(responses=)", response=...)),
                argument="data",
            )
        given, choice = kind_of(data), checked_equal_var(equal_var)
        if choice is None and not given.counted and not given.is_ranked:
            choice = AS_COUNTS if any(given.two_values) and not given.is_binary else given.gate
        gate = choice if isinstance(choice, Gate) else None
        equal_var = gate.pools if gate else choice is not False
        tested = given if equal_var else given.with_own_variances(gate)
        if refused := [feature for feature in tested.features if feature not in TAKES]:
            raise InputError(
                f"bounds on a curve do not allow for {refused[0]}",
                remedy="use the observations themselves"
                if tested.is_ranked
                else "fit a model that does, and read it with Groups.from_model",
                argument="data",
            )
        _refuse_outcomes_in_a_design(tested, gate)
        if not equal_var and tested.variance_follows_mean:
            raise InputError(
                phrase("{} does not apply: the bounds on a rate follow from its count", UNEQUAL),
                remedy="leave it out",
                argument="equal_var",
            )
        if order is not None and not order.is_cone:
            rows_of(order, tested.layout)
        assumed = None if order is None else Assumed.of(order, tested.layout)
        if assumed and gate and gate.is_counted:
            _require_order_of_rates(assumed, tested.as_counts())
        return cls(tested, assumed, equal_var, gate)

    @cached_property
    def data(self) -> Groups:
        return Groups(self.tested.source)

    @cached_property
    def counts(self) -> Kind | None:
        """Returns the data as counts, or None for measurements and estimates."""
        if self.gate and self.gate.is_counted:
            return self.tested.as_counts()
        return self.tested.counted

    @property
    def coding(self) -> tuple[float, float]:
        """Returns the response at a rate of 0, and how much greater it is at a rate of 1."""
        low, high = (self.counts or self.tested).outcomes
        return low, high - low

    @cached_property
    def tally(self) -> Tally | None:
        """Returns the tally of rates, or None for measurements and estimates."""
        return None if self.counts is None else self.counts.tally

    @property
    def limits(self) -> tuple[float, float]:
        """Returns the least and the greatest that a true value can be."""
        low, span = self.coding
        return (low, low + span * self.tally.ceiling) if self.tally else (-math.inf, math.inf)

    @property
    def _is_poly_k(self) -> bool:
        return "lifetimes" in self.tested.features

    @property
    def has_own_variances(self) -> bool:
        """Returns whether each group's variance is estimated by itself."""
        return not self.tested.pools and not self.tested.is_known

    @property
    def spreads(self) -> tuple[Array, Array]:
        """Returns the degrees of freedom and the standard deviation of each group by itself."""
        assert self.tested.spreads is not None
        dfs, (sds,) = self.tested.spreads
        return dfs, sds

    def scales_of(self, groups: NDArray[np.int64], rows: Array) -> Scales:
        """Judges combinations of these groups' means by their own variances, as the tests do."""
        tested = self.tested
        if self.covariance.is_independent:
            # With only the groups that are used, the cost does not grow with the others.
            sizes, dfs, sds = (each[groups] for each in (tested.layout.masses(), *self.spreads))
            scorer = Scorer(sizes, dfs, sds[None], self.gate is not None, None, lambda _: None)
            return scorer.scales_of(rows)
        assert tested.scorer is not None
        whole = np.zeros((len(rows), tested.layout.size))
        whole[:, groups] = rows
        return tested.scorer.scales_of(whole)

    @cached_property
    def covariance(self) -> Covariance:
        return self.tested.covariance()

    def describe_errors(self) -> str:
        if self._is_poly_k:
            return "independent animals, with each group's number at risk as its trials"
        if self.tested.overdispersion:
            return "independent rows, whose counts are divided by their design effect"
        if self.tally and self.tally.is_poisson:
            return "Poisson counts, each with its group's rate"
        if self.tally:
            return "independent trials, each with its group's rate"
        if self.has_own_variances:
            return "normal errors, with each group's own variance"
        df = self.tested.df
        source = "known" if math.isinf(df) else f"estimated on {df:.6g} degrees of freedom"
        is_pooled = self.tested.source.has_one_variance
        return f"normal errors, with {'one variance' if is_pooled else 'a covariance'}, {source}"

    def notes(self) -> tuple[str, ...]:
        if self._is_poly_k:
            return (_POLY_K,)
        return self.tested.notes_on_variances()

    def checks(self, only_failures: bool = False) -> dict[CheckName, Check]:
        """Returns the tests' checks. Normality is too costly to be checked for `only_failures`."""
        assumed, layout = self.assumed, self.tested.layout
        orders = [assumed.form if assumed else Shape("increasing")]
        is_curved = bool(self.tally and assumed and not assumed.form.is_partial_order)
        if is_curved and assumed and assumed.direction:
            orders = [assumed.monotone]
        options = {"equal_var": self.equal_var}
        call = Call(_ASSUMPTIONS.name, orders, "", options, _NO_SIMULATION, gate=self.gate)
        question = Question(call, self.data, [0], self.tested, orders)
        case = Case(_ASSUMPTIONS, question, _ANALYSIS, False, only_failures)
        found: dict[CheckName, Check | None] = {}
        if not self.tally:
            found["equal variances"] = check_variances(case)
            found["normality"] = None if only_failures else check_normality(case)
        if assumed:
            found |= check_order(case)
        if is_curved and self.tally and assumed and layout.size <= MAX_DENSE_GROUPS:
            tally = self.tested.rough_tally or self.tally
            is_explained = not all(check.passed for check in found.values() if check)
            if not is_explained and (shape := check_shape(tally, assumed.order, layout)):
                found["order"] = shape
        checks = {name: each for name, each in found.items() if each}
        relied = relied_on(checks, self.equal_var)
        checks |= {name: _for_bounds(name, each) for name, each in relied.items()}
        return checks if only_failures else checks | check_interaction(self.tested.source)

    @cached_property
    def _failures(self) -> dict[CheckName, Check]:
        return {name: each for name, each in self.checks(True).items() if not each.passed}

    @property
    def breach_of_order(self) -> str | None:
        """Returns the finding that the data clearly break the order, or None if they do not."""
        failures = self._failures
        return next((_finding(n, failures[n]) for n in _OF_ORDER if n in failures), None)

    def warn(self, *failures: str, of_order: bool = True) -> None:
        """Issues one warning, for these `failures` and for the checks that fail."""
        names = [name for name in self._failures if of_order or name not in _OF_ORDER]
        failed = [*failures, *(self._failures[name].message for name in names)]
        if failed:
            warn(AssumptionWarning(phrase(". Also, ".join(["{}"] * len(failed)), *failed)))


def _refuse_outcomes_in_a_design(tested: Kind, gate: Gate | None) -> None:
    """Refuses a response of two values with covariates, strata or clusters.

    Normal bounds with one variance would leave its range, and miss where the rates differ.
    """
    if tested.units is None or not (tested.is_binary or (gate and gate.is_counted)):
        return
    what = "outcomes of 0 and 1"
    remedy = "fit a model that does, and read it with Groups.from_model"
    if not tested.is_binary:
        what, remedy = "two values", phrase("{}, or take them as normal with {}", remedy, EQUAL)
    raise InputError(
        f"bounds on a curve do not allow for {what} with covariates, strata or clusters",
        remedy=remedy,
        argument="data",
    )


def _require_order_of_rates(assumed: Assumed, counts: Kind) -> None:
    """Refuses an order that says one thing of a response of two values, and another of its rate."""
    if counts.outcomes[0] and not Cone([assumed.form], assumed.layout).ignores_shift.all():
        raise InputError(
            "the response has two values, and the order depends on how they are coded",
            remedy=phrase("code them 0 and 1, or take them as normal with {}", EQUAL),
            argument="data",
        )


def _for_bounds(name: CheckName, check: Check) -> Check:
    """Returns the check reworded for bounds, since a test's message speaks of its p-value."""
    if check.passed or math.isnan(check.pvalue):
        return check
    message = phrase("{}, so {}", _finding(name, check), _FAILURES[name][1])
    return Check(False, check.pvalue, message)


def _finding(name: CheckName, check: Check) -> str:
    pvalue = f"= {check.pvalue:.2g}" if check.pvalue > 1e-300 else "< 1e-300"
    return f"{_FAILURES[name][0]} (p {pvalue})"


def check_shape(tally: Tally, order: Order, layout: Layout) -> Check | None:
    """Checks the rates against the order, by the deviance of the likeliest rates under it.

    The deviance has as many degrees of freedom as constraints bind.
    """
    # A fraction of a trial, which Poly-k rates have, can lead Newton's method astray.
    sizes = (
        tally.sizes if tally.is_poisson else np.maximum(tally.sizes.round().clip(1), tally.counts)
    )
    tallies = Tallies(tally.counts, sizes, not tally.is_poisson)
    try:
        rates, cone, _ = likeliest_rates(tallies, order, layout)
    except InfeasibleError:
        return Check(False, 0.0, "the counts are impossible under the order")
    except ConvergenceError:
        return None
    rows = cone.normalised().dense()
    tight = rows[rows @ rates <= _TIGHT * rates.max()]
    pvalue = square_tail(tallies.deviance(rates), np.linalg.matrix_rank(tight) if len(tight) else 0)
    finding = "do not clearly break" if pvalue >= LEVEL else "contradict"
    text = f"the rates {finding} the order (lack of fit, p = {pvalue:.2g})"
    return Check(pvalue >= LEVEL, pvalue, text)
