"""The likelihood ratio test when the covariance is known."""

from typing import Any, Literal, Unpack, get_args

import numpy as np

from isocone.distributions.chibar.mixing import WEIGHT_DRAWS
from isocone.distributions.chibar.mixtures import ChiBarSquare, Null, with_errors
from isocone.distributions.law import NullLaw
from isocone.errors import AccuracyWarning, InputError
from isocone.estimates import estimates_of
from isocone.estimates.covariance import Covariance, IndependentGroups
from isocone.groups import Groups
from isocone.inference.analysis import Analysis
from isocone.inference.likelihood.power import RatioPower
from isocone.inference.likelihood.ratio import (
    NULL,
    Ratio,
    RatioAnalysis,
    law_under,
    require_regular,
)
from isocone.inference.options import (
    COV,
)
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.result import TestResult
from isocone.inference.spec import ADJUSTED, MEASUREMENTS, TestSpec
from isocone.orders import OrdersLike
from isocone.phrases import argument, named_test, phrase, term
from isocone.simulation import SimulationOptions

Method = Literal["auto", "exact", "monte-carlo", "ignore-correlation", "independence-null"]
_SHORTCUTS = ("ignore-correlation", "independence-null")
_UNCORRELATED = (
    "The p-value is that for uncorrelated responses; its stated error leaves this approximation "
    "out."
)


def chibar_test(
    data: Groups,
    order: OrdersLike = "increasing",
    *,
    cov: Any = None,
    null: Null = "equality",
    method: Method = "auto",
    **sim: Unpack[SimulationOptions],
) -> TestResult:
    """The chi-bar-square test: the likelihood ratio for an order when the covariance is known.

    Parameters
    ----------
    data : Groups
    order : restriction, or a list with one for each response
    cov : float or array_like, (p, p) or (k, p, p), optional
        Of one observation. By default the data's own, which must then be known (``df=inf``).
    null : {"equality", "order"}
        Test "every constraint is tight" against the order, or the order against anything.
    method : str
        ``"exact"`` mixes chi-square tails by exact weights, and ``"auto"`` simulates any weights
        that cannot be had so. ``"monte-carlo"`` simulates the statistic (Test 3 in Kulatunga's
        review). ``"ignore-correlation"`` (Test 1) and ``"independence-null"`` (Test 2) use the law
        for uncorrelated responses; they reject too often under positive correlation, and warn.
    **sim
        By default 100,000 draws.

    Returns
    -------
    TestResult

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_summary([0, 1, 2], n=[2, 2, 2], sd=1, df=float("inf"))
    >>> ic.chibar_test(data)
    TestResult('Chi-bar-square test', statistic=4, pvalue=0.04531, method='exact')
    """
    return CHIBAR.run(data, order, cov=cov, null=null, method=method, **sim)


def _analyse(question: Question) -> Analysis:
    ratio, method, estimates = Ratio(question), question.method, question.estimates
    simulation = question.simulation(WEIGHT_DRAWS)
    notes: tuple[str, ...] = ()
    warnings: tuple[Warning, ...] = ()
    whole: Covariance | None = None
    if question.options["cov"] is None:
        metric = _own_metric(ratio)
        warnings = estimates.doubts(metric)
        notes = (estimates.caveat,) if estimates.caveat else ()
    else:
        metric, whole = ratio.given_metric(question.options["cov"])

    law_metric = metric
    if method in _SHORTCUTS:
        if not isinstance(metric, IndependentGroups):
            raise InputError(
                phrase("{} is for independent groups", argument("method", method)),
                remedy=phrase("use {} here", argument("method", "auto")),
            )
        if not metric.is_diagonal:
            notes += (_UNCORRELATED,)
            warnings += _too_liberal(ratio, metric, method)
        law_metric = metric.without_correlation()
        if method == "ignore-correlation":
            whole = whole or estimates_of(question.data).covariance()
            assert isinstance(whole, IndependentGroups)
            metric, whole = law_metric, whole.without_correlation()

    split, is_equality = ratio.split(metric), ratio.null == "equality"
    law: NullLaw
    if method == "monte-carlo":
        law = ratio.cone.simulated_law(
            metric, "explained" if is_equality else "residual", simulation
        )
    else:
        mixing = ratio.mixing(law_metric, None if method == "exact" else simulation)
        law = with_errors(ChiBarSquare(mixing.by_df(ratio.null)), mixing)
    return RatioAnalysis(
        statistic=split.explained if is_equality else split.residual,
        law=law,
        method=method if method in _SHORTCUTS else None,
        hypotheses=ratio.hypotheses(),
        notes=notes,
        warnings=warnings,
        make_fit=ratio.fit_maker(whole),
        cone=ratio.cone,
        law_under=law_under(ratio.cone, metric, "explained", 0.0, question.kept),
    )


def _own_metric(ratio: Ratio) -> Covariance:
    estimates = ratio.estimates
    if not estimates.is_known:
        other = named_test("ebar" if len(ratio.cone.orders) == 1 else "tbar")
        raise InputError(
            phrase(
                "{} needs a known covariance, but the data's is estimated on {} degrees of freedom",
                CHIBAR.term,
                f"{estimates.df:g}",
            ),
            remedy=phrase("use {}, or pass {} if you do know it", other, term("cov", sd=...)),
        )
    if ratio.null == "order" and estimates.variance_follows_mean:
        return estimates.covariance_at(ratio.fit_maker()().fitted)
    return require_regular(estimates.null_covariance(ratio.question.order), ratio.cone)


def _too_liberal(ratio: Ratio, metric: IndependentGroups, method: str) -> tuple[Warning, ...]:
    signs = ratio.cone.signs
    if signs and ratio.null == "equality":
        is_conservative = (np.triu(metric.cov * np.outer(signs, signs), 1) <= 0).all()
        if is_conservative:
            return ()
    message = phrase(
        "{} is too liberal when responses are positively correlated in the direction of their "
        "orders: the p-value may be far too small; use {}",
        argument("method", method),
        argument("method", "auto"),
    )
    return (AccuracyWarning(message),)


CHIBAR = register(
    TestSpec(
        name="chibar",
        title="Chi-bar-square test",
        purpose="The likelihood ratio, with a known covariance",
        function=chibar_test,
        analyse=_analyse,
        takes=(*MEASUREMENTS, "ranks", "counts", *ADJUSTED, "ranks in strata"),
        several_responses=True,
        rests_on_fit=True,
        least_groups=1,
        variance="known",
        methods=get_args(Method),
        options=(COV, NULL),
        power=RatioPower,
    )
)
