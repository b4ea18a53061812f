"""Tests for several responses whose covariance is unknown."""

from dataclasses import replace
from functools import partial
from typing import Literal, Unpack, get_args

import numpy as np

from isocone.checks import Array
from isocone.data.adjustment import Crossing
from isocone.data.groups import Groups
from isocone.data.kinds.base import UNEQUAL
from isocone.distributions.chibar.mixtures import ChiBarSquare, with_errors
from isocone.distributions.margins.large_samples import (
    USUAL_DRAWS,
    departure_of,
    is_large,
    large_sample,
)
from isocone.distributions.null import NullDistribution, Scaled
from isocone.errors import InputError
from isocone.fits.covariance import IndependentGroups
from isocone.inference.analysis import Analysis
from isocone.inference.kernels import Kernels
from isocone.inference.likelihood.bootstrap import BootstrapPower, analyse_unequal
from isocone.inference.likelihood.ratio import (
    Ratio,
    RatioAnalysis,
    distribution_under,
    least_scatter,
)
from isocone.inference.likelihood.tbar_power import TBarPower
from isocone.inference.likelihood.tstar import TStar
from isocone.inference.means import fit_groups
from isocone.inference.options import EQUAL_VAR, Option
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.result import TestResult
from isocone.inference.running import run
from isocone.inference.spec import TestSpec
from isocone.inference.stand_ins import for_counts
from isocone.orders import OrdersLike
from isocone.orders.parser import UNSTATED
from isocone.phrases import argument, named_test, phrase
from isocone.simulation import SimulationOptions

Method = Literal["auto", "permutation", "bound", "bootstrap"]
Statistic = Literal["trace", "determinant"]

# Mixing weights that must be simulated get this many draws for each permutation that they save.
_WEIGHT_DRAWS = 4
_BOUND = (
    "The p-value is an upper bound that holds for every covariance, and is often far too large."
)
_BOOTSTRAP = (
    "The bootstrap takes the estimated covariance for the true one; the stated error leaves this "
    "approximation out."
)


def tbar_test(
    data: Groups,
    order: OrdersLike = UNSTATED,
    *,
    method: Method = "auto",
    statistic: Statistic = "trace",
    equal_var: bool | None = None,
    **sim: Unpack[SimulationOptions],
) -> TestResult:
    """The T-bar-square test of Sasabuchi, Tanaka & Tsukamoto (2003), for an unknown covariance.

    Parameters
    ----------
    data : Groups
    order : restriction, or a list with one for each response
    method : {"auto", "permutation", "bound", "bootstrap"}
        ``"auto"`` permutes when the observations are at hand and the null is equal means, and else
        takes the paper's bound T*, which holds for simple orders and is very conservative. The
        parametric ``"bootstrap"`` serves any order, but is approximate. In large samples
        ``"auto"`` takes the trace's chi-bar-square limit, if that is more accurate than the draws.
    statistic : {"trace", "determinant"}
        ``"determinant"`` is the likelihood ratio itself, as -2 log(ratio), and needs permutation.
        Where the default does not pool the covariances, the trace stands in.
    equal_var : bool, optional
        By default the covariances are pooled unless they differ; True always pools them. If they
        are not, S below gives way to each group's own variances, with the mean of the groups'
        correlations, and the p-value is a parametric bootstrap.
    **sim
        By default 9,999 draws, or 200,000 for the bound.

    Returns
    -------
    TestResult

    Notes
    -----
    The observations are taken to be independent, with one covariance if that is pooled.
    The bound and the bootstrap also take them to be normal; permutation needs only that they are
    exchangeable under the null.

    The trace statistic is the sum over groups of ``n (m - m0)' inv(S) (m - m0)``, where S is the
    scatter within the groups, not divided by its degrees of freedom, and m and m0 are the fits
    under the order and the null. The determinant is not convex in the means. Unless the first
    minimum is provably the least, many starts are tried, alike in every permutation, so the p-value
    is valid even if all of them miss. Its ``fit`` leaves out free responses.

    References
    ----------
    Sasabuchi, Tanaka & Tsukamoto (2003).

    Examples
    --------
    >>> import isocone as ic
    >>> skulls = ic.datasets.load("skulls")
    >>> result = ic.tbar_test(skulls, ["increasing", "decreasing", "decreasing", "increasing"])
    >>> round(result.statistic, 4), result.pvalue, result.method
    (0.4723, 0.0001, 'permutation')
    """
    return run(TBAR, data, order, method=method, statistic=statistic, equal_var=equal_var, **sim)


def _analyse(question: Question) -> Analysis:
    ratio, tested = Ratio(question), question.tested
    if tested.are_means_adjusted:
        raise InputError(
            phrase("{} takes only strata that hold the groups in equal proportions", TBAR.term),
            remedy=phrase("use {} on each response", named_test("ebar")),
        )
    if not tested.pools:
        is_determinant = question.options["statistic"] == "determinant"
        if is_determinant and question.call.gate is None:
            statistic = argument("statistic", "determinant")
            raise InputError(
                phrase("{} needs one covariance for all the groups", statistic),
                remedy=phrase("with {} use {}", UNEQUAL, argument("statistic", "trace")),
                argument="equal_var",
            )
        analysis = analyse_unequal(ratio)
        analysis.title = f"{TBAR.title}, in place of the determinant" if is_determinant else None
        return analysis
    method, cone, df = _choose(ratio), ratio.cone, tested.df
    if tested.is_known:
        raise InputError(
            phrase("{} is for an unknown covariance, but that of these data is known", TBAR.term),
            remedy=phrase("use {}", named_test("chibar")),
        )
    scatter = tested.scatter()
    if question.options["statistic"] == "determinant":
        return _likelihood_ratio(ratio, scatter)
    ratio.require_inequality()
    metric = IndependentGroups(scatter[None], ratio.sizes)
    observed = ratio.split(metric).explained
    distribution: NullDistribution
    notes: tuple[str, ...] = ()
    if method == "permutation":
        limit = _limit(ratio) if question.method == "auto" else None
        distribution = limit or ratio.permutation_distribution(
            "trace", question.simulation(), scatter
        )
    elif method == "bootstrap":
        drawn = cone.simulated_distribution(metric, "tbar", question.simulation(), df)
        distribution, notes = replace(drawn, scheme="bootstrap"), (_BOOTSTRAP,)
    else:
        distribution = TStar(len(scatter), ratio.sizes, df=df, **question.call.simulation.options())
        notes = (_BOUND,) if len(scatter) > 1 else ()
    return RatioAnalysis(
        statistic=observed,
        distribution=distribution,
        notes=notes,
        make_fit=ratio.fit_maker(),
        cone=cone,
        distribution_under=distribution_under(cone, tested.covariance(), "tbar", df, question.kept),
    )


def _limit(ratio: Ratio) -> NullDistribution | None:
    """Returns the chi-bar-square limit of the permutation distribution, if that may stand in."""
    tested, simulation = ratio.tested, ratio.question.simulation()
    if not is_large(ratio.sizes):
        return None
    centred, strata = tested.exchangeable_rows()[0], tested.strata
    centred = centred / np.abs(centred).max(axis=0)
    crossing = strata.crossing if strata else Crossing(tested.n, None)
    unit = 1 / (len(centred) - len(crossing.cells))
    # The limit leaves out the scatter between the groups, and that of the scatter itself.
    stretch = (len(ratio.sizes) * centred.shape[1] + 8) * unit
    departure = replace(departure_of(centred, crossing.cells, crossing.stratum), stretch=stretch)

    def limit() -> NullDistribution:
        metric = IndependentGroups((centred.T @ centred)[None], ratio.sizes)
        draws = _WEIGHT_DRAWS * max(simulation.draws, USUAL_DRAWS)
        mixing = ratio.mixing(metric, replace(simulation, draws=draws))
        return Scaled(with_errors(ChiBarSquare(mixing.weights), mixing), unit)

    return large_sample(departure, limit, simulation.draws, unit)


def _choose(ratio: Ratio) -> str:
    method, tested = ratio.question.method, ratio.tested
    is_determinant = ratio.question.options["statistic"] == "determinant"
    permutation, bootstrap = argument("method", "permutation"), argument("method", "bootstrap")
    if method == "auto":
        permutable = bool(tested.sample or tested.strata) and ratio.is_exchangeable
        method = "permutation" if permutable or is_determinant else "bound"
    if method != "permutation" and is_determinant:
        statistic = argument("statistic", "determinant")
        raise InputError(phrase("{} is calibrated by {} only", statistic, permutation))
    if method != "permutation" and tested.is_ranked:
        raise InputError(phrase("ranks are calibrated by {} only", permutation))
    if method == "permutation" and not ratio.is_exchangeable:
        raise InputError(
            "permutation can test only the null hypothesis of equal means",
            remedy=phrase(
                "for this order use {} with {}, which is approximate",
                argument("statistic", "trace"),
                bootstrap,
            ),
        )
    if method == "bound" and not ratio.cone.signs:
        raise InputError(
            "the T* bound holds only when every response is increasing or decreasing; permutation "
            "needs the observations and a null of equal means",
            remedy=phrase("{} serves any order, but is approximate", bootstrap),
        )
    return method


def _likelihood_ratio(ratio: Ratio, scatter: Array) -> Analysis:
    distribution = ratio.permutation_distribution(
        "determinant", ratio.question.simulation(), scatter
    )
    best, log_ratio = least_scatter(ratio.cone, ratio.means, scatter)
    total = float(ratio.sizes.sum())
    metric = IndependentGroups(best[None] / total, ratio.sizes)
    return Analysis(
        statistic=total * log_ratio if log_ratio > 1e-14 else 0.0,
        distribution=Scaled(distribution, total),
        title="Likelihood ratio test",
        make_fit=partial(
            fit_groups, ratio.question.tested_groups, ratio.cone.orders, metric, best / total
        ),
    )


TBAR = register(
    TestSpec(
        name="tbar",
        title="T-bar-square test",
        purpose="Several responses, with an unknown covariance",
        function=tbar_test,
        analyse=_analyse,
        takes=("observations", "summary", "ranks", "clusters", "strata"),
        instead={"covariates": phrase("use {} on each response", named_test("ebar"))},
        several_responses=True,
        rests_on_fit=True,
        least_groups=1,
        variance="estimated",
        methods=get_args(Method),
        options=(
            Option(name="statistic", default="trace", choices=get_args(Statistic), typed="choice"),
            EQUAL_VAR,
        ),
        counts_outcomes=True,
        for_counts=lambda spec, question: for_counts(spec, question, "T-bar-square", None),
        kernels=Kernels(power=(TBarPower, BootstrapPower)),
    )
)
