"""The covariance of a table of means, which is the metric of its fit."""

from dataclasses import dataclass, replace

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.lazy import cached_property
from isocone.storage.documents import stored

_SINGULAR = 1e-13


@stored("independent groups")
@dataclass(frozen=True, eq=False)
class IndependentGroups:
    """Independent groups: the means of group i have the covariance ``cov[i] / weights[i]``."""

    cov: Array
    weights: Array

    is_independent = True
    is_singular = False

    @classmethod
    def of_sizes(cls, sizes: Array) -> "IndependentGroups":
        """Returns the covariance of the means of one response whose variance is one."""
        return cls(np.ones((1, 1, 1)), sizes)

    @classmethod
    def of_variances(cls, variances: Array) -> "IndependentGroups":
        """Returns the covariance of independent estimates that have these variances."""
        return cls(variances.reshape(-1, 1, 1).copy(), np.ones(len(variances)))

    @cached_property
    def variances(self) -> Array:
        """Returns the variance of each group's mean of the first response."""
        return self.cov[:, 0, 0] / self.weights

    def loadings(self, rows: Array) -> Array:
        """Returns the first response's ``rows @ means`` in independent standard normals."""
        return rows * np.sqrt(self.variances)

    def of_contrast(self, coefficients: Array) -> Array:
        """Returns the covariance of ``coefficients @ means``, (p, p)."""
        return np.sum((coefficients**2 / self.weights)[:, None, None] * self.cov, axis=0)

    @property
    def is_diagonal(self) -> bool:
        return np.count_nonzero(self.cov) == len(self.cov) * self.cov.shape[1]

    @cached_property
    def lower(self) -> Array:
        """Returns the lower Cholesky factor of each matrix in `cov`."""
        sd = self.sd[:, :, None]
        return np.tril(np.linalg.inv(self.whitener * sd.swapaxes(1, 2))) * sd

    @cached_property
    def whitener(self) -> Array:
        """Returns the inverse of each lower Cholesky factor."""
        stack = np.ascontiguousarray(self.cov)
        return _core.whiteners(stack, stack.shape[1]).reshape(stack.shape)

    @property
    def sd(self) -> Array:
        return np.sqrt(np.diagonal(self.cov, axis1=1, axis2=2))

    def precisions(self) -> Array:
        """Returns the inverse covariance of each group's means, with the shape (k, p, p)."""
        return self.weights[:, None, None] * (self.whitener.swapaxes(1, 2) @ self.whitener)

    @cached_property
    def weight_range(self) -> tuple[float, float]:
        """Returns the least and the greatest weight."""
        return _core.extremes(np.asarray(self.weights, np.float64))

    def imbalance(self) -> float:
        """Returns an upper bound on the ratio of the precisions of any two groups."""
        lightest, heaviest = self.weight_range
        ratio = heaviest / lightest
        if len(self.cov) == 1:
            return ratio
        sd_ratio = float(np.max(self.sd.max(axis=0) / self.sd.min(axis=0)))
        return ratio * sd_ratio * sd_ratio

    def line_weights(self, response: int) -> Array:
        """Returns the weights of one response by itself, up to a factor."""
        variances = self.cov[:, response, response]
        return self.weights * (variances.min() / variances)

    def select(self, responses: list[int]) -> "IndependentGroups":
        return replace(self, cov=np.ascontiguousarray(self.cov[:, responses][:, :, responses]))

    def without_correlation(self) -> "IndependentGroups":
        return replace(self, cov=self.cov * np.eye(self.cov.shape[1]))

    def whiten(self, values: Array) -> Array:
        """Returns a flat vector whose length is that of `values`, (k, p), in this metric."""
        return (
            np.sqrt(self.weights)[:, None] * (self.whitener @ values[:, :, None])[:, :, 0]
        ).ravel()

    def colour(self, whitened: Array) -> Array:
        """Returns the table of means that `whiten` would turn into this vector."""
        columns = whitened.reshape(len(self.weights), -1, 1)
        return (self.lower @ columns)[:, :, 0] / np.sqrt(self.weights)[:, None]

    def whiten_rows(self, rows: Array, responses: list[int]) -> Array:
        """Returns constraints on the whitened means, from rows that each bind one response."""
        factors = self.lower[:, responses].swapaxes(0, 1)
        scaled = (rows / np.sqrt(self.weights))[:, :, None] * factors
        return scaled.reshape(len(rows), rows.shape[1] * self.cov.shape[1])

    def square(self, values: Array) -> float:
        """Returns the squared length of a table of values in this metric."""
        with np.errstate(over="ignore"):
            return float(np.sum(self.whiten(values) ** 2))

    def common_mean(self, values: Array) -> Array:
        """Returns the best estimate of a mean that all the groups share."""
        if len(self.cov) == 1:
            return (self.weights / self.weights.sum()) @ values
        precisions = self.precisions()
        return np.linalg.solve(precisions.sum(axis=0), np.einsum("irs,is->r", precisions, values))

    def log_determinant(self) -> float:
        """Returns the log determinant of the covariance of all the means."""
        each = 2 * np.log(np.diagonal(self.lower, axis1=1, axis2=2)).sum(axis=1)
        return float(np.sum(each - self.cov.shape[1] * np.log(self.weights)))


@stored("correlated groups")
@dataclass(frozen=True, eq=False)
class CorrelatedGroups:
    """Estimates of one response that are correlated, or that are known without error."""

    cov: Array

    is_diagonal = False

    @cached_property
    def variances(self) -> Array:
        return np.diag(self.cov).clip(0)

    @cached_property
    def is_independent(self) -> bool:
        sd = np.sqrt(np.where(self.variances > 0, self.variances, 1.0))
        correlation = self.cov / sd / sd[:, None]
        np.fill_diagonal(correlation, 0.0)
        return bool(np.abs(correlation).max() < _SINGULAR)

    def loadings(self, rows: Array) -> Array:
        if self.is_independent:
            return rows * np.sqrt(self.variances)
        loadings = np.zeros((len(rows), len(self.cov)))
        loadings[:, len(self.cov) - self.factor.shape[1] :] = rows @ self.factor
        return loadings

    def of_contrast(self, coefficients: Array) -> Array:
        return np.atleast_2d(coefficients @ self.cov @ coefficients)

    @cached_property
    def _axes(self) -> tuple[Array, Array, Array]:
        """Returns the standard deviations, and the correlations' eigenvectors and root eigenvalues.

        Eigenvalues that are zero but for rounding are left out.
        """
        sd = np.sqrt(self.variances)
        unit = np.where(sd > 0, sd, 1.0)
        values, vectors = np.linalg.eigh(self.cov / unit / unit[:, None])
        kept = values > _SINGULAR * len(values)
        return sd, vectors[:, kept], np.sqrt(values[kept])

    @property
    def is_singular(self) -> bool:
        return len(self._axes[2]) < len(self.cov)

    @cached_property
    def factor(self) -> Array:
        """Returns a matrix F of full column rank for which ``F @ F.T`` is the covariance."""
        sd, vectors, roots = self._axes
        return sd[:, None] * vectors * roots

    def whiten(self, values: Array) -> Array:
        sd, vectors, roots = self._axes
        return (values[:, 0] / np.where(sd > 0, sd, 1.0)) @ vectors / roots

    def colour(self, whitened: Array) -> Array:
        return (self.factor @ whitened)[:, None]

    def whiten_rows(self, rows: Array, responses: list[int]) -> Array:
        return rows @ self.factor

    def square(self, values: Array) -> float:
        return float(np.sum(self.whiten(values) ** 2))

    def log_determinant(self) -> float:
        return float(np.linalg.slogdet(self.cov)[1])


@stored("adjusted groups")
class AdjustedGroups(CorrelatedGroups):
    """Adjusted means, whose covariance is regular, so that a cheaper factor serves."""

    @cached_property
    def _lower(self) -> Array:
        return np.asarray(np.linalg.cholesky(self.cov), np.float64)

    def loadings(self, rows: Array) -> Array:
        return super().loadings(rows) if self.is_independent else rows @ self._lower


Covariance = IndependentGroups | CorrelatedGroups


def metric_of_estimates(cov: Array) -> Covariance:
    """Returns the covariance of estimates, as that of independent groups if it can be."""
    variances = np.diag(cov)
    if np.count_nonzero(cov) == len(cov) and (variances > 0).all():
        return IndependentGroups.of_variances(variances)
    return CorrelatedGroups(cov)
