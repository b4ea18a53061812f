"""The Jonckheere-Terpstra test."""

import math
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from isocone.data.groups import Groups
from isocone.data.kinds.base import Strata
from isocone.distributions.margins.conditional import (
    AUTO_EXACT_WORK,
    METHODS,
    Method,
    choose_distribution,
    notes_on,
    work_worth,
)
from isocone.distributions.margins.pair_count import RankMargins, untied_margins
from isocone.distributions.margins.ranking import Ranking, ranking_of
from isocone.distributions.margins.strata import StratifiedRankMargins
from isocone.inference.analysis import Analysis
from isocone.inference.kernels import Kernels
from isocone.inference.options import EQUAL_VAR, MONOTONE
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.result import TestResult
from isocone.inference.running import run
from isocone.inference.spec import COUNT_FEATURES, TestSpec
from isocone.inference.trends.jonckheere_kernel import jonckheere_kernel
from isocone.orders import OrdersLike
from isocone.orders.parser import UNSTATED
from isocone.phrases import named_test, phrase, term
from isocone.simulation import SimulationOptions
from isocone.storage.documents import stored

_FEW_VALUES = 200


@stored("jonckheere test")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JonckheereResult(TestResult):
    """A `TestResult` whose statistic counts the pairs that follow the order.

    Attributes
    ----------
    mean, variance : float
        Of the statistic under the null hypothesis, given the ties.
    z : float
        The standardised statistic.

    References
    ----------
    Terpstra (1952); Jonckheere (1954).
    """

    mean: float
    variance: float

    @property
    def z(self) -> float:
        return (self.statistic - self.mean) / math.sqrt(self.variance) if self.variance else 0.0

    def _fields(self) -> dict[str, Any]:
        return {**super()._fields(), "mean": self.mean, "variance": self.variance, "z": self.z}

    def _findings(self) -> list[tuple[str, Any]]:
        return [("Null mean", self.mean), ("Null variance", self.variance), ("z", self.z)]


def count_pairs(ranking: Ranking, sizes: Any, direction: int = 1) -> tuple[float, RankMargins]:
    """Returns the count for a trend in this direction, and its margins."""
    ties = ranking.ties
    if len(ties) <= _FEW_VALUES and len(ties) == sum(listed := tuple(sizes.tolist())):
        margins = untied_margins(listed)
    else:
        margins = RankMargins(sizes.astype(np.uint64), ties if direction > 0 else ties[::-1].copy())
    pairs = ranking.rising_pairs
    return pairs if direction > 0 else 2 * margins.mean - pairs, margins


def jonckheere_test(
    data: Groups,
    order: OrdersLike = UNSTATED,
    *,
    equal_var: bool | None = None,
    method: Method = "auto",
    **sim: Unpack[SimulationOptions],
) -> JonckheereResult:
    r"""Test by ranks whether the observations tend to rise, or fall, from group to group.

    Parameters
    ----------
    data : Groups
        One response, with its observations.
    order : {"increasing", "decreasing", "either"}
        "either" doubles the smaller tail.
    equal_var : bool, optional
        By default, if the groups' spreads seem to differ, each p-value is the larger of the
        classical one and one from placement variances (Brunner & Munzel 2000). False always takes
        the larger, and True gives the published test.
    method : {"auto", "exact", "permutation", "asymptotic"}
        "auto" is exact if that is quick; with ties it spends less on a p-value over about 0.08.
        Otherwise it permutes, unless the sample is so large that the normal approximation is good
        to 2% of a p-value of 0.05 and 10% of one of 0.001.
        Any other method implies ``equal_var=True``, unless False is given.
    **sim
        ``n_resamples`` (9,999), ``rng``, ``threads``, ``progress`` and ``executor``.

    Returns
    -------
    JonckheereResult

    Notes
    -----
    The observations are taken to be independent, and under the null to have one distribution, apart
    from what `equal_var` allows for. With :math:`U_{ij}` Mann and Whitney's
    count for groups i and j, the statistic is :math:`J = \sum_{i<j} U_{ij}`.

    The statistic counts the pairs of observations from different groups that follow the order; a
    tie counts a half. Every method conditions on the ties. The
    normal approximation has no continuity correction, and `pvalue_error` estimates its error.
    With strata, only the pairs within each are counted; the means and the variances add up, and
    the exact distributions are convolved.

    If every observation is the same, the p-value is 1, with a note.

    References
    ----------
    Terpstra (1952); Jonckheere (1954).

    Examples
    --------
    >>> import isocone as ic
    >>> ic.jonckheere_test(ic.Groups.from_samples([1, 2], [3, 4], [5, 6]))
    JonckheereResult('Jonckheere-Terpstra test', statistic=12, pvalue=0.01111, method='exact')
    """
    return run(JONCKHEERE, data, order, equal_var=equal_var, method=method, **sim)


def _count_in_strata(strata: Strata, direction: int) -> tuple[float, StratifiedRankMargins]:
    crossing = strata.crossing
    cells = crossing.cells.astype(np.int64)
    values = direction * strata.values[np.argsort(crossing.cell), 0]
    parts = zip(np.split(values, np.cumsum(cells.sum(axis=1))[:-1]), cells, strict=True)
    compared = [(each, n[n > 0]) for each, n in parts if np.count_nonzero(n) > 1]
    found = [count_pairs(ranking_of(each, n), n) for each, n in compared]
    counts, margins = zip(*found, strict=True)
    return sum(counts), StratifiedRankMargins(margins)


def _analyse(question: Question) -> Analysis:
    direction = question.order.direction
    margins: RankMargins | StratifiedRankMargins
    if (sample := question.tested.sample) is not None:
        statistic, margins = count_pairs(sample.rankings[0], sample.sizes, direction)
    else:
        assert question.tested.strata is not None
        statistic, margins = _count_in_strata(question.tested.strata, direction)
    change = "rise" if direction > 0 else "fall"
    work = AUTO_EXACT_WORK
    if sample is not None and 1 < len(sample.rankings[0].ties) < len(sample.values):
        work = work_worth((statistic - margins.mean) / math.sqrt(margins.variance))
    distribution = choose_distribution(margins, question.method, question.simulation(), work)
    return Analysis(
        statistic=statistic,
        distribution=distribution,
        notes=notes_on(margins, distribution, statistic),
        hypotheses=(
            "all groups have the same distribution",
            f"the observations tend to {change}{question.layout.span()}",
        ),
        result_type=JonckheereResult,
        fields={"mean": margins.mean, "variance": margins.variance},
    )


JONCKHEERE = register(
    TestSpec(
        name="jonckheere",
        title="Jonckheere-Terpstra test",
        purpose="A trend, by the pairs of observations that follow it",
        function=jonckheere_test,
        analyse=_analyse,
        takes=("observations", "ranks", "clusters", "strata", "ranks in strata"),
        instead=dict.fromkeys(COUNT_FEATURES, phrase("use {}", named_test("cochran-armitage"))),
        orders=MONOTONE,
        other_orders=phrase(
            "for another partial order use {}",
            term(
                "ebar_test(data.ranked(), order)",
                test="ebar",
                ranks=True,
            ),
        ),
        variance="unused",
        methods=METHODS,
        options=(EQUAL_VAR,),
        kernels=Kernels(ranks=jonckheere_kernel),
    )
)
