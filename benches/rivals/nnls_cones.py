"""Projection on a cone through its dual, by scipy.optimize.nnls."""

from scipy.optimize import nnls


def project(y, rows):
    return y + nnls(rows.T, -y, maxiter=30 * len(rows))[0] @ rows
