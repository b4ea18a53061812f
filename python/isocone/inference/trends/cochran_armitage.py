"""The Cochran-Armitage test."""

from dataclasses import dataclass
from typing import Any, Literal, Unpack

from isocone.checks import Array, flag, frozen_copy
from isocone.data.groups import Groups
from isocone.distributions.margins.conditional import METHODS, Method
from isocone.inference.analysis import Analysis
from isocone.inference.kernels import Kernels
from isocone.inference.options import MONOTONE, SCORES, Option
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.result import TestResult
from isocone.inference.running import run
from isocone.inference.spec import COUNT_FEATURES, MEASUREMENTS, TestSpec
from isocone.inference.trends.cochran_armitage_kernel import cochran_armitage_kernel
from isocone.inference.trends.rates_power import RatesPower
from isocone.orders import OrdersLike
from isocone.orders.parser import UNSTATED
from isocone.phrases import argument, named_test, phrase, term
from isocone.report.words import cell_text
from isocone.simulation import SimulationOptions
from isocone.storage.documents import stored

_SCORES_SHOWN = 50


@stored("cochran-armitage test")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CochranArmitageResult(TestResult):
    """A `TestResult` whose statistic is the standardised slope, positive under the order.

    Attributes
    ----------
    scores : ndarray
        The groups' scores, which are the data's `x`, or numeric labels that are in no order.

    References
    ----------
    Cochran (1954); Armitage (1955).
    """

    scores: Array

    def _fields(self) -> dict[str, Any]:
        return {**super()._fields(), "scores": self.scores}

    def _findings(self) -> list[tuple[str, Any]]:
        more = ", ..." if len(self.scores) > _SCORES_SHOWN else ""
        return [("Scores", cell_text(self.scores[:_SCORES_SHOWN], 12) + more)]


def cochran_armitage_test(
    data: Groups,
    order: OrdersLike = UNSTATED,
    *,
    scores: Literal["doses", "ranks"] = "doses",
    correction: bool = False,
    method: Method = "auto",
    **sim: Unpack[SimulationOptions],
) -> CochranArmitageResult:
    """Test whether proportions rise, or fall, with the groups' scores.

    Parameters
    ----------
    data : Groups
        Counts, observations that are 0 or 1, events or lifetimes. The scores are its `x`. Unless
        that was given, numeric labels are the scores in whatever order the groups stand.
    order : {"increasing", "decreasing", "either"}
        "either" doubles the smaller tail.
    scores : {"doses", "ranks"}
        "ranks" spaces the doses equally. It is the default in `step_down`.
    correction : bool
        Take the normal distribution, and first lower the numerator by half the largest step between
        the scores. The US National Toxicology Program does so for lifetimes.
    method : {"auto", "exact", "permutation", "asymptotic"}
        Chosen as in `jonckheere_test`.
    **sim
        ``n_resamples`` (9,999), ``rng``, ``threads``, ``progress`` and ``executor``.

    Returns
    -------
    CochranArmitageResult

    Notes
    -----
    The trials are taken to be independent, unless the data name their clusters.

    With :math:`r_i` events in :math:`n_i` trials and the pooled rate :math:`p`, the statistic is

    .. math:: z = \\sum (x_i - \\bar x) r_i \\Big/ \\sqrt{p (1 - p) \\sum n_i (x_i - \\bar x)^2}

    It is negated for a falling trend. The exact and the permutation
    p-value condition on the number of events. For the normal approximation, `pvalue_error`
    estimates its distance from the exact p-value.

    For events, :math:`n_i` is the exposure and the variance is :math:`p`. For lifetimes it is the
    Poly-k test, with Bieler and Williams' (1993) variance and the normal distribution.

    With strata, the numerators and their hypergeometric variances are added up (Mantel 1963), and
    the exact distributions convolved. With clusters, each group's events and trials are divided by
    its design effect (Rao & Scott 1992), and "auto" permutes whole clusters.

    If every trial has the same outcome, the p-value is 1, with a note.

    References
    ----------
    Cochran (1954); Armitage (1955); Mantel (1963); Rao & Scott (1992); Bieler & Williams (1993).

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_counts([1, 4, 5], [10, 10, 10], x=[0, 1, 10])
    >>> round(ic.cochran_armitage_test(data).statistic, 5)
    1.49284
    """
    return run(
        COCHRAN_ARMITAGE, data, order, scores=scores, correction=correction, method=method, **sim
    )


def _analyse(question: Question) -> Analysis:
    counts, direction = question.tested.counted, question.order.direction
    assert counts is not None
    scores, along = counts.labelling.scores, question.layout.span()
    if scores is not counts.labelling.x:
        along = " with the labels"
    if question.options.get("scores") == "ranks":
        scores = scores.argsort().argsort().astype(float)
    trend = counts.trend(question, direction * scores, question.options["correction"])
    what = counts.plural
    return Analysis(
        statistic=trend.statistic,
        distribution=trend.distribution,
        title=trend.title,
        notes=trend.notes,
        warnings=trend.warnings,
        hypotheses=(
            f"all {what} are equal",
            f"the {what} {'rise' if direction > 0 else 'fall'}{along}",
        ),
        result_type=CochranArmitageResult,
        fields={"scores": frozen_copy(scores)},
    )


_FOR_MEASUREMENTS = phrase(
    "it needs {}, or observations that are all 0 or 1; for measurements use {} or {}",
    term("Groups.from_counts", trials=...),
    named_test("jonckheere"),
    named_test("ebar"),
)

COCHRAN_ARMITAGE = register(
    TestSpec(
        name="cochran-armitage",
        title="Cochran-Armitage test",
        purpose="A trend in proportions, along given scores",
        function=cochran_armitage_test,
        analyse=_analyse,
        takes=(*COUNT_FEATURES, "events", "lifetimes", "adjusted counts", "strata", "clusters"),
        instead={
            **dict.fromkeys((*MEASUREMENTS, "ranks", "ranks in strata"), _FOR_MEASUREMENTS),
            "covariates": phrase(
                "give their classes as {}, or pass a logistic model to Groups.from_model",
                argument("strata"),
            ),
        },
        orders=MONOTONE,
        other_orders=phrase("for a curved shape use {}", named_test("max-t")),
        variance="unused",
        order_role="scores",
        methods=METHODS,
        kernels=Kernels(power=(RatesPower,), counts=cochran_armitage_kernel),
        options=(
            SCORES,
            Option(
                name="correction",
                default=False,
                check=lambda value, name: flag(value, name, strict=True),
                typed="switch",
                help="correct the normal distribution for continuity,",
            ),
        ),
    )
)
