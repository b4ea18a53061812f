"""Hirotsu and Marumo's max-t test."""

from typing import Literal, Unpack, get_args

from isocone.data.groups import Groups
from isocone.distributions.maxima.families import changepoints
from isocone.inference.analysis import Analysis
from isocone.inference.multiple.maximum_result import MaximumResult
from isocone.inference.multiple.routes import largest_of
from isocone.inference.options import EQUAL_VAR
from isocone.inference.question import Question
from isocone.inference.registry import register
from isocone.inference.running import run
from isocone.inference.spec import ADJUSTED, BY_PERMUTATION, MEASUREMENTS, TestSpec
from isocone.orders import OrdersLike
from isocone.orders.parser import UNSTATED
from isocone.simulation import SimulationOptions

Method = Literal["auto", "recurrence", "qmc", "permutation"]


def max_t_test(
    data: Groups,
    order: OrdersLike = UNSTATED,
    *,
    equal_var: bool | None = None,
    method: Method = "auto",
    **sim: Unpack[SimulationOptions],
) -> MaximumResult:
    r"""Test for a step, a change of slope or an inflection at an unknown place.

    The statistic is the largest t statistic over the candidate places. It is the likelihood ratio
    test for the change, and a powerful test of the whole order, whose corners those changes are.

    Parameters
    ----------
    data : Groups
        One response. Observations, summaries, ranks (if the null is equal means), counts, or
        estimates with their covariance.
    order : str or Order
        "increasing" or "decreasing" (against equal means), "concave" or "convex" (against a
        line), "sigmoid" or "reverse-sigmoid" (against a parabola). Any other restriction that is
        a cone has one candidate for each of its corners. "either", or `Either` of an order, takes
        the largest absolute value.
    equal_var : bool, optional
        By default the variances are pooled unless they differ. If they are not, each contrast has
        its own degrees of freedom, which the result holds as ``df``. True always pools them.
    method : {"auto", "recurrence", "qmc", "permutation"}
        For counts, and observations of 0 and 1, "auto" is the exact distribution given the number
        of events; under a curved shape it draws from the null fit, unless events are plentiful. It
        is permutation for ranks if one value holds over a fifth of them. Otherwise it is the
        recurrence, or quasi-Monte Carlo if the grid is too dear or the means are correlated.
    **sim
        ``n_resamples``, ``rng``, ``threads``, ``progress`` and ``executor``, for permutation.

    Returns
    -------
    MaximumResult
        With `changepoint`, `adjusted_pvalues` and `confidence_interval`. The `estimates` are
        positive under the order: the size of the step, or the change in the slope or in the second
        divided difference.

    See Also
    --------
    MaxT : The null distribution, and the exact power.

    Notes
    -----
    Measurements are taken to be independent and normal, and `equal_var` says how their variances
    are estimated. For a rise, with :math:`N_j` of the :math:`N` observations in the first j
    groups and the pooled standard deviation s, the statistic is the largest of

    .. math:: t_j = \frac{\bar y_{>j} - \bar y_{\le j}}{s \sqrt{1 / N_j + 1 / (N - N_j)}}

    Counts under a monotone order have an exact distribution, given the total of the events.

    References
    ----------
    Hirotsu & Marumo (2002); Worsley (1986), for counts.

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_summary([10.1, 10.3, 12.4, 12.6], n=6, sd=1.5, labels=list("ABCD"))
    >>> result = ic.max_t_test(data)
    >>> result.changepoint, round(result.statistic, 3), round(result.pvalue, 5)
    (('B', 'C'), 3.756, 0.0017)
    """
    return run(MAX_T, data, order, equal_var=equal_var, method=method, **sim)


def _analyse(question: Question) -> Analysis:
    return Analysis.of(question.tested.compare(question, changepoints), MaximumResult)


MAX_T = register(
    TestSpec(
        name="max-t",
        title="Max-t test",
        purpose="A step, a bend or an inflection at an unknown place",
        function=max_t_test,
        analyse=_analyse,
        takes=(
            *MEASUREMENTS,
            "ranks",
            "counts",
            "events",
            "lifetimes",
            "adjusted counts",
            *ADJUSTED,
            *BY_PERMUTATION,
        ),
        counts_outcomes=True,
        two_sided="exact",
        methods=get_args(Method),
        kernels=largest_of(changepoints),
        options=(EQUAL_VAR,),
    )
)
