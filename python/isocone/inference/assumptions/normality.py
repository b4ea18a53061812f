"""Whether the residuals look normal. This is costly, so it runs only when it is asked for."""

import math
from functools import lru_cache

import numpy as np

from isocone.checks import Array
from isocone.data.kinds.base import Sample
from isocone.inference.assumptions.case import Case
from isocone.inference.assumptions.check import Check
from isocone.lazy import imported
from isocone.phrases import named_test, phrase, term

LEVEL = 0.01
MOST_FOR_SHAPIRO = 5_000

_FEWEST = 5
# Royston's polynomials: for the two outermost coefficients, and for the mean and the log sd of the
# transformed W.
_END_TERMS = (
    (0.0, 0.221157, -0.147981, -2.07119, 4.434685, -2.706056),
    (0.0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633),
)
_SMALL_SAMPLES = (0.544, -0.39978, 0.025054, -6.714e-4), (1.3822, -0.77857, 0.062767, -0.0020322)
_LARGER_SAMPLES = (-1.5861, -0.31082, -0.083751, 0.0038915), (-0.4803, -0.082676, 0.0030302, 0.0)
_RANKS = term("data.ranked()", ranks=True)


def check_normality(case: Case) -> Check | None:
    if not case.assumes_normality or case.analysis.distribution.method == "permutation":
        return None
    if (residuals := case.question.tested.residuals) is None:
        return None
    shares_variance = case.question.call.pools and not case.has_cov_for_each_group
    columns = (_pooled if shares_variance else _normal_scores)(residuals)
    tested = {r: each for r, each in enumerate(columns) if _is_testable(each)}
    if not tested:
        return None
    (least, test), response = min((_test(each), r) for r, each in tested.items())
    pvalue = min(1.0, least * len(tested))
    if pvalue >= LEVEL:
        text = "the residuals do not clearly depart from a normal distribution"
        return Check(True, pvalue, case.finding(text, None, test, pvalue))
    finding = case.finding("the residuals are not normal", response, test, pvalue)
    template = "{}, which matters most in small or unequal groups; transform the response{}"
    return Check(False, pvalue, phrase(template, finding, _by_ranks(case)))


def _is_testable(values: Array) -> bool:
    return len(values) >= _FEWEST and bool(values[0] != values[1] or np.ptp(values))


@lru_cache(maxsize=16)
def _shapiro_weights(n: int) -> Array:
    """Returns the coefficients of n sorted values in Shapiro and Wilk's W (Royston 1992)."""
    from scipy.special import ndtri

    scores = ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))
    scores /= np.linalg.norm(scores)
    ends = [
        scores[-1 - j] + _polynomial(terms, n**-0.5)
        for j, terms in enumerate(_END_TERMS[: 1 if n <= 5 else 2])
    ]
    inner = scores[len(ends) : -len(ends)]
    inner = inner * math.sqrt(1 - 2 * sum(each**2 for each in ends)) / np.linalg.norm(inner)
    return np.concatenate([np.negative(ends), inner, ends[::-1]])


def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    return sum(each * x**power for power, each in enumerate(coefficients))


def _shapiro_pvalue(values: Array) -> float:
    """Returns Royston's p-value of W. Importing SciPy's would take longer than a whole command."""
    n, rising = len(values), np.sort(values - values.mean())
    log_rest = math.log(max(1 - (_shapiro_weights(n) @ rising) ** 2 / (rising @ rising), 1e-300))
    if n > 11:
        deviate, x, (mean, log_sd) = log_rest, math.log(n), _LARGER_SAMPLES
    else:
        deviate, x, (mean, log_sd) = -math.log(0.459 * n - 2.273 - log_rest), n, _SMALL_SAMPLES
    z = (deviate - _polynomial(mean, x)) / math.exp(_polynomial(log_sd, x))
    return math.erfc(z / math.sqrt(2)) / 2


def _test(values: Array) -> tuple[float, str]:
    values = values / np.abs(values).max()
    if len(values) <= MOST_FOR_SHAPIRO:
        return _shapiro_pvalue(values), "Shapiro-Wilk test"
    stats = imported("scipy.stats")
    return float(stats.normaltest(values).pvalue), "D'Agostino-Pearson test"


def _pooled(residuals: Sample) -> list[Array]:
    """Returns each response's residuals, less those of groups of one, which are always zero."""
    values, sizes = residuals.values, residuals.sizes
    if 1 in sizes.tolist():
        values = values[np.repeat(sizes > 1, sizes)]
    return [values[:, r] for r in range(values.shape[1])]


def _normal_scores(residuals: Sample) -> list[Array]:
    """Residuals in their own group's sd have a bounded distribution, by which they are made normal
    again.
    """
    from scipy.special import betainc, ndtri

    sizes = residuals.sizes
    n, starts = np.repeat(sizes, sizes), np.cumsum(sizes) - sizes
    columns = []
    for values in residuals.values.T:
        squares = np.repeat(np.add.reduceat(values**2, starts), sizes)
        kept = (n > 2) & (squares > 0)
        shares = values[kept] ** 2 / squares[kept] * n[kept] / (n[kept] - 1)
        tails = betainc(n[kept] / 2 - 1, 0.5, (1 - shares).clip(1e-8, 1)) / 2
        columns.append(-np.sign(values[kept]) * ndtri(tails.clip(1e-300)))
    return columns


def _by_ranks(case: Case) -> str:
    if case.question.tested.is_adjusted:
        is_trend = len(case.question.orders) == 1 and case.question.order.direction
        has_ranks = is_trend and case.question.tested.strata
        return phrase(", or use a rank test: {}", named_test("jonckheere")) if has_ranks else ""
    if case.spec.by_ranks and not case.is_stepped:
        return phrase(", or use a rank test: {}", named_test(case.spec.by_ranks))
    question = case.question
    if len(question.orders) == 1 and question.order.direction and question.layout.size > 1:
        by_dose = case.is_stepped or not case.assumes_order
        steps = case.on_this_side("step_down('jonckheere', data", test="jonckheere", step_down=True)
        trend = steps if by_dose else named_test("jonckheere")
        if "ranks" in case.spec.takes:
            return phrase(", or use a rank test: {}, or this one with {}", trend, _RANKS)
        return phrase(", or use a rank test: {}", trend)
    is_rankable = all(order.is_partial_order for order in question.orders)
    if "ranks" in case.spec.takes and is_rankable and question.cone.tight_means_equal:
        return phrase(", or use a rank test: this one with {}", _RANKS)
    return ""
