"""Hirotsu's cumulative chi-square test."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isocone.checks import Array, frozen_copy
from isocone.data.groups import Groups
from isocone.distributions.comparisons import standardised
from isocone.distributions.maxima.families import changepoints
from isocone.distributions.quadratic import Signed, SumOfSquares
from isocone.inference.analysis import Analysis
from isocone.inference.kernels import Kernels, Statistic, of_family, of_stand_in
from isocone.inference.options import EQUAL_VAR
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.result import TestResult
from isocone.inference.running import run
from isocone.inference.spec import ADJUSTED, MEASUREMENTS, TestSpec
from isocone.inference.stand_ins import by_contrasts
from isocone.keywords import require_known
from isocone.orders import OrdersLike
from isocone.orders.parser import UNSTATED
from isocone.storage.documents import stored


@stored("cumulative test")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CumulativeResult(TestResult):
    """A `TestResult` with `statistics`, the t statistics whose squares are summed.

    References
    ----------
    Hirotsu (1979, 1986).
    """

    statistics: Array

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | {"statistics": self.statistics}


def cumulative_chi_square_test(
    data: Groups, order: OrdersLike = UNSTATED, *, equal_var: bool | None = None, **unknown: Any
) -> CumulativeResult:
    """The cumulative chi-square test: the sum of the squares of the statistics of `max_t_test`.

    Parameters
    ----------
    data : Groups
        One response, normal; or estimates with their covariance.
    order : str or Order
        Any cone. ``"either"``, or `Either` of a shape, is Hirotsu's test, which has two sides.
    equal_var : bool, optional
        By default the variances are pooled unless they differ; True always pools them. If they are
        not, `max_t_test` stands in.

    Returns
    -------
    TestResult
        With ``statistics``, the t statistic of each candidate change.

    Notes
    -----
    The observations are taken to be independent and normal, with one variance.

    The statistic is ``sum(t**2)``, with the sign of ``sum(t)``. Under the null its size is
    ``sum(lambda * z**2) / s**2``, where lambda are the eigenvalues of the correlations of t, and
    its sign is a fair coin. That distribution is exact, to the ``pvalue_error`` of one integral.
    For k equal groups and a monotone order, lambda is ``k / (j (j + 1))``, for j below k.

    It tests for an overall trend, and names no changepoint.

    References
    ----------
    Hirotsu (1979, 1986); Hirotsu & Marumo (2002), section 8.

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_summary([10.1, 10.3, 11.4, 12.0], n=6, sd=1.5)
    >>> result = ic.cumulative_chi_square_test(data, "either")
    >>> round(result.statistic, 3), round(result.pvalue, 4)
    (12.489, 0.031)
    """
    require_known(unknown, ("order", "equal_var"), "the cumulative chi-square test")
    return run(CUMULATIVE, data, order, equal_var=equal_var)


def _signed_sum(statistics: Array) -> Any:
    with np.errstate(over="ignore"):
        return np.where(statistics.sum(axis=-1) < 0, -1, 1) * np.square(statistics).sum(axis=-1)


def _analyse(question: Question) -> Analysis:
    tested = question.tested
    dispersion, sd = tested.dispersion(question.order)
    family = changepoints(question.order, dispersion)
    values = family.estimates(tested.centred[:, 0], tested.origin[0])
    statistics, df = standardised(values, sd * family.divisors), tested.df
    scales = np.linalg.svd(family.loadings, compute_uv=False) ** 2
    return Analysis(
        statistic=_signed_sum(statistics),
        distribution=Signed(SumOfSquares(scales[scales > 1e-20], df)),
        notes=(tested.caveat,) if tested.caveat else (),
        result_type=CumulativeResult,
        fields={"statistics": frozen_copy(statistics)},
    )


def _analyse_by_contrasts(question: Question) -> Analysis:
    analysis = by_contrasts(question, "the cumulative chi-square", CumulativeResult)
    assert analysis.comparisons is not None
    analysis.fields = {"statistics": frozen_copy(analysis.comparisons.statistics)}
    return analysis


def _statistic(question: Question) -> Statistic:
    pools = question.tested.pools
    return of_family(changepoints, question, "squares") if pools else of_stand_in(question)


CUMULATIVE = register(
    TestSpec(
        name="cumulative-chi-square",
        title="Cumulative chi-square test",
        purpose="An overall trend, from all the steps or bends together",
        function=cumulative_chi_square_test,
        analyse=_analyse,
        takes=(*MEASUREMENTS, *ADJUSTED),
        options=(EQUAL_VAR,),
        stand_in=lambda _: _BY_CONTRASTS,
        counts_outcomes=True,
        for_counts=lambda *_: _BY_CONTRASTS,
        simulates=False,
        kernels=Kernels(_statistic),
    )
)
_BY_CONTRASTS: TestSpec = replace(CUMULATIVE, analyse=_analyse_by_contrasts, two_sided="exact")
