"""The Jonckheere-Terpstra test."""

import math
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from isocone import _core
from isocone.checks import Array, one_of
from isocone.distributions.margins.conditional import METHODS
from isocone.distributions.margins.pair_count import RankMargins
from isocone.errors import InputError
from isocone.groups import Groups, require_groups
from isocone.inference.result import TestResult
from isocone.inference.trends.conditioning import (
    conditional_fields,
    require_one_response,
    simple_order,
)
from isocone.orders import Layout, Order
from isocone.simulation import Simulation, SimulationOptions

OTHER_ORDERS = "for another partial order use ebar_test(data.ranked(), order, method='permutation')"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JonckheereResult(TestResult):
    """A `TestResult` whose statistic counts the pairs that follow the order.

    Attributes
    ----------
    mean, variance : float
        Of the statistic under the null hypothesis, given the ties.
    z : float
        The standardised statistic.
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


def count_pairs(values: Array, sizes: Any) -> tuple[float, RankMargins]:
    """The count for a rising trend, and the margins, of `values` that are sorted by group."""
    rising = np.argsort(values)
    groups = np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes)[rising]
    ordered = values[rising]
    starts = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    ties = np.diff(starts, prepend=0, append=len(values)).astype(np.uint64)
    doubled = _core.jonckheere_doubled_count(groups, len(sizes), ties)
    return doubled / 2, RankMargins(sizes.astype(np.uint64), ties)


def jonckheere_test(
    data: Groups,
    order: str | Order = "increasing",
    *,
    method: str = "auto",
    **sim: Unpack[SimulationOptions],
) -> JonckheereResult:
    """Test by ranks whether the observations tend to rise, or fall, from group to group.

    Parameters
    ----------
    data : Groups
        One response, with its observations.
    order : {"increasing", "decreasing"}
    method : {"auto", "exact", "permutation", "asymptotic"}
        "auto" is exact if that is quick. Otherwise it permutes, unless the sample is so large that
        the normal approximation is good to 2% of a p-value of 0.05 and 10% of one of 0.001.
    **sim
        ``n_resamples`` (9,999), ``rng``, ``threads``, ``progress`` and ``executor``.

    Returns
    -------
    JonckheereResult

    Notes
    -----
    The statistic counts the pairs of observations from different groups that follow the order; a
    tie counts a half. Every method conditions on the ties. The
    normal approximation has no continuity correction, and `pvalue_error` estimates its error.

    Examples
    --------
    >>> import isocone as ic
    >>> ic.jonckheere_test(ic.Groups.from_samples([1, 2], [3, 4], [5, 6]))
    JonckheereResult('Jonckheere-Terpstra test', statistic=12, pvalue=0.01111, method='exact')
    """
    require_groups(data, 2)
    order = simple_order(order, "jonckheere_test", OTHER_ORDERS)
    one_of(method, "method", METHODS)
    simulation = Simulation.from_options(sim)
    require_one_response(data, "jonckheere_test")
    if data.observations is None:
        instead = "cochran_armitage_test" if data.kind == "counts" else "max_t_test"
        raise InputError(
            f"jonckheere_test ranks the observations, but these data hold only {data.kind}; "
            f"use {instead}"
        )
    statistic, margins = count_pairs(order.direction * data.observations[:, 0], data.n)
    trend = "rise" if order.direction > 0 else "fall"
    span = Layout(data.n_groups, labels=data.labels).span()
    return JonckheereResult(
        test="Jonckheere-Terpstra test",
        null_hypothesis="all groups have the same distribution",
        alternative=f"the observations tend to {trend}{span}",
        mean=margins.mean,
        variance=margins.variance,
        **conditional_fields(data, order, margins, statistic, method, simulation),
    )
