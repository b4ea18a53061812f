"""Whether the groups share one variance, and whether it matters to this test if they do not."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array
from isocone.data.groups import kind_of
from isocone.data.kinds.base import UNEQUAL
from isocone.data.kinds.own_variances import ROBUST_MODEL
from isocone.inference.assumptions.case import Case
from isocone.inference.assumptions.check import Check
from isocone.inference.assumptions.deciding import deciding_contrast
from isocone.inference.assumptions.tails import (
    normal_tail,
    ratio_tail,
    square_tail,
    surely_passes,
    upper_normal_quantile,
)
from isocone.inference.options import EQUAL_VAR
from isocone.phrases import named_test, phrase

LEVEL = 0.01
GIVEN_LEVEL = 0.001
"""Of Bartlett's test, and of a given variance. The rest are of the deciding contrast."""
INFLATION_LEVEL = 0.025
BOUNDS_LEVEL = 0.04
LEAST_INFLATION = 1.1
"""Of the standard error. Less than this does little harm, however certain it is."""
ALPHA = 0.05
UNDERMINED_LEVELS = 0.07, 0.4
UNDERMINED_SLOPES = 0.29, 0.65
"""A rejection that the groups' own variances leave in doubt is held to a level in that range: the
inflation's null variance times a slope, for one side or two. The variance is large where a small
group decides, which is where pooling does most harm. benches/sizes.py measures the outcome."""

_RANKS_BEYOND_DOUBT = 1e-5
_RANKS_MULTIPLIER = 1 / 3  # Scores are bounded, so a group that is far out seldom has much spread.
_MOST_TIED = 0.25  # Beyond this share, as with grades or events, the spread follows the mean.
_Z = upper_normal_quantile(LEVEL)
_CLEAR_Z = upper_normal_quantile(ALPHA / 2), upper_normal_quantile(ALPHA / 4)


class _View(NamedTuple):
    """The groups' spreads in one response, or in all together, with Bonferroni's multiplier."""

    response: int | None
    dfs: Array
    sds: Array
    multiplier: float


class _Inflation(NamedTuple):
    """The deciding standard error from the groups' own variances, over the pooled one."""

    factor: float
    pvalue: float


def check_variances(case: Case) -> Check | None:
    options, tested = case.question.call.options, case.question.tested
    if not case.assumes_normality:
        return _of_ranks(case)
    if not options.get("equal_var", True):
        return None
    if (spreads := tested.spreads) is None or case.has_cov_for_each_group:
        return None
    dfs, sds = spreads
    if options.get("cov") is not None and (understated := _of_given_variance(case, dfs, sds)):
        return understated
    views = [_View(0, dfs, sds[0], 1.0)] if len(sds) == 1 else _views_of_several(case, dfs, sds)
    worst: tuple[bool, float, _Inflation | None, _View] | None = None
    for view in views:
        if (found := _core.bartlett(view.dfs, view.sds)) is None:
            continue
        inflation = _harmful_inflation(case, view, tested.centred)
        if case.only_failures and inflation is None and surely_passes(*found, _Z):
            continue
        pvalue = min(1.0, view.multiplier * square_tail(*found))
        passed = pvalue >= LEVEL and inflation is None
        if worst is None or (passed, pvalue) < worst[:2]:
            worst = passed, pvalue, inflation, view
    return None if worst is None else _outcome(case, *worst)


def _of_given_variance(case: Case, dfs: Array, sds: Array) -> Check | None:
    """It fails if the observations vary clearly more than a variance that is taken as known."""
    question, has_df = case.question, dfs > 0
    if case.spec.variance == "estimated" or not has_df.any():
        return None
    given = kind_of(question.data).given_covariance(question.call.options["cov"])
    variances, df = given.select(question.kept).cov[0].diagonal(), float(dfs.sum())
    ratios = (sds[:, has_df] ** 2 / variances[:, None]) @ dfs[has_df] / df
    response = int(np.argmax(ratios))
    pvalue = len(ratios) * square_tail(df * ratios[response], df)
    if pvalue >= GIVEN_LEVEL:
        return None
    text = f"the variance within the groups is {ratios[response]:.3g} times the one that was given"
    message = phrase(
        "{}, so the p-value may be far too small; {} estimates it",
        case.finding(text, response, "chi-square test", pvalue),
        named_test("ebar" if len(ratios) == 1 else "tbar"),
    )
    return Check(False, pvalue, message)


def _of_ranks(case: Case) -> Check | None:
    """Ranks assume one distribution, so spread alone can make them reject. Only that is reported.

    Normal scores ignore a transformation, as the test does, and a shift hardly alters their spread.
    """
    tested = case.question.tested
    if case.pvalue is None or not _RANKS_BEYOND_DOUBT < case.pvalue <= ALPHA:
        return None
    if (sample := tested.sample) is None or sample.values.shape[1] > 1:
        return None
    values, sizes, runs = sample.values[:, 0], sample.sizes, sample.rankings[0].ties
    if runs.max() > _MOST_TIED * len(values):
        return None
    scores = np.empty(len(values))
    scores[values.argsort()] = _normal_scores(runs)
    means = np.add.reduceat(scores, sizes.cumsum() - sizes) / sizes
    sds = _core.group_sds(scores[:, None], sizes)
    view = _View(0, tested.allocation.group_df, sds, _RANKS_MULTIPLIER)
    if (inflation := _harmful_inflation(case, view, means[:, None])) is None:
        return None
    text = (
        "the ranks are more spread out in the groups that decide, with "
        f"{inflation.factor:.2f} times the pooled standard error"
    )
    dunnett = case.on_this_side("contrast_test(data, 'dunnett'", test="dunnett")
    message = phrase(
        "{}, so spread alone may have made the p-value small; {} with {} on the observations "
        "themselves allows for that",
        case.finding(text, None, "normal scores", inflation.pvalue),
        named_test("ebar") if case.assumes_order else dunnett,
        UNEQUAL,
    )
    return Check(False, inflation.pvalue, message)


def _normal_scores(runs: NDArray[np.uint64]) -> Array:
    """Of sorted values, in which equal ones form runs of these lengths."""
    from scipy.special import ndtri

    lengths = runs.astype(np.intp)
    ranks = lengths.cumsum() - (lengths - 1) / 2
    return np.asarray(ndtri(ranks / (lengths.sum() + 1))).repeat(lengths)


def _harmful_inflation(case: Case, view: _View, means: Array) -> _Inflation | None:
    sizes = case.question.layout.masses()
    contrast = deciding_contrast(case, view.response, means, sizes)
    ratio, variance, least, greatest = _core.variance_inflation(contrast, sizes, view.dfs, view.sds)
    inflation = math.sqrt(ratio)
    if not inflation > LEAST_INFLATION:
        return None
    level = BOUNDS_LEVEL if case.pvalue is None else INFLATION_LEVEL
    if _is_undermined(case, inflation):
        low, high = UNDERMINED_LEVELS
        level = min(max(low, UNDERMINED_SLOPES[case.is_two_sided] * variance), high)
    tail = ratio_tail(ratio, variance, least, greatest)
    return _Inflation(inflation, tail) if view.multiplier * tail < level else None


def _is_undermined(case: Case, inflation: float) -> bool:
    """Whether the test rejects, and would not do so clearly with its normal score deflated."""
    if case.pvalue is None or case.pvalue > ALPHA:
        return False
    is_two_sided = case.is_two_sided
    return case.pvalue > (1 + is_two_sided) * normal_tail(inflation * _CLEAR_Z[is_two_sided])


def _views_of_several(case: Case, dfs: Array, sds: Array) -> list[_View]:
    overall, p = _overall_sds(case, dfs), len(sds)
    if overall is None:
        return [_View(r, dfs, each, p) for r, each in enumerate(sds)]
    return [
        _View(None, p * dfs, overall, 2),
        *(_View(r, dfs, each, 2 * p) for r, each in enumerate(sds)),
    ]


def _overall_sds(case: Case, dfs: Array) -> Array | None:
    """The roots of tr(S^-1 S_i) / p, which no linear change of the responses alters."""
    tested = case.question.tested
    p = tested.centred.shape[1]
    if tested.df <= p or (own := tested.residual_covariances) is None:
        return None
    own = np.where(dfs[:, None, None] > 0, own, 0.0)
    pooled = np.tensordot(dfs / dfs.sum(), own, 1)
    units = np.sqrt(np.diag(pooled))
    if not units.all():
        return None
    scales = np.outer(units, units)
    precision = np.linalg.pinv(pooled / scales, hermitian=True)
    return np.sqrt(np.tensordot(own / scales, precision).clip(0) / p)


def _outcome(
    case: Case, passed: bool, pvalue: float, inflation: _Inflation | None, view: _View
) -> Check:
    if passed:
        text = "the variances do not differ clearly, or not where it matters"
        return Check(True, pvalue, case.finding(text, None, "Bartlett's test", pvalue))
    sds = view.sds[view.dfs > 0]
    differ = "differ" if pvalue < LEVEL else "seem to differ where it matters"
    text = (
        f"the variances {differ}, with standard deviations from {sds.min():.3g} to {sds.max():.3g}"
    )
    if view.response is None:
        ratio = sds.max() / sds.min() if sds.min() else math.inf
        text = f"the variances {differ}: one group is {ratio:.3g} times as spread out as another"
    test = "Bartlett's test"
    if inflation and pvalue >= LEVEL:
        text += f", and {inflation.factor:.2f} times the pooled standard error"
        test, pvalue = "deciding contrast", min(1.0, view.multiplier * inflation.pvalue)
    finding = case.finding(text, view.response, test, pvalue)
    template = "{}, so a p-value that pools them may be far off; use {}"
    return Check(False, pvalue, phrase(template, finding, _without_pooling(case)))


def _without_pooling(case: Case) -> str:
    if case.question.tested.is_adjusted:
        return f"a transformation, or {ROBUST_MODEL}"
    if EQUAL_VAR in case.spec.options and case.question.options.get("cov") is None:
        return UNEQUAL
    if len(case.question.orders) > 1:
        return phrase("{} with {}", named_test("tbar"), UNEQUAL)
    if case.question.order.direction and not case.spec.several_responses:
        arguments = {"test": "williams-type", "step_down": True, "equal_var": False}
        return case.on_this_side("step_down('williams-type', data", f", {UNEQUAL}", **arguments)
    return phrase("{} with {}", named_test("ebar"), UNEQUAL)
