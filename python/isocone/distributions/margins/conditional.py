"""What the distributions of trend statistics with fixed margins share: the choice among their
methods.
"""

from typing import Any, Literal, Protocol, get_args

import numpy as np

from isocone.checks import Array
from isocone.distributions.margins.near_normal import NearNormal
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.distributions.null import NullDistribution
from isocone.errors import InputError
from isocone.phrases import argument, phrase
from isocone.simulation import Simulation

Method = Literal["auto", "exact", "permutation", "asymptotic"]
METHODS: tuple[Method, ...] = get_args(Method)

# The work of an exact distribution, in additions: what "auto" will spend, and what "exact" will.
AUTO_EXACT_WORK = 2e8
MAX_EXACT_WORK = 1e10
# Below this deviate a p-value is over about 0.08, and is worth no more work than its draws take.
_UNREMARKABLE, _QUICK_EXACT_WORK = 1.4, 1e7

# Relative rounding in an exact tail, and the absolute size of the terms that underflow.
_ROUNDING = 1e-13
_UNDERFLOW = 1e-290
_ROUGH = 0.1
TIE = 1e-12
"""An exact tail within this share of a level equals it."""


class Margins(Protocol):
    """The fixed margins of a table, and the three distributions that they give a statistic."""

    @property
    def is_degenerate(self) -> bool: ...
    def exact(self, work: float, /) -> NullDistribution | None: ...
    def asymptotic(self) -> NearNormal: ...
    def permutation(self, simulation: Simulation, /) -> SimulatedDistribution: ...


class PointMass(NullDistribution):
    """The distribution of a statistic that its margins leave no freedom."""

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        return np.ones(np.shape(c)), np.zeros(np.shape(c))

    def isf(self, alpha: float) -> float:
        return np.inf


def exact_tails(tails: Array) -> tuple[Array, Array]:
    """Returns sums of positive terms as p-values, with their errors."""
    return np.minimum(tails, 1.0), _ROUNDING * tails + _UNDERFLOW


def work_worth(deviate: float) -> float:
    """Returns what "auto" spends on the exact tail of a statistic so many sds above its mean."""
    return _QUICK_EXACT_WORK if deviate < _UNREMARKABLE else AUTO_EXACT_WORK


def choose_distribution(
    margins: Margins, method: str, simulation: Simulation, work: float = AUTO_EXACT_WORK
) -> NullDistribution:
    """Returns the distribution that `method` asks for; "auto" is exact within `work`."""
    if margins.is_degenerate:
        return PointMass()
    if method in ("auto", "exact"):
        distribution = margins.exact(work if method == "auto" else MAX_EXACT_WORK)
        if distribution is not None:
            return distribution
    if method == "exact":
        raise InputError(
            "the exact distribution of these data is beyond the limit of "
            f"{MAX_EXACT_WORK:.0e} operations, or of memory",
            remedy=phrase("use {}", argument("method", "permutation")),
        )
    if method != "permutation":
        normal = margins.asymptotic()
        if method == "asymptotic" or normal.is_trusted():
            return normal
    return margins.permutation(simulation)


def notes_on(margins: Margins, distribution: NullDistribution, statistic: float) -> tuple[str, ...]:
    """Returns what a reader should know of a p-value from the distribution that was chosen."""
    if margins.is_degenerate:
        return ("Every observation is the same, so the data hold no evidence of a trend.",)
    if isinstance(distribution, NearNormal):
        pvalue, error = distribution.sf_with_error(statistic)
        if error > _ROUGH * max(pvalue, 1e-3):
            advice = "The normal approximation is rough for these data; prefer {}."
            return (phrase(advice, argument("method", "auto")),)
    return ()
