"""The likelihood ratio test when the covariance is known."""

from typing import Any, Literal, Unpack, get_args

from isocone.data.groups import Groups, kind_of
from isocone.distributions.chibar.mixing import WEIGHT_DRAWS
from isocone.distributions.chibar.mixtures import ChiBarSquare, Null, with_errors
from isocone.distributions.counts import draws
from isocone.distributions.null import NullDistribution
from isocone.errors import InputError
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.inference.analysis import Analysis
from isocone.inference.kernels import Kernels, Statistic
from isocone.inference.likelihood.power import RatioPower
from isocone.inference.likelihood.ratio import (
    NULL,
    Ratio,
    RatioAnalysis,
    distribution_under,
    require_regular,
)
from isocone.inference.likelihood.shortcuts import SHORTCUTS, true_noise
from isocone.inference.options import COV, EQUAL_VAR
from isocone.inference.planning import Plan
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.result import TestResult
from isocone.inference.running import run
from isocone.inference.spec import ADJUSTED, MEASUREMENTS, TestSpec
from isocone.inference.stand_ins import for_counts
from isocone.orders import OrdersLike
from isocone.orders.parser import UNSTATED
from isocone.phrases import argument, named_test, phrase, term
from isocone.simulation import SimulationOptions

Method = Literal[
    "auto",
    "exact",
    "monte-carlo",
    "ignore-correlation",
    "independence-null",
    "kulatunga-1",
    "kulatunga-2",
]


def chibar_test(
    data: Groups,
    order: OrdersLike = UNSTATED,
    *,
    cov: Any = None,
    null: Null = "equality",
    equal_var: bool | None = None,
    method: Method = "auto",
    **sim: Unpack[SimulationOptions],
) -> TestResult:
    r"""The chi-bar-square test: the likelihood ratio for an order when the covariance is known.

    Parameters
    ----------
    data : Groups
    order : restriction, or a list with one for each response
    cov : float or array_like, (p, p) or (k, p, p), optional
        Of one observation. By default the data's own, which must then be known (``df=inf``).
    null : {"equality", "order"}
        Test "every constraint is tight" against the order, or the order against anything.
    equal_var : bool, optional
        A known covariance leaves nothing to pool, so for measurements it changes nothing.
    method : str
        ``"exact"`` mixes chi-square tails by exact weights, and ``"auto"`` simulates any weights
        that cannot be had so. ``"monte-carlo"`` simulates the statistic (Test 3 in Kulatunga's
        review). ``"kulatunga-1"`` and ``"kulatunga-2"`` are its Tests 1 and 2 as printed. Both use
        Q(l, k, p), the distribution for uncorrelated responses in equally precise groups, and Test
        1 drops the correlations from the statistic too. ``"ignore-correlation"`` and
        ``"independence-null"`` are the same two with the groups' own weights in the distribution.
        All four reject too often under positive correlation, and warn.
    **sim
        By default 100,000 draws. For few events under a curved shape, ``"auto"`` draws 9,999 sets
        of counts from the null fit.

    Returns
    -------
    TestResult

    Notes
    -----
    The observations are taken to be independent and normal, with the known covariance
    :math:`\Sigma`. With :math:`\hat\mu` the fit under the order and :math:`\hat\mu^0` that under
    the null,

    .. math::

        \bar\chi^2 = \sum_i n_i (\hat\mu_i - \hat\mu^0_i)' \Sigma^{-1} (\hat\mu_i - \hat\mu^0_i)

    Its null distribution is `ChiBarSquare`. For ``null="order"`` the distance runs from the fit to
    the observed means, and the p-value is the largest over the null. On counts, ranks and estimates
    the normal distribution is an approximation.

    References
    ----------
    Bartholomew (1959); Kulatunga & Sasabuchi (1984); Robertson, Wright & Dykstra (1988).

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_summary([0, 1, 2], n=[2, 2, 2], sd=1, df=float("inf"))
    >>> ic.chibar_test(data)
    TestResult('Chi-bar-square test', statistic=4, pvalue=0.04531, method='exact')
    """
    return run(CHIBAR, data, order, cov=cov, null=null, equal_var=equal_var, method=method, **sim)


def _analyse(question: Question) -> Analysis:
    ratio, method, tested = Ratio(question), question.method, question.tested
    simulation = question.simulation(WEIGHT_DRAWS)
    notes: tuple[str, ...] = ()
    warnings: tuple[Warning, ...] = ()
    whole: Covariance | None = None
    if question.options["cov"] is None:
        if tested.overdispersion:
            raise InputError(
                "this method takes all the trials as independent, but they come in replicate rows",
                remedy=phrase("use {}", argument("method", "auto")),
                argument="method",
            )
        metric = _own_metric(ratio)
        warnings = tested.normal_warnings(metric)
        notes = (tested.caveat,) if tested.caveat else ()
    else:
        metric, whole = ratio.given_metric(question.options["cov"])

    shortcut, noise = SHORTCUTS.get(method), None
    if shortcut:
        truth = shortcut.checked(ratio, metric)
        if shortcut.ignores_correlation:
            whole = whole or kind_of(question.data).covariance()
            assert isinstance(whole, IndependentGroups)
            metric, whole = truth.without_correlation(), whole.without_correlation()
            noise = None if truth.is_diagonal else true_noise(truth)

    split, is_equality = ratio.split(metric), ratio.null == "equality"
    statistic = split.explained if is_equality else split.residual
    distribution: NullDistribution
    if shortcut:
        distribution = shortcut.distribution(ratio, truth, simulation)
        notes += shortcut.notes(truth)
        warnings += shortcut.warnings(ratio, truth, distribution, statistic)
    elif drawn := _from_null_fit(ratio, metric):
        distribution, notes, warnings = drawn, (draws.FROM_NULL_FIT,), ()
    elif method == "monte-carlo":
        distribution = ratio.cone.simulated_distribution(
            metric, "explained" if is_equality else "residual", simulation
        )
    else:
        mixing = ratio.mixing(metric, None if method == "exact" else simulation)
        distribution = with_errors(ChiBarSquare(mixing.by_df(ratio.null)), mixing)
    return RatioAnalysis(
        statistic=statistic,
        distribution=distribution,
        method=method if shortcut else None,
        hypotheses=ratio.hypotheses(),
        notes=notes,
        warnings=warnings,
        make_fit=ratio.fit_maker(whole),
        cone=ratio.cone,
        distribution_under=distribution_under(ratio.cone, metric, "explained", 0.0, question.kept),
        noise=noise,
    )


def _for_counts(spec: TestSpec, question: Question) -> TestSpec:
    """Returns contrasts where the mixture fails: for rare events, and for rows or strata."""
    tested = question.tested
    if question.method != "auto" or question.options["cov"] is not None or tested.layout.size < 2:
        return spec
    if tested.tally is not None and not tested.overdispersion:
        is_drawn = not (question.cone.tight_means_equal or question.order_is_null)
        if (
            is_drawn
            or not question.call.is_counted
            or not tested.normal_warnings(_own_metric(Ratio(question)))
        ):
            return spec
    return for_counts(spec, question, "chi-bar-square", None)


def _from_null_fit(ratio: Ratio, metric: Covariance) -> NullDistribution | None:
    """Returns the null distribution of counts under a curved shape, unless events are plentiful."""
    question, tested = ratio.question, ratio.tested
    if tested.tally is None or ratio.cone.tight_means_equal:
        return None
    if question.method != "auto" or ratio.null != "equality" or question.options["cov"] is not None:
        return None
    if (rates := tested.sparse_null_rates(question.order, metric)) is None:
        return None
    return draws.projections_at(ratio.cone, tested.tally, rates, question.simulation())


def _own_metric(ratio: Ratio) -> Covariance:
    tested = ratio.tested
    if not tested.is_known:
        other = named_test("ebar" if len(ratio.cone.orders) == 1 else "tbar")
        remedy = phrase("use {}, or pass {} if you do know it", other, term("cov", sd=...))
        if len(ratio.cone.orders) > 1 and not tested.has_correlations:
            remedy = phrase(
                "test each response by itself, or give the summary {} if the responses are "
                "uncorrelated and their spreads known",
                argument("df", float("inf")),
            )
        raise InputError(
            phrase(
                "{} needs a known covariance, but the data's is estimated on {} degrees of freedom",
                CHIBAR.term,
                f"{tested.df:g}",
            ),
            remedy=remedy,
        )
    if ratio.null == "order" and tested.variance_follows_mean:
        return tested.covariance_at(ratio.fit_maker()().fitted)
    return require_regular(tested.null_covariance(ratio.question.order), ratio.cone)


def _statistic(question: Question) -> Statistic | None:
    return Statistic("ratio") if question.order.direction else None


class ChiBarPower(RatioPower):
    @classmethod
    def serves(cls, plan: Plan) -> bool:
        return True


CHIBAR = register(
    TestSpec(
        name="chibar",
        title="Chi-bar-square test",
        purpose="The likelihood ratio, with a known covariance",
        function=chibar_test,
        analyse=_analyse,
        takes=(*MEASUREMENTS, "ranks", "counts", "events", *ADJUSTED, "ranks in strata"),
        several_responses=True,
        rests_on_fit=True,
        least_groups=1,
        variance="known",
        methods=get_args(Method),
        options=(COV, NULL, EQUAL_VAR),
        counts_outcomes=True,
        for_counts=_for_counts,
        kernels=Kernels(_statistic, power=(ChiBarPower,)),
    )
)
