"""Tests 1 and 2 of Kulatunga's review: the distribution for uncorrelated responses, whatever they
are.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.distributions.chibar.bounds import StandIn
from isocone.distributions.chibar.mixtures import ChiBarSquare, with_errors
from isocone.distributions.null import NullDistribution
from isocone.errors import AccuracyWarning, InputError
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.inference.likelihood.ratio import Ratio
from isocone.phrases import argument, phrase
from isocone.simulation import Simulation

_UNCORRELATED = (
    "The p-value is that for uncorrelated responses; its stated error leaves this approximation "
    "out."
)
_EQUAL_WEIGHTS = (
    "The p-value takes the groups as equally precise; its stated error is its distance from that "
    "for their own weights."
)
_TOLERATED_RATIO = 1.1


@dataclass(frozen=True)
class Shortcut:
    name: str
    ignores_correlation: bool
    """In the statistic too, and not only in its distribution."""
    has_equal_weights: bool

    def checked(self, ratio: Ratio, metric: Covariance) -> IndependentGroups:
        method, remedy = argument("method", self.name), argument("method", "auto")
        if not isinstance(metric, IndependentGroups):
            raise InputError(
                phrase("{} is for independent groups", method), remedy=phrase("use {} here", remedy)
            )
        if self.has_equal_weights and not ratio.cone.signs:
            raise InputError(
                phrase("{} needs every response to be increasing or decreasing", method),
                remedy=phrase("use {} here", remedy),
            )
        return metric

    def distribution(
        self, ratio: Ratio, metric: IndependentGroups, simulation: Simulation
    ) -> NullDistribution:
        mixing = ratio.mixing(metric.without_correlation(), simulation)
        own = with_errors(ChiBarSquare(mixing.by_df(ratio.null)), mixing)
        if not self.has_equal_weights:
            return own
        alike = IndependentGroups(np.eye(metric.cov.shape[1])[None], np.ones(len(metric.weights)))
        return StandIn(own, ChiBarSquare(ratio.cone.mixing(alike, None).by_df(ratio.null)))

    def notes(self, metric: IndependentGroups) -> tuple[str, ...]:
        notes = () if metric.is_diagonal else (_UNCORRELATED,)
        return (*notes, _EQUAL_WEIGHTS) if self.has_equal_weights else notes

    def warnings(
        self,
        ratio: Ratio,
        metric: IndependentGroups,
        distribution: NullDistribution,
        statistic: float,
    ) -> tuple[Warning, ...]:
        problems: list[Any] = []
        if not (metric.is_diagonal or _is_conservative(ratio, metric.cov)):
            problems.append(
                "{} is too liberal when responses are positively correlated in the direction of "
                "their orders: the p-value may be far too small; use {}"
            )
        if isinstance(distribution, StandIn):
            ours, own = (
                each.sf_with_error(statistic)[0]
                for each in (distribution.simpler, distribution.distribution)
            )
            if own > _TOLERATED_RATIO * ours:
                problems.append(
                    "{} takes the groups as equally precise, and their own weights make the "
                    "p-value over a tenth larger; use {}"
                )
        terms = argument("method", self.name), argument("method", "auto")
        return tuple(AccuracyWarning(phrase(problem, *terms)) for problem in problems)


def _is_conservative(ratio: Ratio, cov: Array) -> bool:
    signs = ratio.cone.signs
    if not signs or ratio.null != "equality":
        return False
    return bool((np.triu(cov * np.outer(signs, signs), 1) <= 0).all())


def true_noise(metric: IndependentGroups) -> Array:
    """Returns square roots of the covariance of each group's means, (k, p, p).

    They are in the units in which the kernel sees them if it is given this metric without its
    correlations.
    """
    roots = metric.lower / metric.sd[:, :, None]
    return roots / np.sqrt(metric.weights)[:, None, None] if len(roots) == 1 else roots


SHORTCUTS = {
    each.name: each
    for each in (
        Shortcut("ignore-correlation", ignores_correlation=True, has_equal_weights=False),
        Shortcut("independence-null", ignores_correlation=False, has_equal_weights=False),
        Shortcut("kulatunga-1", ignores_correlation=True, has_equal_weights=True),
        Shortcut("kulatunga-2", ignores_correlation=False, has_equal_weights=True),
    )
}
