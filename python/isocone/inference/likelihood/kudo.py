"""Tests of a mean vector against an orthant."""

import math
from functools import partial
from typing import Any, Unpack

import numpy as np

from isocone.checks import Array, finite_floats, frozen_copy
from isocone.data.groups import Groups, kind_of, require_groups
from isocone.data.kinds.base import EQUAL
from isocone.distributions.chibar.bounds import PerlmanBound
from isocone.distributions.chibar.cones import Cone
from isocone.distributions.chibar.mixing import WEIGHT_DRAWS
from isocone.distributions.chibar.mixtures import ChiBarSquare, with_errors
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.maximin import maximin_coefficients
from isocone.distributions.maxima.scores import Scorer
from isocone.distributions.null import NullDistribution
from isocone.errors import InputError
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.inference.analysis import Analysis
from isocone.inference.kernels import Kernels
from isocone.inference.likelihood.power import RatioPower
from isocone.inference.likelihood.ratio import RatioAnalysis, distribution_under, split_means
from isocone.inference.means import fit_groups
from isocone.inference.options import COV, EQUAL_VAR, Option
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.result import TestResult
from isocone.inference.running import run
from isocone.inference.spec import ADJUSTED, MEASUREMENTS, TestSpec
from isocone.keywords import require_known
from isocone.matrices import checked_cov
from isocone.orders import Layout, Linear, Order, OrdersLike, canonical
from isocone.orders.either import mirror
from isocone.phrases import argument, named_test, phrase
from isocone.report.words import listing
from isocone.simulation import SimulationOptions

_SIDES = {sign: Linear([[float(sign)]]) for sign in (1, -1)}
_BOUND = "The p-value is Perlman's upper bound, which holds for every covariance."


def kudo_test(
    data: Groups,
    *,
    order: OrdersLike = "increasing",
    cov: Any = None,
    contrast: Any = None,
    equal_var: bool | None = None,
    **sim: Unpack[SimulationOptions],
) -> TestResult:
    r"""Test that a mean vector is zero, against no component being negative and some positive.

    Parameters
    ----------
    data : Groups
        One group, unless `contrast` is given.
    order : {"increasing", "either"}, or a list with one for each response
        "either" also tests that no component is positive, and doubles the smaller p-value. In a
        list that mixes "increasing" and "decreasing", the latter's components are to be negative.
    cov : float or array_like, (p, p) or (k, p, p), optional
        Of one observation, if it is known. By default the data's own, known or estimated.
    contrast : array_like of k coefficients, or "maximin", optional
        Combines the groups first, which is the test of Nomakuchi & Shi (1988). ``"maximin"`` is the
        best contrast for an increasing trend.
    equal_var : bool, optional
        By default the groups' covariances are pooled unless they differ; True always pools them.
        If they are not, the contrast has the least degrees of freedom that any response gives it.
    **sim
        For the weights of more than 16 correlated responses; by default 100,000 draws.

    Returns
    -------
    TestResult
        Its ``fit`` is that of the one mean vector.

    Notes
    -----
    The observations are taken to be independent and normal. For one group with a known covariance,
    the statistic is :math:`n \hat\mu' \Sigma^{-1} \hat\mu`, where :math:`\hat\mu` is the nearest
    vector to the mean that has no negative component.

    With a known covariance this is Kudô's (1963) chi-bar-square test. With an estimated one it is
    Perlman's (1969): the statistic is E / (1 + R), where E and R are the squared lengths of the fit
    and of the residual in the metric of the scatter matrix, and the p-value is his bound.

    References
    ----------
    Kudô (1963); Perlman (1969); Nomakuchi & Shi (1988).

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_summary([[1.0, -0.5]], n=[4], sd=[1, 1], df=float("inf"))
    >>> ic.kudo_test(data)
    TestResult("Kudô's test", statistic=4, pvalue=0.05658, method='exact')
    """
    require_known(sim, KUDO.keywords, "the kudo test")
    if contrast is None and require_groups(data).n_groups > 1:
        raise InputError(
            f"kudo_test takes one group, but there are {data.n_groups}",
            remedy="give a contrast, such as 'maximin'",
            argument="contrast",
        )
    return run(KUDO, data, order, cov=cov, contrast=contrast, equal_var=equal_var, **sim)


def _analyse(question: Question) -> Analysis:
    tested, cov = question.tested, question.options["cov"]
    p = len(question.orders)
    if cov is None:
        covariance = tested.covariance()
    else:
        covariance = kind_of(question.data).given_covariance(cov).select(question.kept)
    order, signs = _order_and_signs(question)
    coefficients = _coefficients(question, order, covariance)
    total = coefficients.sum()
    is_contrast = abs(total) <= 1e-12 * np.abs(coefficients).sum()
    mean = coefficients @ tested.centred + (0.0 if is_contrast else total * tested.origin)
    spread, df = covariance.of_contrast(coefficients), tested.df
    if cov is None and (scorer := tested.scorer):
        spread, df = _unpooled(scorer, coefficients, spread)
    cone = Cone([_SIDES[sign] for sign in signs], Layout(1))
    metric = IndependentGroups(checked_cov(spread, 1, p), np.ones(1))
    split = split_means(mean[None], metric, cone)

    distribution: NullDistribution
    notes: tuple[str, ...] = ()
    if cov is not None or tested.is_known:
        mixing = cone.mixing(metric, question.simulation(WEIGHT_DRAWS))
        title, statistic = "Kudô's test", split.explained
        distribution = with_errors(ChiBarSquare(mixing.weights), mixing)
        of_one_mean = distribution_under(cone, metric, "explained", 0.0, question.kept)
    else:
        tested.require_correlations()
        title, statistic = "Perlman's test", split.explained / (df + split.residual)
        distribution, notes = PerlmanBound(p, df), (_BOUND,) * (p > 1) + tested.notes_on_variances()
        of_one_mean = distribution_under(cone, metric, "perlman", df, question.kept)

    is_plain = question.layout.size == 1 and question.options["contrast"] is None
    subject = "mean" if is_plain else "contrast"
    one = Groups.from_summary(
        mean.reshape(1, *tested.means.shape[1:]),
        [1],
        cov=spread[None],
        df=math.inf,
        labels=[subject],
        responses=tested.responses,
    )
    return RatioAnalysis(
        statistic=statistic,
        distribution=distribution,
        title=title if is_plain else "Nomakuchi and Shi's test",
        hypotheses=(
            f"the {subject} is zero in every response",
            _alternative(subject, signs, tested.responses),
        ),
        notes=notes,
        make_fit=partial(fit_groups, one, cone.orders, metric),
        cone=cone,
        distribution_under=lambda means, simulation: of_one_mean(
            (coefficients @ means)[None], simulation
        ),
    )


def _unpooled(scorer: Scorer, coefficients: Array, spread: Array) -> tuple[Array, float]:
    """Returns the contrast's covariance, widened by any guard, and its degrees of freedom."""
    weights, p = scorer.weights(coefficients[None]), len(spread)
    _, dfs, guards, _ = np.concatenate([scorer.scales(weights, r).table for r in range(p)]).T
    if dfs.min() <= p - 1:
        raise InputError(
            f"without pooling, the contrast has {dfs.min():.3g} degrees of freedom, which are too "
            f"few for {p} responses",
            remedy=phrase("use fewer responses, or {}", EQUAL),
            argument="equal_var",
        )
    return spread * np.outer(guards.clip(1), guards.clip(1)), float(dfs.min())


def _alternative(subject: str, signs: list[int], responses: Any) -> str:
    if len(set(signs)) == 1:
        barred, sought = ("negative", "positive")[:: signs[0]]
        return f"the {subject} is {barred} in no response, and {sought} in some"
    up, down = (
        listing([name for name, sign in zip(responses, signs, strict=True) if sign == side])
        for side in (1, -1)
    )
    return f"the {subject} is at least zero in {up}, at most zero in {down}, and not zero in all"


def _order_and_signs(question: Question) -> tuple[Order, list[int]]:
    """Returns the order of the contrast, and the sign that each of its components is to have."""
    first = question.order
    reverse = canonical(mirror(first), question.layout)
    if any(other not in (first, reverse) for other in question.orders):
        raise InputError(
            "the kudo test takes one order for all the responses, or that and its mirror image",
            remedy=phrase("use {} or {}", named_test("tbar"), named_test("chibar")),
            argument="order",
        )
    signs = [1 if other == first else -1 for other in question.orders]
    # The two sides share their contrast, and differ in their orthant.
    if question.is_mirror or (-1 in signs and first.direction < 0):
        return reverse, [-sign for sign in signs]
    return first, signs


def _coefficients(question: Question, order: Order, covariance: Covariance) -> Array:
    """Unless they are given, those of the maximin contrast for the order."""
    contrast, layout = question.options["contrast"], question.layout
    if isinstance(contrast, str) or (contrast is None and layout.size > 1):
        require_groups(question.data, 2)
        if not question.tested.pools:
            return maximin_coefficients(order, question.tested.dispersion(order)[0])
        if len(question.orders) > 1:
            return maximin_coefficients(order, question.tested.allocation.dispersion)
        return maximin_coefficients(order, Dispersion.of(layout, covariance))
    if order.direction != 1:
        problem = "{} gives the kudo test its direction"
        raise InputError(
            "the kudo test of one group is against means >= 0"
            if contrast is None
            else phrase(problem, argument("contrast")),
            remedy=phrase("leave {} as it is", argument("order")),
        )
    if contrast is None:
        return np.ones(1)
    if len(contrast) != layout.size or not contrast.any():
        raise InputError(
            f"contrast must hold one coefficient for each of the {layout.size} groups, not all zero"
        )
    largest = np.abs(contrast).max()
    return contrast if 1e-50 < largest < 1e50 else contrast / largest


def _checked_contrast(contrast: Any, name: str) -> Any:
    if not isinstance(contrast, str):
        return frozen_copy(finite_floats(contrast, name, 1))
    if contrast != "maximin":
        raise InputError(f"{name} must be 'maximin' or a coefficient per group, not {contrast!r}")
    return contrast


KUDO = register(
    TestSpec(
        name="kudo",
        title="Kudô's test",
        purpose="One mean vector, or one contrast of several, against zero",
        function=kudo_test,
        analyse=_analyse,
        takes=(*MEASUREMENTS, *ADJUSTED),
        several_responses=True,
        rests_on_fit=True,
        least_groups=1,
        one_sample=True,
        order_role="side",
        options=(
            COV,
            Option(name="contrast", check=_checked_contrast, typed="rows", help="the coefficients"),
            EQUAL_VAR,
        ),
        kernels=Kernels(power=(RatioPower,)),
    )
)
