"""A fitted model that can be fitted again under constraints."""

import math

import numpy as np

from isocone.checks import Array
from isocone.data.model_estimates import warned
from isocone.lazy import cached_property
from isocone.models.deviance import likelihood_of
from isocone.models.scoring import Optimum, maximise, possible_start, restrict
from isocone.orders import Layout
from isocone.orders.cone import Rows
from isocone.read.models import FittedModel, doubts, require_full_rank
from isocone.report.words import listing


def layout_of(names: tuple[str, ...]) -> Layout:
    """Returns the layout in which each coefficient is a group, labelled by its name."""
    return Layout(len(names), labels=names)


def covariance_at(optimum: Optimum, scale: float) -> Array:
    """Returns the covariance of the coefficients, from the information at this optimum."""
    factor = np.linalg.inv(optimum.root)
    return scale * factor @ factor.T


class Regression:
    """A fitted model that can be fitted again under constraints.

    `free` is the unrestricted optimum, found again in case the model's fit stopped early.
    `scale` is that of its likelihood, and `tested_scale` is Pearson's if that is far larger.
    """

    def __init__(self, model: FittedModel, argument: str) -> None:
        self.model, self.likelihood = model, likelihood_of(model, argument)
        require_full_rank(model)
        self._reversal = [*doubts.of_coefficients(model)]
        self.scale, self._pearson = model.scale, doubts.pearson_scale(model)
        self.tested_scale = self._pearson or self.scale
        self._start = possible_start(self.likelihood, model.coefficients)
        self.free = maximise(self.likelihood, self._start, self.scale.value)

    def under(self, rows: Rows) -> Optimum:
        """Returns the maximum of the likelihood under these constraints."""
        return restrict(self.likelihood, self.free, rows.matrix, rows.equalities, self.scale.value)

    @property
    def observations(self) -> float | None:
        """Returns the number of observations of a normal model whose variance is estimated.

        Returns None for any other model.
        """
        if self.likelihood.is_quadratic and math.isfinite(self.scale.df):
            return float(self.model.sizes.sum())
        return None

    def loglik(self, optimum: Optimum) -> float:
        if not self.likelihood.is_quadratic:
            return self._saturated_loglik - optimum.deviance / (2 * self.scale.value)
        kept, count = self.model.weights > 0, self.observations
        variance = optimum.deviance / count if count else self.scale.value
        logs = np.log(2 * math.pi * variance / self.model.precisions[kept])
        return -0.5 * (float(self.model.repeats[kept] @ logs) + optimum.deviance / variance)

    @cached_property
    def _saturated_loglik(self) -> float:
        """Returns the log likelihood at a deviance of zero, with statsmodels' constants."""
        model, start, scale = self.model, self._start, self.scale.value
        with np.errstate(all="ignore"):
            is_own = start is model.coefficients
            stated = float(model.fitted.llf if is_own else model.model.loglike(start, scale))
        return stated + self.likelihood.at(start).deviance / (2 * scale)

    @cached_property
    def runaways(self) -> list[str]:
        """Returns the coefficients whose unrestricted estimates are infinite."""
        flags = doubts.runs_away(self.model, covariance_at(self.free, 1.0))
        return [name for name, flag in zip(self.model.names, flags, strict=True) if flag]

    def notes(self) -> tuple[str, ...]:
        """Returns the notes on the model, and warns of each that casts doubt on a test."""
        found = list(self._reversal)
        if self.runaways:
            found.append(
                f"there is separation: the unrestricted estimates of {listing(self.runaways)} are "
                "infinite; the likelihoods hold, but distributions for large samples may not, so "
                "test plain proportions through Groups.from_counts"
            )
        notes = *doubts.corrected_scale(self.model), *doubts.on_pearson_scale(self._pearson)
        return (*notes, *warned(found))
