"""Williams' test for the lowest dose that differs from a control."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Unpack, get_args

import numpy as np

from isocone import _core
from isocone.checks import Array, coverage, flag, frozen, frozen_copy, probability
from isocone.data.groups import Groups
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.law import Doubled, NullLaw, detached
from isocone.distributions.maxima.families import (
    WilliamsStatistic,
)
from isocone.distributions.maxima.few import Few
from isocone.distributions.maxima.maximum import MaximumLaw
from isocone.errors import AccuracyWarning, InputError
from isocone.estimates import estimates_of
from isocone.estimates.base import COUNT_FEATURES
from isocone.estimates.ranks import HEAVY_SHARE, JointRanks
from isocone.inference.analysis import Analysis
from isocone.inference.closure import Closure
from isocone.inference.multiple.control import beyond_the_ranks
from isocone.inference.multiple.intervals import is_of_ranks, quantity, signed, simultaneous_panel
from isocone.inference.multiple.maximum_result import ConfidenceInterval
from isocone.inference.multiple.routes import MaximumColumns, MaximumPower
from isocone.inference.multiple.williams_bounds import simultaneous_bounds
from isocone.inference.multiple.williams_permuted import require_permutable, step_law
from isocone.inference.options import (
    MONOTONE,
    Option,
)
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.result import TestResult, sought_change
from isocone.inference.spec import MEASUREMENTS, TestSpec
from isocone.keywords import naming_keywords
from isocone.lazy import cached_property
from isocone.orders import Order, OrdersLike, Shape
from isocone.phrases import named_contrasts, named_test, phrase, stepping_down
from isocone.report.content import Intervals, Panel, PValue, Table
from isocone.report.words import group_name, percent
from isocone.simulation import SimulationOptions

Method = Literal["auto", "recurrence", "permutation"]

MAX_DOSES = 200


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WilliamsResult(TestResult):
    """The outcome of `williams_test`. `statistic` and `pvalue` are those of the top dose.

    Attributes
    ----------
    estimates : ndarray
        Each dose's isotonic mean minus the control's mean, signed to be positive under the order.
        Like the other arrays, it starts at the lowest dose. Of two sides, that found counts.
    differences : ndarray
        The estimates with the data's own sign.
    statistics, pvalues, pvalue_errors, critical_values : ndarray
        Each step's own.
    adjusted_pvalues : ndarray
        The running maximum of `pvalues` from the top dose down.
    loec : label or None
        The lowest dose with an effect at level `alpha`; None if there is none.
    noec : label or None
        The highest dose without one; None if even the lowest dose has an effect.
    alpha : float

    References
    ----------
    Williams (1971, 1972).
    """

    estimates: Array
    statistics: Array
    pvalues: Array
    pvalue_errors: Array
    adjusted_pvalues: Array
    alpha: float
    noec: Any
    loec: Any

    @property
    def differences(self) -> Array:
        return frozen_copy(0.0 - self.estimates) if self.direction < 0 else self.estimates

    @property
    def _closure(self) -> Closure:
        return Closure(self.data.labels[1:], self.pvalues, self.alpha)

    @cached_property
    def critical_values(self) -> Array:
        return frozen_copy(self._critical_at(self.alpha))

    def _critical_at(self, alpha: float) -> Array:
        assert isinstance(self._analysis, WilliamsAnalysis)
        return np.array([law.isf(alpha) for law in self._analysis.laws()])

    @naming_keywords
    def confidence_interval(
        self, confidence_level: float = 0.95, *, simultaneous: bool = True
    ) -> ConfidenceInterval:
        """Bounds on each dose's difference from the control, signed as `estimates` is.

        Parameters
        ----------
        confidence_level : float
        simultaneous : bool
            If true, all the bounds hold at once; `high` is infinite unless there are two sides.
            If false, each holds alone: it is ``estimate - critical value * standard error``, and
            is positive just when that step is significant. Of two sides, it takes the side that
            was found as the true one.

        Notes
        -----
        The true means of the doses are taken to be monotone. The simultaneous bounds compare every
        pooled run of doses with the control. A dose's lower bound is the greatest of those of the
        runs at or below it. The bounds are widened, if need be, to hold the estimate. They
        assume normal data. After permutation each step's own bound agrees with its p-value, but
        its coverage is approximate.

        References
        ----------
        Williams (1977).

        Examples
        --------
        >>> import isocone as ic
        >>> result = ic.williams_test(ic.Groups.from_summary([5, 5.5, 7, 6.6], n=8, sd=1))
        >>> result.confidence_interval(simultaneous=False).low.round(2)
        array([-0.35,  0.91,  0.9 ])
        """
        alpha = 1 - coverage(confidence_level)
        if is_of_ranks(self):
            raise InputError(
                "Shirley's test ranks afresh at each step, so its estimates have no bounds",
                remedy=phrase("{} bounds each dose's shift", named_test("steel")),
            )
        estimates = estimates_of(self.data)
        if flag(simultaneous, "simultaneous", strict=True):
            low, high = simultaneous_bounds(estimates, self.direction or 1, self.sides, alpha)
            return ConfidenceInterval(
                np.minimum(low, self.estimates), np.maximum(high, self.estimates)
            )
        dispersion, sd = estimates.dispersion(Shape("increasing"))
        errors = sd * dispersion.errors_from_first
        is_known = math.isclose(alpha, self.alpha)
        critical = self.critical_values if is_known else self._critical_at(alpha)
        return ConfidenceInterval(self.estimates - critical * errors, np.full(len(errors), np.inf))

    def _signed(self, bounds: ConfidenceInterval) -> Intervals:
        label = estimates_of(self.data).layout.label
        names = [f"{label(i)} vs {label(0)}" for i in range(1, self.data.n_groups)]
        return signed(names, self.differences, bounds, self.direction < 0)

    def _bounds(self, confidence_level: float) -> Panel:
        rows = self._signed(self.confidence_interval(confidence_level))
        x_label = f"difference in {quantity(self)}"
        return simultaneous_panel(rows, x_label, confidence_level, self.sides)

    def _interval_panels(self) -> list[Panel]:
        """Each step's own bounds, which agree with the LOEC beside them."""
        if is_of_ranks(self) or not 1e-8 < self.alpha <= 0.5:
            return []
        rows = self._signed(self.confidence_interval(1 - self.alpha, simultaneous=False))
        title = f"Each step's own {percent(1 - self.alpha / self.sides)} bound"
        return [Panel(title=title, x_label=f"difference in {quantity(self)}", intervals=rows)]

    def _fields(self) -> dict[str, Any]:
        steps = self._named("estimates", "statistics", "pvalues", "adjusted_pvalues")
        steps |= self._named("differences")
        return super()._fields() | steps | self._named("critical_values", "alpha", "noec", "loec")

    def _tables(self) -> list[Table]:
        sign = self.direction or 1
        numbers = (self.differences, sign * self.statistics + 0.0, sign * self.critical_values)
        pvalues = (map(PValue, self.pvalues), map(PValue, self.adjusted_pvalues))
        rows = zip(map(group_name, self.data.labels[1:]), *numbers, *pvalues, strict=True)
        return [Table(["Dose", "Estimate", "t", "Critical t", "p", "Adjusted p"], list(rows))]

    def _findings(self) -> list[tuple[str, Any]]:
        return self._closure.findings(sought_change(self, self.alpha))

    def _marks(self) -> list[tuple[float, str]]:
        return self._closure.marks()


@dataclass(eq=False, kw_only=True)
class WilliamsAnalysis(Analysis):
    """`law` is that of the top dose, which is all that power and screening need."""

    laws: Callable[[], Sequence[NullLaw]]
    doses: Sequence[Any] = ()

    def double(self) -> None:
        super().double()
        one_sided = self.laws
        self.laws = lambda: [*map(Doubled, one_sided())]

    def evaluate(self) -> tuple[Any, Any, Mapping[str, Any]]:
        laws, pvalues, errors = self.laws(), [], []
        for law, t in zip(laws, self.fields["statistics"].tolist(), strict=True):
            pvalue, error = law.sf_with_error(t)
            pvalues.append(pvalue)
            errors.append(error)
        if self.method == "permutation":
            self.laws = [*map(detached, laws)].copy
        closure = Closure(self.doses, pvalues, self.fields["alpha"])
        found = {
            **self.fields,
            "pvalues": frozen_copy(pvalues),
            "pvalue_errors": frozen_copy(errors),
            "adjusted_pvalues": closure.adjusted_pvalues,
            "noec": closure.noec,
            "loec": closure.loec,
        }
        return pvalues[-1], errors[-1], found


def williams_test(
    data: Groups,
    order: OrdersLike = "increasing",
    *,
    alpha: float = 0.05,
    equal_var: bool = True,
    method: Method = "auto",
    **sim: Unpack[SimulationOptions],
) -> WilliamsResult:
    r"""Williams' (1971) step-down test for the lowest dose that differs from the control.

    Parameters
    ----------
    data : Groups
        One response; the first group is the control. With ``data.ranked()`` this is Shirley's
        test, which ranks afresh at each step and is approximate; it warns of heavy ties.
    order : {"increasing", "decreasing", "either"}
        With "either" the top dose fixes the side, and every step doubles that side's p-value.
    alpha : float
        The familywise level of `noec`, `loec` and `critical_values`.
    equal_var : bool
        Must be true. ``step_down("williams-type", data, equal_var=False)`` allows unequal ones.
    method : {"auto", "recurrence", "permutation"}
        "auto" is the recurrence, which is exact for normal data. With "permutation" each step
        reassigns the observations of the control and of the doses up to its own.
    **sim
        ``n_resamples``, ``rng``, ``threads``, ``progress`` and ``executor``, for permutation.

    Returns
    -------
    WilliamsResult

    Notes
    -----
    The observations are taken to be independent and normal, with one variance, and the effect not
    to turn back as the dose rises. With :math:`\hat\mu_i` the isotonic mean of dose i and the
    pooled standard deviation s,

    .. math:: \bar t_i = \frac{\hat\mu_i - \bar y_0}{s \sqrt{1 / n_i + 1 / n_0}}

    The dose means are made monotone once, without the control. Each is then compared with the
    control, under the exact null law for that dose and those below it, whatever the group sizes.
    The steps go down from the top and stop at the first dose that shows no effect.

    References
    ----------
    Williams (1971, 1972).

    Examples
    --------
    >>> import isocone as ic
    >>> means = [5.2, 4.9, 5.3, 6.1, 6.8, 6.6]
    >>> result = ic.williams_test(ic.Groups.from_summary(means, n=8, sd=1.1))
    >>> result.noec, result.loec
    (3, 4)
    >>> result.statistics.round(2)
    array([-0.55,  0.18,  1.64,  2.73,  2.73])
    """
    return WILLIAMS.run(data, order, alpha=alpha, equal_var=equal_var, method=method, **sim)


def _analyse(question: Question) -> Analysis:
    estimates, order = question.estimates, question.order
    if estimates.depends_on_all_groups:
        # Ranks need no variance within the groups.
        estimates = JointRanks(estimates.data)
    dispersion, sd = estimates.dispersion(order)
    precisions = _suitable_precisions(dispersion)
    is_ranked = estimates.depends_on_all_groups
    sds: Array | float
    if is_ranked:
        gains, sds, warnings = _rank_steps(estimates.data, order.direction)
    else:
        gains = _gains(estimates.centred[:, 0], precisions, order.direction)
        sds, warnings = sd, ()
    statistics = gains / (sds * dispersion.errors_from_first)
    df = estimates.df
    if is_ranked:
        warnings += beyond_the_ranks(statistics[0], estimates.data.n[:2].tolist())

    def make_laws() -> _StepLaws:
        return _StepLaws(order, dispersion, df)

    permutes = question.method == "permutation"
    laws: _StepLaws | _PermutedSteps
    if permutes:
        laws, warnings = _PermutedSteps(question, dispersion, sds), ()
    elif dispersion is estimates.design.dispersion:
        laws = estimates.design.once((_StepLaws, df), [order], make_laws)
    else:
        laws = make_laws()
    return WilliamsAnalysis(
        statistic=statistics[-1],
        law=laws.top,
        laws=lambda: laws.all,
        doses=estimates.data.labels[1:],
        method="permutation" if permutes else "recurrence",
        title="Shirley-Williams test" if is_ranked else None,
        notes=(estimates.caveat,) if estimates.caveat and not permutes else (),
        warnings=warnings,
        result_type=WilliamsResult,
        fields={
            "estimates": frozen(gains),
            "statistics": frozen(statistics),
            "alpha": question.options["alpha"],
        },
    )


class _StepLaws:
    def __init__(self, order: Order, dispersion: Dispersion, df: float) -> None:
        self._order, self._dispersion = order, dispersion
        self.top = _law_of_first(dispersion.size, order, dispersion, df)

    @cached_property
    def all(self) -> list[NullLaw]:
        order, dispersion, df = self._order, self._dispersion, self.top.df
        lower = [_LowerStep(count, order, dispersion, df) for count in range(2, dispersion.size)]
        return [*lower, self.top]


def _law_of_first(count: int, order: Order, dispersion: Dispersion, df: float) -> MaximumLaw:
    return MaximumLaw(WilliamsStatistic(order, dispersion.first(count)), df)


class _LowerStep(NullLaw):
    """A p-value of the two lowest doses needs no grid, so the whole law is built on demand."""

    def __init__(self, count: int, order: Order, dispersion: Dispersion, df: float) -> None:
        self._arguments = count, order, dispersion, df
        self._few = Few.of_williams(dispersion.variances[:count], df)

    @cached_property
    def _whole(self) -> MaximumLaw:
        return _law_of_first(*self._arguments)

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        found = self._few.tail(c) if self._few and type(c) is float else None
        return found or self._whole.sf_with_error(c)

    def isf(self, alpha: Any) -> Any:
        return self._whole.isf(alpha)


class _PermutedSteps:
    def __init__(self, question: Question, dispersion: Dispersion, sds: Array | float) -> None:
        require_permutable(question.estimates)
        self._question, self._dispersion = question, dispersion
        self._sds = np.broadcast_to(sds, dispersion.size - 1)
        self.top = self._of_first(dispersion.size)

    def _of_first(self, count: int) -> NullLaw:
        question, sd = self._question, float(self._sds[count - 2])
        family = WilliamsStatistic(question.order, self._dispersion.first(count))
        return step_law(question.estimates, family, sd, question.simulation())

    @property
    def all(self) -> list[NullLaw]:
        return [*map(self._of_first, range(2, self._dispersion.size)), self.top]


def _gains(means: Array, weights: Array, sign: int) -> Array:
    """The doses' isotonic means, pooled without the control, less the control's."""
    changes = means[1:] - means[0] if sign > 0 else means[0] - means[1:]
    return _core.fit_chains(changes, weights[1:], False, 1)


def _rank_steps(data: Groups, sign: int) -> tuple[Array, Array, tuple[Warning, ...]]:
    """Shirley's gains and standard deviations: each step ranks afresh the groups that are left."""
    gains, sds = np.zeros(data.n_groups - 1), np.ones(data.n_groups - 1)
    tied = False
    for dose in range(1, data.n_groups):
        left = estimates_of(data.select(slice(dose + 1)))
        assert left.sample is not None
        gains[dose - 1] = _gains(left.centred[:, 0], left.layout.masses(), sign)[-1]
        sds[dose - 1] = left.sample.values.std(ddof=1) or 1.0
        # Without a gain the p-value is at least a half, whatever the ties.
        tied = tied or (gains[dose - 1] > 0 and left.is_coarse)
    if not tied:
        return gains, sds, ()
    message = phrase(
        "one value holds over {} of the ranks, so the p-values of Shirley's test can be far too "
        "small; {} and {} allow for the ties",
        f"{HEAVY_SHARE:.0%}",
        stepping_down("williams-type"),
        stepping_down("jonckheere"),
    )
    return gains, sds, (AccuracyWarning(message),)


def _suitable_precisions(dispersion: Dispersion) -> Array:
    if dispersion.precisions is None:
        contrasts = named_contrasts("williams", "williams-type")
        raise InputError(
            "Williams' test needs independent means, each with a variance",
            remedy=phrase("use {} for these estimates", contrasts),
        )
    if dispersion.size > MAX_DOSES + 1:
        raise InputError(
            f"there are {dispersion.size - 1:,} doses, beyond the limit of {MAX_DOSES} for "
            "Williams' test",
            remedy=phrase("merge neighbouring doses, or use {}", named_test("max-t")),
        )
    return dispersion.precisions


_IN_STEPS = phrase("use {}", stepping_down("williams-type"))

WILLIAMS = register(
    TestSpec(
        name="williams",
        title="Williams' test",
        purpose="The lowest dose that differs from the control",
        function=williams_test,
        analyse=_analyse,
        takes=(*MEASUREMENTS, "ranks", "strata"),
        instead={
            **dict.fromkeys(COUNT_FEATURES, phrase("use {}", stepping_down("cochran-armitage"))),
            "covariates": _IN_STEPS,
            "ranks in strata": _IN_STEPS,
        },
        orders=MONOTONE,
        methods=get_args(Method),
        options=(
            Option(name="alpha", default=0.05, check=probability, typed="number", help="the level"),
        ),
        by_ranks="shirley",
        power=MaximumPower,
        screen=MaximumColumns,
    )
)
