"""What the laws of trend statistics with fixed margins share: the choice among their methods."""

from typing import Any, Protocol

import numpy as np

from isocone.checks import Array
from isocone.distributions.margins.near_normal import NearNormal
from isocone.distributions.monte_carlo import SimulatedLaw
from isocone.errors import InputError
from isocone.simulation import Simulation

METHODS = ("auto", "exact", "permutation", "asymptotic")

# The work of an exact law, in additions: what "auto" will spend, and what "exact" will.
AUTO_EXACT_WORK = 2e8
MAX_EXACT_WORK = 1e10

# Relative rounding in an exact tail, and the absolute size of the terms that underflow.
_ROUNDING = 1e-13
_UNDERFLOW = 1e-290
TIE = 1e-12
"""An exact tail within this share of a level equals it."""


class Law(Protocol):
    def pvalues(self, statistics: Any, /) -> tuple[Array, Array]: ...
    def isf(self, alpha: float, /) -> float: ...


class Margins(Protocol):
    """The fixed margins of a table, and the three laws that they give a statistic."""

    @property
    def is_degenerate(self) -> bool: ...
    def exact(self, work: float, /) -> Law | None: ...
    def asymptotic(self) -> NearNormal: ...
    def permutation(self, simulation: Simulation, /) -> SimulatedLaw: ...


class PointMass:
    """The law of a statistic that its margins leave no freedom."""

    def pvalues(self, statistics: Any) -> tuple[Array, Array]:
        return np.ones(np.size(statistics)), np.zeros(np.size(statistics))

    def isf(self, alpha: float) -> float:
        return np.inf


def exact_tails(tails: Array) -> tuple[Array, Array]:
    """Sums of positive terms as p-values, with their errors."""
    return np.minimum(tails, 1.0), _ROUNDING * tails + _UNDERFLOW


def choose_law(
    margins: Margins, method: str, simulation: Simulation, work: float = AUTO_EXACT_WORK
) -> tuple[str, Law]:
    """The method that is used, and its law. "auto" is exact if that takes at most `work`."""
    if margins.is_degenerate:
        return "exact", PointMass()
    if method in ("auto", "exact"):
        law = margins.exact(work if method == "auto" else MAX_EXACT_WORK)
        if law is not None:
            return "exact", law
    if method == "exact":
        raise InputError(
            "the exact law of these data is beyond the limit of "
            f"{MAX_EXACT_WORK:.0e} operations, or of memory; use method='permutation'"
        )
    if method != "permutation":
        normal = margins.asymptotic()
        if method == "asymptotic" or normal.is_trusted():
            return "asymptotic", normal
    return "permutation", margins.permutation(simulation)
