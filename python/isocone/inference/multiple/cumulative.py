"""Hirotsu's cumulative chi-square test."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from isocone.checks import Array, frozen_copy
from isocone.data.groups import Groups
from isocone.distributions.comparisons import sign_of_lead, standardised
from isocone.distributions.counts.tables import given_total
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
from isocone.orders import OrdersLike
from isocone.orders.parser import UNSTATED
from isocone.simulation import SimulationOptions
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
    data: Groups,
    order: OrdersLike = UNSTATED,
    *,
    equal_var: bool | None = None,
    **sim: Unpack[SimulationOptions],
) -> CumulativeResult:
    """The cumulative chi-square test: the sum of the squares of the statistics of `max_t_test`.

    Parameters
    ----------
    data : Groups
        One response, normal; estimates with their covariance; or counts.
    order : str or Order
        Any cone. ``"either"``, or `Either` of a shape, is Hirotsu's test, which has two sides.
    equal_var : bool, optional
        By default the variances are pooled unless they differ; True always pools them. If they are
        not, `max_t_test` stands in.
    **sim
        ``n_resamples`` (9,999), ``rng``, ``threads``, ``progress`` and ``executor``, for counts.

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

    For counts, each square is Pearson's chi-square of the table that is collapsed at one gap. Its
    distribution is given the number of events: exact if at most 200,000 tables have that total, and
    else drawn from them. Beyond that, if every group expects 100 of the rarer outcome, it is as
    above. `max_t_test` stands in under other orders, and for replicate rows, strata and clusters.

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
    return run(CUMULATIVE, data, order, equal_var=equal_var, **sim)


def _signed_sum(statistics: Array) -> Any:
    with np.errstate(over="ignore"):
        # A table of counts may balance exactly, and rounding must not then choose its sign.
        falls = statistics.sum(axis=-1) < -1e-10 * np.abs(statistics).sum(axis=-1)
        return np.where(falls, -1, 1) * np.square(statistics).sum(axis=-1)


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


def _of_counts(rows: Array, sides: int, counts: Array) -> Array:
    """Returns the statistic of each row of `counts`; with two sides, without its sign."""
    sums: Array = _signed_sum(counts @ rows.T)
    return sums if sides == 1 else np.abs(sums)


def _analyse_counts(question: Question) -> Analysis:
    tested, sides = question.tested, question.sides
    analysis, tally = _analyse(question), tested.tally
    assert tally is not None and isinstance(analysis.distribution, Signed)
    dispersion, sd = tested.dispersion(question.order)
    family = changepoints(question.order, dispersion)
    rows = family.rows / tally.sizes / (sd * family.divisors[:, None])
    statistic = partial(_of_counts, rows, sides)
    analysis.statistic = float(statistic(tally.counts))
    if conditional := given_total(statistic, tally, question.simulation()):
        analysis.distribution, analysis.notes = conditional, ()
    else:
        analysis.method = "asymptotic"
        if sides == 2:
            analysis.distribution = analysis.distribution.size
    if sides == 2:
        statistics = analysis.fields["statistics"]
        analysis.direction = sign_of_lead(statistics.clip(0).sum(), -statistics.clip(None, 0).sum())
    return analysis


def _for_counts(spec: TestSpec, question: Question) -> TestSpec:
    tested = question.tested
    is_plain = tested.tally is not None and tested.has_likelihood and not tested.overdispersion
    return _OF_COUNTS if is_plain and question.order.direction else _BY_CONTRASTS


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
        takes=(
            *MEASUREMENTS,
            "counts",
            "events",
            *ADJUSTED,
            "counts in strata",
            "counts in clusters",
        ),
        options=(EQUAL_VAR,),
        stand_in=lambda _: _BY_CONTRASTS,
        counts_outcomes=True,
        for_counts=_for_counts,
        kernels=Kernels(_statistic),
    )
)
_OF_COUNTS: TestSpec = replace(CUMULATIVE, analyse=_analyse_counts, two_sided="exact")
_BY_CONTRASTS: TestSpec = replace(CUMULATIVE, analyse=_analyse_by_contrasts, two_sided="exact")
