"""Whether the groups share one variance, and whether it matters to this test if they do not."""

import math

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.maxima.families import Splits
from isocone.estimates.own_variances import ROBUST_MODEL, UNEQUAL
from isocone.fits.joint import solve
from isocone.inference.assumptions.case import Case
from isocone.inference.assumptions.check import Check
from isocone.inference.assumptions.tails import deviate, square_tail, surely_passes
from isocone.inference.multiple.maximum_result import FamilyAnalysis
from isocone.inference.options import EQUAL_VAR
from isocone.phrases import named_test, phrase, term

LEVEL = 0.01
LENIENT_LEVEL = 0.2
"""Applies if the pooled variance understates the deciding standard error by `INFLATION`."""
INFLATION = 1.2
SMALL_LENIENT_LEVEL = 0.15
"""In two groups, or on at most `SMALL_DF`, chance alone meets both conditions too often."""
SMALL_DF = 12

_Z = deviate(LEVEL)
_LENIENT_Z = 0.45  # The 80% point of chi-square on one degree of freedom is 1 + 0.454 sqrt(2).


def check_variances(case: Case) -> Check | None:
    options, estimates = case.question.call.options, case.question.estimates
    if not (case.assumes_normality and options.get("equal_var", True)):
        return None
    if (spreads := estimates.spreads) is None or case.has_cov_for_each_group:
        return None
    dfs, sds = spreads
    views: list[tuple[int | None, Array, Array, float]] = [(0, dfs, sds[0], 1.0)]
    if len(sds) > 1:
        views = _views_of_several(case, dfs, sds)
    worst: tuple[bool, float, int | None, Array] | None = None
    for response, own_dfs, own_sds, multiplier in views:
        if (found := _core.bartlett(own_dfs, own_sds)) is None:
            continue
        if case.only_failures and surely_passes(*found, _LENIENT_Z):
            continue
        is_inflated = _inflation(case, response, own_dfs, own_sds) > INFLATION
        if case.only_failures and not is_inflated and surely_passes(*found, _Z):
            continue
        pvalue = min(1.0, multiplier * square_tail(*found))
        is_small = found[1] == 1 or estimates.df <= SMALL_DF
        lenient = SMALL_LENIENT_LEVEL if is_small else LENIENT_LEVEL
        passed = pvalue >= (lenient if is_inflated else LEVEL)
        if worst is None or (passed, pvalue) < worst[:2]:
            worst = passed, pvalue, response, own_sds[own_dfs > 0]
    return None if worst is None else _outcome(case, *worst)


def _views_of_several(
    case: Case, dfs: Array, sds: Array
) -> list[tuple[int | None, Array, Array, float]]:
    """Each response, and the size of the scatter in all of them, with Bonferroni's multipliers."""
    overall, p = _overall_sds(case, dfs), len(sds)
    if overall is None:
        return [(r, dfs, each, p) for r, each in enumerate(sds)]
    return [(None, p * dfs, overall, 2), *((r, dfs, each, 2 * p) for r, each in enumerate(sds))]


def _overall_sds(case: Case, dfs: Array) -> Array | None:
    """The roots of tr(S^-1 S_i) / p, which no linear change of the responses alters."""
    estimates = case.question.estimates
    p = estimates.centred.shape[1]
    if estimates.df <= p or (own := estimates.own_covariances) is None:
        return None
    own = np.where(dfs[:, None, None] > 0, own, 0.0)
    pooled = np.tensordot(dfs / dfs.sum(), own, 1)
    units = np.sqrt(np.diag(pooled))
    if not units.all():
        return None
    scales = np.outer(units, units)
    precision = np.linalg.pinv(pooled / scales, hermitian=True)
    return np.sqrt(np.tensordot(own / scales, precision).clip(0) / p)


def _inflation(case: Case, response: int | None, dfs: Array, sds: Array) -> float:
    sizes = case.question.layout.masses()
    responses = range(len(case.question.orders)) if response is None else [response]
    contrasts = [_deciding_contrast(case, r, sizes) for r in responses]
    if response is None:
        # Each response counts by the share of the statistic that it explains.
        pooled = np.atleast_2d(case.question.estimates.data.cov).diagonal()
        contrasts = [np.sqrt((np.square(contrasts) / pooled[:, None]).sum(axis=0))]
    return _core.error_inflation(contrasts[0], sizes, dfs, sds)


def _deciding_contrast(case: Case, response: int, sizes: Array) -> Array:
    """The test's largest contrast if it has a family; else the one that points at the fit."""
    question, analysis = case.question, case.analysis
    if isinstance(analysis, FamilyAnalysis):
        index = analysis.fields["index"]
        if not isinstance(analysis.family, Splits):
            return analysis.family.rows[index]
        fitted = (np.arange(len(sizes)) > index).astype(float)
    else:
        order, means = question.orders[response], question.estimates.centred[:, response]
        if analysis.direction == -1:  # Of two sides, the mirror image was found.
            means = -means
        if order.direction:
            fitted = _core.fit_chains(means, sizes, order.direction < 0, 1)
        else:
            metric = question.estimates.design.covariance
            fitted = solve(means[:, None], metric, [order], question.layout)[0][:, 0]
    rises = fitted - fitted[0]
    return sizes * (rises - sizes @ rises / sizes.sum())


def _outcome(case: Case, passed: bool, pvalue: float, response: int | None, sds: Array) -> Check:
    if passed:
        text = "the variances do not differ clearly, or not where it matters"
        return Check(True, pvalue, case.finding(text, None, "Bartlett's test", pvalue))
    differ = "differ" if pvalue < LEVEL else "seem to differ where it matters"
    text = (
        f"the variances {differ}, with standard deviations from {sds.min():.3g} to {sds.max():.3g}"
    )
    if response is None:
        ratio = sds.max() / sds.min() if sds.min() else math.inf
        text = f"the variances {differ}: one group is {ratio:.3g} times as spread out as another"
    finding = case.finding(text, response, "Bartlett's test", pvalue)
    template = "{}, so a p-value that pools them may be far off; use {}"
    return Check(False, pvalue, phrase(template, finding, _without_pooling(case)))


def _without_pooling(case: Case) -> str:
    if case.question.estimates.is_adjusted:
        return f"a transformation, or {ROBUST_MODEL}"
    if EQUAL_VAR in case.spec.options and case.question.options.get("cov") is None:
        return UNEQUAL
    if len(case.question.orders) > 1:
        return phrase("{} with {}", named_test("tbar"), UNEQUAL)
    if case.question.order.direction and not case.spec.several_responses:
        arguments = {"test": "williams-type", "step_down": True, "equal_var": False}
        return term("step_down('williams-type', data, equal_var=False)", **arguments)
    return phrase("{} with {}", named_test("ebar"), UNEQUAL)
