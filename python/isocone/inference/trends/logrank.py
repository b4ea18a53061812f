"""The log-rank test for a trend in hazards."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from isocone.checks import Array, frozen_copy
from isocone.data.groups import Groups, kind_of
from isocone.distributions.logrank import RiskSets
from isocone.distributions.student import Student
from isocone.inference.analysis import Analysis
from isocone.inference.options import MONOTONE, SCORES
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.result import TestResult
from isocone.inference.running import run
from isocone.inference.spec import MEASUREMENTS, TestSpec
from isocone.keywords import require_known
from isocone.orders import OrdersLike
from isocone.orders.parser import UNSTATED
from isocone.phrases import named_contrasts, phrase, term
from isocone.report.words import cell_text
from isocone.storage.documents import stored

Method = Literal["auto", "asymptotic"]


@stored("log-rank test")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LogRankResult(TestResult):
    """A `TestResult` whose statistic is Tarone's z, positive under the order.

    Attributes
    ----------
    scores : ndarray
    observed, expected : ndarray
        Each group's events, and those that it expects if all have one hazard.
    covariance : ndarray, shape (k, k)
        That of `observed` less `expected`.
    chi_square : float
        The log-rank statistic for any difference, on one degree of freedom less than the groups.

    References
    ----------
    Mantel (1966); Tarone (1975).
    """

    scores: Array

    @property
    def observed(self) -> Array:
        return frozen_copy(self._risks.events.sum(axis=1))

    @property
    def expected(self) -> Array:
        return frozen_copy(self._risks.expected)

    @property
    def covariance(self) -> Array:
        return frozen_copy(self._risks.covariance)

    @property
    def chi_square(self) -> float:
        return self._risks.chi_square

    @property
    def _risks(self) -> RiskSets:
        risks = kind_of(self.data).risks
        assert risks is not None
        return risks

    def _fields(self) -> dict[str, Any]:
        own = self._named("scores", "observed", "expected", "covariance", "chi_square")
        return super()._fields() | own

    def _findings(self) -> list[tuple[str, Any]]:
        return [("Scores", cell_text(self.scores, 12))]


def logrank_test(
    data: Groups,
    order: OrdersLike = UNSTATED,
    *,
    scores: Literal["doses", "ranks"] = "doses",
    method: Method = "auto",
    **unknown: Any,
) -> LogRankResult:
    r"""Test whether the hazard rises, or falls, with the dose: Tarone's log-rank test for trend.

    Parameters
    ----------
    data : Groups
        From `Groups.from_survival`.
    order : {"increasing", "decreasing", "either"}
        "increasing" is a rising hazard, and so shorter lives. "either" doubles the smaller tail.
    scores : {"doses", "ranks"}
        "ranks" spaces the doses equally.
    method : {"auto", "asymptotic"}
        "asymptotic" is the normal tail, without a correction for continuity. So is "auto", unless
        a group expects fewer than 5 events. It then takes the larger of that tail and the exact one
        of events that fall independently among the subjects at risk at their times.

    Returns
    -------
    LogRankResult

    Notes
    -----
    The subjects are taken to be independent, and censoring to say nothing of their prospects. With
    scores x, observed and expected events O and E, and their hypergeometric covariance V,

    .. math:: z = x'(O - E) \big/ \sqrt{x' V x}

    In `step_down`, each step makes its risk sets anew. ``contrast_test(data, "dunnett")`` compares
    each dose with the control by the log-rank statistic of those two groups, and adjusts for their
    number. Its estimates are Cox's log hazard ratios, and its bounds invert the score test.

    References
    ----------
    Mantel (1966); Tarone (1975).

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_survival([9, 8, 7, 2, 4, 3], [0, 1, 1, 1, 1, 1], [0, 0, 0, 5, 5, 5])
    >>> round(ic.logrank_test(data).statistic, 4)
    2.2476
    """
    require_known(unknown, ("order", "scores", "method"), "the log-rank test")
    return run(LOGRANK, data, order, scores=scores, method=method)


def _analyse(question: Question) -> Analysis:
    scores, direction = question.layout.places(), question.order.direction
    if question.options["scores"] == "ranks":
        scores = np.arange(len(scores), dtype=float)
    trend = question.tested.trend(question, direction * scores, False)
    way = "rise" if direction > 0 else "fall"
    return Analysis(
        statistic=trend.statistic,
        distribution=trend.distribution,
        method="asymptotic" if isinstance(trend.distribution, Student) else None,
        notes=trend.notes,
        hypotheses=("all hazards are equal", f"the hazards {way}{question.layout.span()}"),
        result_type=LogRankResult,
        fields={"scores": frozen_copy(scores)},
    )


_NEEDS_TIMES = phrase(
    "give each subject's time with {}", term("Groups.from_survival", survival=...)
)

LOGRANK = register(
    TestSpec(
        name="logrank",
        title="Log-rank trend test",
        purpose="A trend in the hazards of censored times",
        function=logrank_test,
        analyse=_analyse,
        takes=("survival",),
        instead=dict.fromkeys((*MEASUREMENTS, "counts", "events", "lifetimes"), _NEEDS_TIMES),
        orders=MONOTONE,
        other_orders=phrase("{} compares each dose with the control", named_contrasts("dunnett")),
        variance="unused",
        methods=get_args(Method),
        options=(SCORES,),
        simulates=False,
    )
)
