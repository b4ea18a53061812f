"""Shirley's test: Williams' steps, on ranks."""

from dataclasses import replace
from typing import Never

from isocone.data.groups import Groups
from isocone.estimates import estimates_of
from isocone.inference.analysis import Analysis
from isocone.inference.multiple.control import IN_MEAN_RANKS
from isocone.inference.multiple.rank_power import ShirleyPower
from isocone.inference.multiple.williams import WILLIAMS, WilliamsResult
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.spec import TestSpec
from isocone.keywords import require_known
from isocone.orders import OrdersLike
from isocone.phrases import named_test, phrase, stepping_down


def shirley_test(
    data: Groups, order: OrdersLike = "increasing", *, alpha: float = 0.05, **unknown: Never
) -> WilliamsResult:
    """Shirley's step-down test, by ranks, for the lowest dose that differs from the control.

    Parameters
    ----------
    data : Groups
        One response, with its observations; the first group is the control.
    order : {"increasing", "decreasing", "either"}
        With "either" the top dose fixes the side, and every step doubles that side's p-value.
    alpha : float
        The familywise level of `noec`, `loec` and `critical_values`.
    **unknown
        Any other keyword is refused, with the nearest right one.

    Returns
    -------
    WilliamsResult
        Its `estimates` and `differences` are in mean ranks.

    Notes
    -----
    The step for dose i ranks the control and the doses up to i afresh. Its statistic is the largest
    pooled mean rank of a run of doses that ends at i, less the control's, over
    ``sqrt(W (1/n + 1/n0))``, where W is the variance of those mid-ranks. It is referred to
    Williams' law at infinite degrees of freedom, a normal approximation that warns of heavy ties.
    The test assumes that the effect does not turn back as the dose rises.

    References
    ----------
    Shirley (1977), A non-parametric equivalent of Williams' test for contrasting increasing dose
    levels of a treatment, Biometrics 33. Williams (1986), A note on Shirley's nonparametric test
    for comparing several dose levels with a zero-dose control, Biometrics 42.

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_samples([1, 4, 2, 5], [3, 7, 6, 0], [8, 12, 10, 11])
    >>> result = ic.shirley_test(data)
    >>> result.noec, result.loec
    (1, 2)
    """
    require_known(unknown, ("order", "alpha"), "the shirley test")
    return SHIRLEY.run(data, order, alpha=alpha)


def _analyse(question: Question) -> Analysis:
    ranks = estimates_of(question.estimates.data.ranked())
    analysis = WILLIAMS.analyse(replace(question, estimates=ranks))
    change = "rise" if question.order.direction > 0 else "fall"
    analysis.title = None
    analysis.notes += (IN_MEAN_RANKS,)
    analysis.hypotheses = (
        "all groups have the same distribution",
        f"the observations tend to {change}{question.layout.span()}",
    )
    return analysis


_WILLIAMS = phrase("use {}", named_test("williams"))
SHIRLEY = register(
    TestSpec(
        name="shirley",
        title="Shirley's test",
        purpose="The lowest dose that differs from the control, by ranks",
        function=shirley_test,
        analyse=_analyse,
        takes=("observations", "ranks", "clusters"),
        instead={
            **WILLIAMS.instead,
            "summary": _WILLIAMS,
            "estimates": _WILLIAMS,
            **dict.fromkeys(
                ("strata", "ranks in strata"), phrase("use {}", stepping_down("jonckheere"))
            ),
        },
        orders=WILLIAMS.orders,
        variance="unused",
        options=WILLIAMS.options,
        simulates=False,
        power=ShirleyPower,
    )
)
