"""A slow twin of the default rule for variances, which docs/methods.md describes."""

import numpy as np
from scipy import optimize, special, stats

LEVEL, BARTLETT_LEVEL = 0.25, 0.01


def gate_pvalues(n, variances, scale=1.0):
    """Each group's F p-value, its level, and Bartlett's p-value. `scale` multiplies the df."""
    n, s2 = np.asarray(n, float), np.asarray(variances, float)
    nu = scale * (n - 1)
    N, squares = nu.sum(), nu * s2
    each = special.betaincc(nu / 2, (N - nu) / 2, squares / squares.sum())
    with np.errstate(divide="ignore"):
        B = (N * np.log(squares.sum() / N) - nu @ np.log(s2)) / (
            1 + ((1 / nu).sum() - 1 / N) / (3 * (len(n) - 1))
        )
    return (
        each,
        LEVEL * (n.mean() / n) ** 2 / max(n.mean(), len(n)),
        special.chdtrc(len(n) - 1, max(B, 0.0)),
    )


def pools(n, sd):
    """The gate reads only the groups of two or more."""
    n, sd = np.asarray(n, float), np.asarray(sd, float)
    if (n > 1).sum() < 2:
        return True
    each, levels, bartlett = gate_pvalues(n[n > 1], np.square(sd[n > 1]))
    return bool((each > levels).all() and bartlett > BARTLETT_LEVEL)


def pools_several(n, covs):
    """The same gate on tr(S^-1 S_i), with the df scaled to its null variance (Pillai's trace)."""
    n, covs = np.asarray(n, float), np.asarray(covs, float)
    N, p = (n - 1).sum(), covs.shape[1]
    traces = np.trace(np.linalg.solve(np.tensordot((n - 1) / N, covs, 1), covs), axis1=1, axis2=2)
    each, levels, bartlett = gate_pvalues(n, traces, (p * (N - 1) * (N + 2) / (N - p) - 2) / N)
    singly = min(gate_pvalues(n, covs[:, r, r])[2] for r in range(p))
    return bool((each > levels).all() and min(bartlett, p * singly) > BARTLETT_LEVEL)


def own_variances(n, sd):
    """A constant group, up to rounding error, takes the pooled variance."""
    s2 = np.square(np.asarray(sd, float))
    if n.min() < 2 or not s2.any():
        raise ValueError("a group of one, or no spread at all; say equal_var=True")
    pooled = (n - 1) @ s2 / (n - 1).sum()
    return np.where(s2 > 1e-20 * pooled, s2, pooled)


def rows(family, n):
    """The contrasts of "dunnett", "williams-type" or "max-t", with groups pooled by size."""
    C = np.zeros((len(n) - 1, len(n)))
    for j in range(1, len(n)):
        low, high = (
            slice(0, j if family == "max-t" else 1),
            slice(j, j + 1 if family == "dunnett" else None),
        )
        C[j - 1, low], C[j - 1, high] = -n[low] / n[low].sum(), n[high] / n[high].sum()
    return C[::-1] if family == "williams-type" else C


def score(c, means, n, s2, guard=True):
    """A contrast's normal score. The guard's pool is weighted by |c|, to be continuous in c."""
    nu, h = n - 1, c**2 / n
    v, w, e = h * s2, nu * np.abs(c), c @ means
    df = 1 / np.max(np.maximum(v / v.sum(), h / h.sum()) / nu)
    u, F = h.sum() * (w @ s2) / w.sum(), w.sum() ** 2 / (w**2 / nu).sum()
    tail = special.stdtr(df, -abs(e) / np.sqrt(v.sum()))
    if guard:
        tail = max(tail, special.stdtr(F, -abs(e) / np.sqrt((u + v.sum()) / 2)))
    return -np.sign(e) * special.ndtri(tail)


def max_tail(x, A, df, sides):
    """P(the largest standardised row of A times white noise, over a chi on df, >= x), to 1e-5."""
    A = A / np.linalg.norm(A, axis=1, keepdims=True)
    if len(A) == 1:
        return sides * stats.t.sf(x, df)
    high = np.full(len(A), x)
    low = -high if sides == 2 else np.full(len(A), -np.inf)
    if np.isinf(df):
        return 1 - stats.multivariate_normal(cov=A @ A.T, seed=0, abseps=1e-6, releps=0).cdf(
            high, lower_limit=low
        )
    return 1 - stats.multivariate_t(shape=A @ A.T, df=df).cdf(
        high, lower_limit=low, maxpts=200_000, random_state=0
    )


def contrast_test(family, means, n, sd, sides=1, equal_var=None):
    """Adjusted p-values, for a rise or two sides."""
    means, n = np.asarray(means, float), np.asarray(n, float)
    C = rows(family, n)
    if pools(n, sd) if equal_var is None else equal_var:
        df = (n - 1).sum()
        A = C * np.sqrt((n - 1) @ np.square(np.nan_to_num(sd)) / df / n)
        x = C @ means / np.linalg.norm(A, axis=1)
    else:
        s2, df = own_variances(n, sd), np.inf
        A, x = (
            C * np.sqrt(s2 / n),
            np.array([score(c, means, n, s2, guard=equal_var is None) for c in C]),
        )
    return np.array([max_tail(abs(each) if sides == 2 else each, A, df, sides) for each in x])


def floored(n, s2):
    """A variance below the median (the lower one, weighted by df) is raised halfway to it.
    Several responses: floor each response's variance, and keep the group's correlations."""
    order = np.argsort(s2)
    median = s2[order[np.argmax(np.cumsum(n[order] - 1) >= (n - 1).sum() / 2)]]
    return np.maximum(s2, (s2 + median) / 2)


def ebar_bootstrap(means, n, sd, draws=99_999):
    """E-bar for a rise under `equal_var=False`: the statistic and its p-value."""

    def statistic(x, w):
        return w @ (optimize.isotonic_regression(x, weights=w).x - w @ x / w.sum()) ** 2

    means, n = np.asarray(means, float), np.asarray(n, float)
    v, rng = floored(n, own_variances(n, sd)) / n, np.random.default_rng(0)
    X, W = (
        rng.normal(size=(draws, len(n))) * np.sqrt(v),
        (n - 1) / rng.chisquare(n - 1, (draws, len(n))) / v,
    )
    observed = statistic(means, 1 / v)
    return observed, (1 + sum(statistic(x, w) >= observed for x, w in zip(X, W, strict=True))) / (
        draws + 1
    )


INPUTS = {  # means, n, sd
    "A balanced": ([10.0, 10.3, 10.9, 11.2], [10, 10, 10, 10], [1.0, 1.1, 0.9, 1.05]),
    "B small noisy control": ([10, 12, 12, 12], [5, 20, 20, 20], [4, 1, 1, 1]),
    "C wild top dose": ([0, 0.2, 2.4, 9], [5, 5, 5, 5], [1, 0.8, 1.1, 10]),
    "D just inside the gate": ([0, 1, 2, 2.6], [4, 4, 4, 4], [1.86, 1, 1, 1]),
    "E just outside it": ([0, 1, 2, 2.6], [4, 4, 4, 4], [1.88, 1, 1, 1]),
    "F quiet control, caught by Bartlett": ([0, 0.6, 1.2, 1.8], [8, 4, 4, 4], [0.2, 1, 1.1, 1.2]),
}
