"""T* by the recipe of Sasabuchi, Tanaka & Tsukamoto (2003), vectorised."""

import numpy as np

LEVELS = np.array([0.01, 0.05])

# The paper's Table 1: upper points at those levels, by responses, groups and group size.
TABLE_1 = {
    (2, 2, 5): (2.4623, 1.1673),
    (2, 2, 10): (0.6471, 0.3639),
    (2, 2, 20): (0.2511, 0.1488),
    (2, 2, 30): (0.1572, 0.0953),
    (2, 5, 5): (1.1673, 0.7761),
    (2, 5, 10): (0.4157, 0.2936),
    (2, 5, 20): (0.1810, 0.1310),
    (2, 5, 30): (0.1151, 0.0836),
    (2, 10, 5): (0.7778, 0.5847),
    (2, 10, 10): (0.3053, 0.2359),
    (2, 10, 20): (0.1377, 0.1079),
    (2, 10, 30): (0.0889, 0.0699),
    (5, 2, 5): (18.9569, 7.6463),
    (5, 2, 10): (1.6017, 1.0071),
    (5, 2, 20): (0.5083, 0.3472),
    (5, 2, 30): (0.2990, 0.2081),
    (5, 5, 5): (3.2160, 2.3794),
    (5, 5, 10): (0.9683, 0.7688),
    (5, 5, 20): (0.3988, 0.3247),
    (5, 5, 30): (0.2526, 0.2056),
    (5, 10, 5): (2.0458, 1.7130),
    (5, 10, 10): (0.7675, 0.6587),
    (5, 10, 20): (0.3419, 0.2952),
    (5, 10, 30): (0.2196, 0.1901),
    (10, 2, 10): (5.8425, 3.4425),
    (10, 2, 20): (1.0101, 0.7310),
    (10, 2, 30): (0.5411, 0.4018),
    (10, 5, 5): (10.5996, 7.6404),
    (10, 5, 10): (2.0200, 1.6830),
    (10, 5, 20): (0.7565, 0.6483),
    (10, 5, 30): (0.4645, 0.4008),
    (10, 10, 5): (4.6477, 4.0074),
    (10, 10, 10): (1.5503, 1.3824),
    (10, 10, 20): (0.6623, 0.5985),
    (10, 10, 30): (0.4218, 0.3812),
}


def direct_draws(p, sizes, draws, rng):
    sizes = np.asarray(sizes)
    k, starts = len(sizes), np.cumsum(sizes) - sizes
    data = rng.standard_normal((draws, sizes.sum(), p))
    means = np.add.reduceat(data, starts, axis=1) / sizes[:, None]
    residuals = data - np.repeat(means, sizes, axis=1)
    scatter = residuals.swapaxes(1, 2) @ residuals
    centred = means - data.mean(axis=1, keepdims=True)
    between = (centred * sizes[:, None]).swapaxes(1, 2) @ centred
    first, fitted = means[:, :, 0], np.full((draws, k), -np.inf)
    for low in range(k):
        running = np.cumsum(first[:, low:] * sizes[low:], axis=1) / np.cumsum(sizes[low:])
        fitted[:, low:] = np.maximum(
            fitted[:, low:], np.minimum.accumulate(running[:, ::-1], axis=1)[:, ::-1]
        )
    unexplained = (first - fitted) ** 2 @ sizes / scatter[:, 0, 0]
    return np.trace(np.linalg.solve(scatter, between), axis1=1, axis2=2) - unexplained
