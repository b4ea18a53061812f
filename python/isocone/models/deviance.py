"""The deviance of a generalised linear model, with its gradient and expected information."""

import math
from typing import NamedTuple

import numpy as np

from isocone.checks import Array
from isocone.errors import InputError
from isocone.read.models import FittedModel

# Under separation some rows carry no information at all, and the metric must stay definite.
_LEAST_INFORMATION = 1e-13
_WELL_CONDITIONED = 1e-7
# Rows at a time, so that their weighted copy stays in the cache.
_BLOCK_ENTRIES = 32_768


class Point(NamedTuple):
    """The deviance at some coefficients, with what Fisher scoring needs there.

    By row: `pull` is the score of the linear predictor, and `information` its variance.
    """

    coefficients: Array
    deviance: float
    pull: Array
    information: Array


class Likelihood:
    """The likelihood of any family and link, for a scale of one."""

    is_quadratic = False
    is_canonical = False

    def __init__(self, model: FittedModel) -> None:
        kept = slice(None) if model.weights.all() else model.weights > 0
        self.design, self.response = model.design[kept], model.response[kept]
        self.weights = model.weights[kept]
        self.offset = np.broadcast_to(model.offset, len(model.design))[kept]
        self.family, self.outcome = model.family, model.outcome

    def at(self, coefficients: Array) -> Point:
        """Evaluates the likelihood. The deviance is infinite where the means are not possible."""
        with np.errstate(all="ignore"):
            deviance, pull, information = self._terms(self.design @ coefficients + self.offset)
            is_possible = math.isfinite(deviance + pull.sum() + information.sum())
        return Point(coefficients, deviance if is_possible else math.inf, pull, information)

    def _terms(self, predictor: Array) -> tuple[float, Array, Array]:
        """Returns the deviance, and each row's score and information, at a linear predictor."""
        family, y = self.family, self.response
        means, slopes = family.link.inverse(predictor), family.link.inverse_deriv(predictor)
        # statsmodels clips means that are not possible, and carries on.
        is_positive = type(family).__name__ != "Gaussian"
        if (is_positive and means.min() < 0) or (self.outcome == "binary" and means.max() > 1):
            return math.inf, means, means
        gain = self.weights * slopes / family.variance(means)
        return float(family.deviance(y, means, self.weights)), gain * (y - means), gain * slopes

    def limits(self) -> tuple[Array, Array]:
        """Returns rows and bounds such that ``rows @ coefficients >= bounds`` keeps means possible.

        There are none if the link gives a possible mean for every predictor.
        """
        link, top = self.family.link, 1.0 if self.outcome == "binary" else math.inf
        name = type(link).__name__.lower()
        low, high = -math.inf, math.inf
        if hasattr(link, "power") and type(self.family).__name__ != "Gaussian":
            low, high = (0.0, top) if link.power > 0 else (top**link.power, math.inf)
        elif self.outcome == "binary" and name in ("log", "logc"):
            high = 0.0
        rows = np.vstack([self.design, -self.design])
        bounds = np.concatenate([low - self.offset, self.offset - high])
        return rows[np.isfinite(bounds)], bounds[np.isfinite(bounds)]

    def root(self, point: Point) -> Array:
        """Returns the upper triangle R for which R'R is the information."""
        design, information = self.design, point.information
        if not self.is_quadratic:
            information = np.maximum(
                information, _LEAST_INFORMATION * self._typical_information(information)
            )
        roots, gram = np.sqrt(information)[:, None], np.zeros((design.shape[1],) * 2)
        step = max(_BLOCK_ENTRIES // design.shape[1], 256)
        for start in range(0, len(design), step):
            block = design[start : start + step] * roots[start : start + step]
            gram += block.T @ block
        lengths = np.sqrt(np.diag(gram))
        unit = gram / lengths / lengths[:, None]
        if np.linalg.eigvalsh(unit)[0] > _WELL_CONDITIONED:
            return np.linalg.cholesky(unit).T * lengths
        return np.asarray(np.linalg.qr(design * roots, mode="r"))

    def _typical_information(self, information: Array) -> Array | float:
        """Returns a typical row's information. That of counts has no unit, so the weights serve."""
        return float(np.median(information)) if self.outcome == "measured" else self.weights


class Normal(Likelihood):
    """The likelihood of a normal linear model, whose deviance is quadratic."""

    is_quadratic = is_canonical = True

    def _terms(self, predictor: Array) -> tuple[float, Array, Array]:
        residuals = self.response - predictor
        pull = self.weights * residuals
        return float(pull @ residuals), pull, self.weights


class Logistic(Likelihood):
    """The logistic likelihood, which is exact even where a probability rounds to 0 or 1.

    Its deviance lacks a constant.
    """

    is_canonical = True

    def _terms(self, predictor: Array) -> tuple[float, Array, Array]:
        odds = np.exp(-np.abs(predictor))
        rarer, is_high = odds / (1 + odds), predictor > 0
        gap = self.response - is_high
        deviance = 2 * self.weights @ (np.log1p(odds) - gap * predictor)
        pull = self.weights * (gap + np.copysign(rarer, is_high - 0.5))
        return float(deviance), pull, self.weights * rarer / (1 + odds)


def likelihood_of(model: FittedModel, argument: str) -> Likelihood:
    """Returns the model's likelihood, or refuses a model that cannot be fitted again."""
    if not model.kind.likelihood or model.is_constrained:
        what = "a fit with constraints" if model.kind.likelihood else type(model.model).__name__
        raise InputError(
            f"{argument} must be a plain fit of OLS, WLS, GLM, Logit, Probit or Poisson, "
            f"not {what}",
            remedy="Groups.from_model, min_t_test and compare_orders take its estimates",
            argument=argument,
        )
    family, link = type(model.family).__name__, model.link
    if family == "Gaussian" and getattr(link, "power", None) == 1:
        return Normal(model)
    if family == "Binomial" and type(link).__name__.lower() == "logit":
        return Logistic(model)
    return Likelihood(model)
