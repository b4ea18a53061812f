"""The likelihood ratio test when the covariance is known up to a factor."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, Unpack, get_args

from isocone.checks import frozen_copy
from isocone.data.groups import Groups, kind_of
from isocone.data.kinds.base import UNEQUAL, Kind
from isocone.distributions.chibar.bounds import TwoMoments
from isocone.distributions.chibar.cones import Cone
from isocone.distributions.chibar.mixing import WEIGHT_DRAWS
from isocone.distributions.chibar.mixtures import EBarSquare, Null, ebar_distribution
from isocone.distributions.null import NullDistribution
from isocone.errors import InputError
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.fits.joint import solve
from isocone.inference.analysis import Analysis
from isocone.inference.asking import one_side
from isocone.inference.columns import Columns
from isocone.inference.kernels import Kernels, Statistic, of_stand_in
from isocone.inference.likelihood.bootstrap import BootstrapPower, analyse_unequal
from isocone.inference.likelihood.power import RatioPower
from isocone.inference.likelihood.ratio import (
    NULL,
    Ratio,
    RatioAnalysis,
    distribution_under,
    require_regular,
)
from isocone.inference.likelihood.unimodal import analyse_unimodal
from isocone.inference.means import fit_means
from isocone.inference.options import CONES_OR_UNIMODAL, COV, EQUAL_VAR
from isocone.inference.permuted_columns import PermutedColumns
from isocone.inference.planning import Plan
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.result import TestResult
from isocone.inference.running import run
from isocone.inference.spec import ADJUSTED, MEASUREMENTS, TestSpec
from isocone.inference.stand_ins import by_contrasts, for_counts
from isocone.lazy import cached_property
from isocone.orders import Order, OrdersLike, Tree
from isocone.orders.cone import Orders
from isocone.orders.parser import UNSTATED
from isocone.phrases import argument, named_test, phrase, term
from isocone.report.words import group_name
from isocone.simulation import SimulationOptions
from isocone.storage.documents import stored

Method = Literal["auto", "exact", "permutation", "moments", "bootstrap"]


@stored("e-bar test", keeps=["variance"], omits=["_variance"])
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EBarResult(TestResult):
    """A `TestResult` with `variance`: the unknown factor, by maximum likelihood under the order.

    After the bootstrap it is an array: each group's mean square about its fitted mean.
    Under "unimodal", `peak` is the label of the highest fitted mean; otherwise it is None.

    References
    ----------
    Bartholomew (1961).
    """

    peak: Any = None
    _variance: Any = field(default=None, repr=False)

    @cached_property
    def variance(self) -> Any:
        if self._variance is not None:
            return self._variance
        found = one_side(EBAR, self._question, self.direction if self.sides == 2 else 1)
        found = self._question if self._call.sides == "chosen" else found
        if self._call.is_counted:
            return _variance_about_fit(kind_of(self.data.select(responses=found.kept)), found.order)
        return fit_means(found.tested_groups, found.order).variance

    def _fields(self) -> dict[str, Any]:
        peak = {} if self.peak is None else {"peak": self.peak}
        return super()._fields() | {"variance": self.variance} | peak

    def _findings(self) -> list[tuple[str, Any]]:
        return [] if self.peak is None else [("Peak", group_name(self.peak))]


def _variance_about_fit(observed: Kind, order: Order) -> float:
    """Returns the mean square of the observations about their least squares fit."""
    gaps = observed.means - fit_means(Groups(observed), order, method="least-squares").fitted
    squares = observed.df * observed.cov + observed.between(gaps.reshape(-1, 1)).item()
    return float(squares / observed.total)


def ebar_test(
    data: Groups,
    order: OrdersLike = UNSTATED,
    *,
    cov: Any = None,
    null: Null = "equality",
    equal_var: bool | None = None,
    method: Method = "auto",
    **sim: Unpack[SimulationOptions],
) -> EBarResult:
    r"""Bartholomew's E-bar-square test: the likelihood ratio when the variance is unknown.

    Parameters
    ----------
    data : Groups
        The scatter within the groups, if there is any, gives an independent estimate of the factor.
    order : restriction, or a list with one for each response
        Any cone; or, for one response and one side, "unimodal".
    cov : float or array_like, (p, p) or (k, p, p), optional
        Of one observation, up to an unknown factor. Several responses need it.
    null : {"equality", "order"}
        Test "every constraint is tight" against the order, or the order against anything.
    equal_var : bool, optional
        By default the variances are pooled unless they differ. Then `max_t_test` stands in under a
        simple order or for adjusted means, Dunnett's test under a tree, and else a parametric
        bootstrap. True always pools them, and False takes the bootstrap wherever it can.
    method : {"auto", "exact", "permutation", "moments", "bootstrap"}
        ``"exact"`` mixes beta tails by exact weights, and ``"auto"`` simulates any weights that
        cannot be had so, and permutes ranks with heavy ties.
        ``"moments"`` is the beta distribution with the same two moments (Sasabuchi &
        Kulatunga 1985); its ``pvalue_error`` is its distance from the mixture.
        ``"bootstrap"`` is for variances that are not pooled.
    **sim
        By default 9,999 permutations or bootstrap draws, or 100,000 draws for the weights.

    Returns
    -------
    TestResult
        With ``variance``, the estimate of the factor under the order. Like the test, it leaves
        out free responses.

    Notes
    -----
    The observations are taken to be independent and normal, and E-bar-square pools their
    variances. Permutation assumes only that they are exchangeable under the null. For one
    response against equal means, with :math:`\hat\mu` the fit under the order,

    .. math:: \bar E^2 = \frac{\sum_i n_i (\hat\mu_i - \bar y)^2}{\sum_{i,j} (y_{ij} - \bar y)^2}

    For ``null="equality"`` the statistic is the share of the total sum of squares about the null
    fit that the order explains. For ``null="order"`` it is Q / (Q + SSE), where Q is the sum of
    squares from the means to their fit. In the bootstrap it is the explained sum of squares
    itself, or Q, with the weights ``n / sd**2``; each draw has new means and new variances.

    Under "unimodal" the statistic is the largest over all the peaks, the ends included, and the
    p-value allows for that search. It is simulated from 100,000 draws, or by permutation. For
    variances that are not pooled, correlated means and counts, the largest contrast of a run of
    groups against the rest stands in. The result's ``peak`` is an estimate, and is not tested.

    References
    ----------
    Bartholomew (1961); Robertson, Wright & Dykstra (1988).

    Examples
    --------
    >>> import isocone as ic
    >>> result = ic.ebar_test(ic.Groups.from_samples([1, 2, 3], [3, 4, 5]))
    >>> round(result.statistic, 6), round(result.pvalue, 6)
    (0.6, 0.035242)
    """
    return run(EBAR, data, order, cov=cov, null=null, equal_var=equal_var, method=method, **sim)


def _is_searched(orders: Orders) -> bool:
    return not all(order is None or order.is_cone for order in orders)


def _analyse(question: Question) -> Analysis:
    if _is_searched(question.orders):
        return analyse_unimodal(question, EBarResult)
    ratio, method, tested = Ratio(question), question.method, question.tested
    if not tested.pools:
        return _analyse_unequal(ratio)
    if method == "bootstrap" and question.call.gate is None:
        raise InputError(
            phrase("{} is for unequal variances", argument("method", method)),
            remedy=phrase("add {}, or use {}", UNEQUAL, argument("method", "auto")),
            argument="method",
        )
    if method == "auto" and tested.is_coarse:
        method = "permutation"
    whole: IndependentGroups | None = None
    if question.options["cov"] is None:
        metric, unit = _own_shape(tested, ratio.cone)
    else:
        (metric, whole), unit = ratio.given_metric(question.options["cov"]), 1.0
    error_square, error_df = tested.error_square(metric)
    split = ratio.split(metric)
    total = split.explained + split.residual + error_square
    if ratio.null == "order" and not error_df:
        raise InputError(
            phrase(
                "{} needs an estimate of the variance from within the groups, and these data have "
                "none",
                argument("null", "order"),
            )
        )
    if not total:
        raise InputError(
            "the means fit the null hypothesis exactly and nothing varies within the groups, so "
            "there is no variance"
        )
    unexplained = split.residual + error_square
    is_equality = ratio.null == "equality"
    if method == "permutation":
        distribution = _permutation_distribution(ratio, metric, total)
    else:
        distribution = _mixture(ratio, metric, error_df)
    variance = unit * unexplained / (tested.centred.size + error_df)
    return RatioAnalysis(
        statistic=split.explained / total if is_equality else split.residual / unexplained,
        distribution=distribution,
        hypotheses=ratio.hypotheses(),
        notes=(tested.caveat,) if tested.caveat and method != "permutation" else (),
        make_fit=ratio.fit_maker(whole, variance),
        result_type=EBarResult,
        fields={"_variance": variance},
        cone=ratio.cone,
        distribution_under=distribution_under(ratio.cone, metric, "ebar", error_df, question.kept),
    )


def _analyse_unequal(ratio: Ratio) -> Analysis:
    if len(ratio.question.kept) > 1:
        raise InputError(
            phrase("unless the variances are pooled, {} takes one response", EBAR.term),
            remedy=phrase("use {}", named_test("tbar")),
        )
    if ratio.question.options["cov"] is not None:
        raise InputError(
            phrase("cov gives the ratios of the variances, and {} says they are unknown", UNEQUAL),
            remedy="leave one of them out",
            argument="cov",
        )
    analysis, tested = analyse_unequal(ratio), ratio.tested
    fitted = solve(ratio.means, tested.floored_covariance(), ratio.cone.orders, tested.layout)[0]
    assert tested.source.spreads is not None
    dfs, sds = tested.source.spreads
    variance = dfs * sds[0] ** 2 / ratio.sizes + (ratio.means - fitted)[:, 0] ** 2
    analysis.result_type, analysis.fields = EBarResult, {"_variance": frozen_copy(variance)}
    return analysis


def _stand_in(question: Question) -> TestSpec | None:
    """Contrasts hold their size better than the bootstrap, which also needs independent means."""
    if len(question.kept) > 1 or question.order_is_null or question.options["cov"] is not None:
        return None
    if _is_searched(question.orders):
        return None
    is_simple = question.order.direction or isinstance(question.order, Tree)
    is_default = question.call.gate and question.method == "auto"
    is_needed = question.tested.are_means_adjusted or (is_default and is_simple)
    return _BY_CONTRASTS if is_needed else None


def _own_shape(tested: Kind, cone: Cone) -> tuple[Covariance, float]:
    """Returns the metric when no `cov` is given, and the variance that a factor of one
    stands for.
    """
    if tested.is_known:
        raise InputError(
            phrase("{} is for an unknown variance, but that of these data is known", EBAR.term),
            remedy=phrase("use {}", named_test("chibar")),
        )
    if len(tested.origin) > 1:
        problem = "with several responses {} needs {}, the covariance up to a factor"
        raise InputError(
            phrase(problem, EBAR.term, term("cov", sd=...)),
            remedy=phrase("if it is unknown, use {}", named_test("tbar")),
        )
    metric, unit = tested.covariance_and_unit()
    return require_regular(metric, cone), unit


def _permutation_distribution(ratio: Ratio, metric: Covariance, total: float) -> NullDistribution:
    if ratio.tested.is_adjusted and not isinstance(metric, IndependentGroups):
        ratio.tested.exchangeable_rows()
        raise InputError(
            phrase(
                "{} permutes only in strata that hold the groups in equal proportions", EBAR.term
            ),
            remedy=phrase("{} permutes in any", named_test("max-t")),
        )
    if not (isinstance(metric, IndependentGroups) and len(metric.cov) == 1):
        raise InputError(
            "permutation needs observations with one covariance for all groups",
            remedy=phrase("use {}", argument("method", "auto")),
        )
    return ratio.permutation_distribution(
        "explained", ratio.question.simulation(), metric.cov[0] * total
    )


def _mixture(ratio: Ratio, metric: Covariance, error_df: float) -> NullDistribution:
    method = ratio.question.method
    simulation = None if method == "exact" else ratio.question.simulation(WEIGHT_DRAWS)
    mixing = ratio.mixing(metric, simulation)
    make = partial(ebar_distribution, mixing, error_df, ratio.null)
    if mixing.is_exact and ratio.is_of_design(metric):
        key = EBarSquare, ratio.null, error_df
        distribution = ratio.tested.allocation.once(key, ratio.question.orders, make)
    else:
        distribution = make()
    return TwoMoments.of(distribution) if method == "moments" else distribution


def _for_counts(spec: TestSpec, question: Question) -> TestSpec:
    if _is_searched(question.orders):
        return spec
    return for_counts(spec, question, "E-bar-square", EBarResult)


class EBarPower(RatioPower):
    @classmethod
    def serves(cls, plan: Plan) -> bool:
        return super().serves(plan) and not _is_searched(plan.orders)

    @property
    def least_total(self) -> int:
        return len(self.plan.means) + 1


class PermutedEBars(PermutedColumns):
    @classmethod
    def serves(cls, columns: Columns) -> bool:
        return super().serves(columns) and not _is_searched(columns.sides)

    def __init__(self, spec: TestSpec, columns: Columns) -> None:
        super().__init__(spec, columns)
        layout, self.scale = columns.layout, 1 / len(columns.groups)
        self.sides = [Cone([order], layout).for_kernels(layout.masses()) for order in columns.sides]


def _statistic(question: Question) -> Statistic | None:
    if _is_searched(question.orders):
        return None
    if not question.tested.pools:
        return of_stand_in(question) if _stand_in(question) else None
    if question.order.direction:
        return Statistic("ratio")
    cone = question.cone
    needs_origin = not cone.ignores_shift.all()
    return Statistic("ratio", cone=(cone.for_kernels(question.layout.masses()), needs_origin))


EBAR = register(
    TestSpec(
        name="ebar",
        title="E-bar-square test",
        purpose="The likelihood ratio, with a covariance known up to a factor",
        function=ebar_test,
        analyse=_analyse,
        takes=(*MEASUREMENTS, "ranks", *ADJUSTED),
        instead={
            "counts": phrase("use {} or {}", named_test("max-t"), named_test("cochran-armitage"))
        },
        orders=CONES_OR_UNIMODAL,
        several_responses=True,
        rests_on_fit=True,
        least_groups=1,
        variance="estimated",
        methods=get_args(Method),
        options=(COV, NULL, EQUAL_VAR),
        stand_in=_stand_in,
        counts_outcomes=True,
        for_counts=_for_counts,
        kernels=Kernels(_statistic, PermutedEBars, (EBarPower, BootstrapPower)),
    )
)
_BY_CONTRASTS = replace(
    EBAR,
    analyse=lambda question: by_contrasts(question, "E-bar-square", EBarResult),
    two_sided="exact",
)
