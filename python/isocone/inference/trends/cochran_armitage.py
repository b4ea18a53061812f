"""The one-sided Cochran-Armitage test."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array, one_of
from isocone.distributions.margins.conditional import METHODS
from isocone.distributions.margins.score_sum import CountMargins, whole_scores
from isocone.errors import InputError
from isocone.groups import Groups, require_groups
from isocone.inference.result import TestResult
from isocone.inference.trends.conditioning import (
    conditional_fields,
    require_one_response,
    simple_order,
)
from isocone.orders import Layout, Order
from isocone.report.words import cell_text
from isocone.simulation import Simulation, SimulationOptions

_SCORES_SHOWN = 50


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CochranArmitageResult(TestResult):
    """A `TestResult` whose statistic is the standardised slope, positive under the order.

    Attributes
    ----------
    scores : ndarray
        The groups' scores, which are the data's `x`.
    """

    scores: Array

    def _fields(self) -> dict[str, Any]:
        return {**super()._fields(), "scores": self.scores}

    def _findings(self) -> list[tuple[str, Any]]:
        more = ", ..." if len(self.scores) > _SCORES_SHOWN else ""
        return [("Scores", cell_text(self.scores[:_SCORES_SHOWN], 12) + more)]


def _events(data: Groups) -> NDArray[np.int64]:
    if data.successes is not None:
        return data.successes
    if data.observations is None or not np.isin(data.observations, (0, 1)).all():
        raise InputError(
            "cochran_armitage_test needs Groups.from_counts, or observations that are all 0 or 1; "
            "for measurements use jonckheere_test or ebar_test"
        )
    return np.add.reduceat(data.observations[:, 0], np.cumsum(data.n) - data.n).astype(np.int64)


def cochran_armitage_test(
    data: Groups,
    order: str | Order = "increasing",
    *,
    method: str = "auto",
    **sim: Unpack[SimulationOptions],
) -> CochranArmitageResult:
    """Test whether proportions rise, or fall, with the groups' scores.

    Parameters
    ----------
    data : Groups
        Counts, or observations that are 0 or 1. The scores are its `x`.
    order : {"increasing", "decreasing"}
    method : {"auto", "exact", "permutation", "asymptotic"}
        Chosen as in `jonckheere_test`.
    **sim
        ``n_resamples`` (9,999), ``rng``, ``threads``, ``progress`` and ``executor``.

    Returns
    -------
    CochranArmitageResult

    Notes
    -----
    With :math:`r_i` events in :math:`n_i` trials and the pooled rate :math:`p`, the statistic is

    .. math:: z = \\sum (x_i - \\bar x) r_i \\Big/ \\sqrt{p (1 - p) \\sum n_i (x_i - \\bar x)^2}

    It is negated for a falling trend. The exact and the permutation
    p-value condition on the number of events. The normal approximation has no continuity
    correction, and `pvalue_error` estimates its distance from the exact p-value.

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_counts([1, 4, 5], [10, 10, 10], x=[0, 1, 10])
    >>> round(ic.cochran_armitage_test(data).statistic, 5)
    1.49284
    """
    require_groups(data, 2)
    order = simple_order(order, "cochran_armitage_test", "for a curved shape use max_t_test")
    one_of(method, "method", METHODS)
    simulation = Simulation.from_options(sim)
    require_one_response(data, "cochran_armitage_test")
    events, direction = _events(data), order.direction
    # The other outcome has the opposite trend, and the rarer one keeps the sums small.
    if 2 * events.sum() > data.n.sum():
        events, direction = data.n - events, -direction
    along = slice(None, None, direction)
    margins = CountMargins(whole_scores(direction * data.x[along]), data.n[along], events[along])
    trend = "rise" if order.direction > 0 else "fall"
    span = Layout(data.n_groups, labels=data.labels).span()
    return CochranArmitageResult(
        test="Cochran-Armitage test",
        null_hypothesis="all proportions are equal",
        alternative=f"the proportions {trend}{span}",
        scores=data.x,
        **conditional_fields(data, order, margins, margins.statistic, method, simulation),
    )
