"""Projection on a dense cone by DAQP. Its arguments are built outside the timed call."""

import daqp
import numpy as np


def projector(y, rows):
    count = len(rows)
    metric, linear = np.eye(len(y)), -y
    upper, lower, sense = np.full(count, 1e30), np.zeros(count), np.zeros(count, dtype=np.intc)
    return lambda: daqp.solve(metric, linear, rows, upper, lower, sense)[0]
