"""Hirotsu and Marumo's max-t test."""

from __future__ import annotations

from typing import Any, Unpack

from isocone.checks import one_of
from isocone.distributions.maxima.families import changepoints
from isocone.distributions.maxima.maximum import METHODS
from isocone.inference.multiple.largest import null_law, setting_of
from isocone.inference.multiple.maximum_result import MaximumResult, maximum_result
from isocone.simulation import Simulation, SimulationOptions


def max_t_test(
    data: Any, order: Any = "increasing", *, method: str = "auto", **sim: Unpack[SimulationOptions]
) -> MaximumResult:
    """Test for a step, a change of slope or an inflection at an unknown place.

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
        a cone has one candidate for each of its corners.
    method : {"auto", "recurrence", "qmc", "permutation"}
        "auto" is permutation for counts if the null is equal means, and for ranks if one value
        holds over a fifth of them. Otherwise it is the recurrence, or quasi-Monte Carlo if the grid
        is too dear or the means are correlated.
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
    MaxT : The null law, and the exact power.

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_summary([10.1, 10.3, 12.4, 12.6], n=6, sd=1.5, labels=list("ABCD"))
    >>> result = ic.max_t_test(data)
    >>> result.changepoint, round(result.statistic, 3), round(result.pvalue, 5)
    (('B', 'C'), 3.756, 0.0017)
    """
    one_of(method, "method", (*METHODS, "permutation"))
    simulation = Simulation.from_options(sim)
    setting = setting_of(data, order)
    family = changepoints(setting.order, setting.dispersion)
    law = null_law(setting, family, method, simulation)
    hypotheses = setting.null_hypothesis, setting.alternative
    return maximum_result(setting, family, law, "Max-t test", hypotheses)
