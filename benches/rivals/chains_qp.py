"""Multivariate isotonic regression as a quadratic programme. Its matrices are made untimed."""

import daqp
import numpy as np
import piqp
from scipy import sparse


def matrices(k, cov):
    p = len(cov)
    differences = sparse.diags([-1.0, 1.0], [0, 1], shape=(k - 1, k))
    return sparse.kron(sparse.eye(k), np.linalg.inv(cov), "csc"), sparse.kron(
        differences, sparse.eye(p), "csc"
    )


def by_piqp(means, cov):
    precision, rows = matrices(len(means), cov)
    linear, zeros = -(precision @ means.ravel()), np.zeros(rows.shape[0])

    def solve():
        solver = piqp.SparseSolver()
        solver.setup(precision, linear, G=rows, h_l=zeros, h_u=zeros + np.inf)
        solver.solve()
        return solver.result.x.reshape(means.shape)

    return solve


def by_daqp(means, cov):
    precision, rows = (matrix.toarray(order="C") for matrix in matrices(len(means), cov))
    linear, lower, upper = (
        -(precision @ means.ravel()),
        np.zeros(len(rows)),
        np.full(len(rows), 1e30),
    )
    return lambda: daqp.solve(precision, linear, rows, upper, lower)[0].reshape(means.shape)


def permutation_pvalue(observations, k, draws):
    """T-bar for equal groups by a NumPy loop, on the dual problem, which DAQP solves fastest."""
    rng, (total, p) = np.random.default_rng(0), observations.shape
    size, centred = total // k, observations - observations.mean(axis=0)
    differences = np.diff(np.eye(k), axis=0)
    pattern, scatter = (differences @ differences.T / size)[:, None, :, None], centred.T @ centred
    m = (k - 1) * p
    no_rows, lower, upper = np.empty((0, m)), np.zeros(m), np.full(m, 1e30)

    def statistic(rows):
        means = rows.reshape(k, size, p).mean(axis=1)
        between = size * means.T @ means
        within = scatter - between
        gram = (pattern * within[:, None, :]).reshape(m, m)
        value = daqp.solve(gram, (means[1:] - means[:-1]).ravel(), no_rows, upper, lower)[1]
        return np.linalg.solve(within, between).trace() + 2 * value

    observed = statistic(centred)
    hits = sum(statistic(centred[rng.permutation(total)]) >= observed for _ in range(draws))
    return (hits + 1) / (draws + 1)


def simulated_weights(correlation, draws):
    m = len(correlation)
    points = np.random.default_rng(0).multivariate_normal(np.zeros(m), correlation, draws)
    no_rows, lower, upper = np.empty((0, m)), np.zeros(m), np.full(m, 1e30)
    multipliers = np.array(
        [daqp.solve(correlation, point, no_rows, upper, lower)[0] for point in points]
    )
    return np.bincount((multipliers < 1e-10).sum(axis=1), minlength=m + 1) / draws
