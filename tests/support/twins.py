"""Likelihood ratio statistics from their definitions, on a general solver."""

import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.optimize import nnls


def chain_rows(k, signs):
    """Rows on the means flattened group by group."""
    differences, unit = np.diff(np.eye(k), axis=0), np.eye(len(signs))
    return np.vstack([sign * np.kron(differences, unit[r]) for r, sign in enumerate(signs) if sign])


def covariance_of_means(cov, weights):
    stack = np.broadcast_to(np.atleast_2d(cov), (len(weights), *np.atleast_2d(cov).shape[-2:]))
    return block_diag(*(stack / np.asarray(weights, float)[:, None, None]))


def project(y, rows, cov):
    """The fit, and its squared distances to the subspace of tight rows and to y."""
    lower = np.linalg.cholesky(cov)
    z, whitened = np.linalg.solve(lower, np.ravel(y)), rows @ lower
    whitened = whitened / np.linalg.norm(whitened, axis=1, keepdims=True)
    point = z + whitened.T @ nnls(whitened.T, -z, maxiter=100_000)[0]
    tight = null_space(whitened)
    explained = np.sum((point - tight @ (tight.T @ z)) ** 2)
    return (lower @ point).reshape(np.shape(y)), explained, np.sum((z - point) ** 2)


def summarise(observations, sizes):
    groups = np.split(observations, np.cumsum(sizes)[:-1])
    means = np.array([group.mean(axis=0) for group in groups])
    residuals = observations - np.repeat(means, sizes, axis=0)
    return means, residuals.T @ residuals


def tbar(observations, sizes, rows):
    means, scatter = summarise(observations, sizes)
    return project(means, rows, covariance_of_means(scatter, sizes))[1]


def equicorrelated(p, rho):
    return (1 - rho) * np.eye(p) + rho


def random_cov(rng, p, condition=20.0):
    axes = np.linalg.qr(rng.normal(size=(p, p)))[0]
    cov = (axes * np.geomspace(1, 1 / condition, p)) @ axes.T
    return (cov + cov.T) / 2


def assert_share(share, expected, draws, slack=0.0):
    """Within four standard errors."""
    error = np.sqrt(expected * (1 - expected) / draws)
    assert np.all(np.abs(share - expected) <= 4 * error + slack), (share, expected, error)
