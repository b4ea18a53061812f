"""Projection on a sparse cone by PIQP, at its default tolerances."""

import numpy as np
import piqp
from scipy import sparse


def project(y, rows):
    """`rows` is in compressed-column form."""
    solver = piqp.SparseSolver()
    metric = sparse.identity(len(y), format="csc")
    solver.setup(metric, -y, G=rows, h_l=np.zeros(rows.shape[0]))
    solver.solve()
    return np.array(solver.result.x)
