"""Large-sample p-values against permutation: ``python benches/sizes/large_samples.py [DRAWS]``.

Each case grows until the default stops permuting, where its error is at its worst. Its critical
values are then looked up among random tables with the same margins, which have the permutation
distribution at a cost that does not grow with the rows. Errors are in units of the standard error
of 9,999 draws.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np

import isocone as ic

LEVELS = np.array([0.4, 0.2, 0.05, 0.01, 0.001])
DESIGNS = {"": np.full(4, 0.25), ", one group of 4%": np.array([0.32, 0.32, 0.32, 0.04])}
ROWS = [1_250 * 2**j for j in range(11)]
VALUES = {
    "about 20 values": lambda rng, count: rng.binomial(40, 0.4, count),
    "five grades": lambda rng, count: rng.binomial(4, 0.4, count),
    "nine in ten zero": lambda rng, count: rng.poisson(0.1, count),
}
RATES = {
    "common events": lambda rng, count: rng.binomial(8, rng.beta(4, 6, count)),
    "no clustering": lambda rng, count: rng.binomial(8, 0.4, count),
    "rare events": lambda rng, count: rng.binomial(8, rng.beta(0.5, 20, count)),
}
# One draw makes a refusal cheap; the choice is still that for 9,999.
QUICK = {"equal_var": True, "n_resamples": 1}


def tables(rng, y, dose, draws):
    """Returns the distinct values, and random tables of draws by values by groups."""
    values, counts = np.unique(y, return_counts=True)
    free = np.tile(np.bincount(dose), (draws, 1))
    found = np.zeros((draws, len(values), 4))
    for v, count in enumerate(counts):
        left = np.full(draws, count)
        for g in range(4):
            taken = rng.hypergeometric(free[:, g], free[:, g + 1 :].sum(axis=1), left)
            found[:, v, g], left = taken, left - taken
        free -= found[:, v].astype(int)
    return values.astype(float), found


def steel(y, dose):
    return ic.steel_test(ic.Groups.from_arrays(y, dose), "increasing", **QUICK)


def steel_draws(rng, y, dose, draws):
    table, n = tables(rng, y, dose, draws)[1], np.bincount(dose).astype(float)
    control, doses = table[..., :1], table[..., 1:]
    wins = (doses * (control.cumsum(axis=1) - control / 2)).sum(axis=1)
    both, pairs = n[0] + n[1:], n[0] * n[1:]
    variance = pairs * (both**3 - ((control + doses) ** 3).sum(axis=1)) / (12 * both * (both - 1))
    return ((wins - pairs / 2) / np.sqrt(variance)).max(axis=1)


def dunn(y, dose):
    data = ic.Groups.from_arrays(y, dose, strata=np.arange(len(y)) % 2)
    return ic.dunn_test(data, "either", **QUICK)


def dunn_draws(rng, y, dose, draws):
    n, sums, variance = np.bincount(dose), 0.0, 0.0
    for part in (slice(0, None, 2), slice(1, None, 2)):
        table = tables(rng, y[part], dose[part], draws)[1]
        counts = table[0].sum(axis=1)
        ranks = counts.cumsum() - (counts + counts.sum()) / 2
        sums, variance = sums + ranks @ table, variance + counts @ ranks**2 / (len(y) - 2)
    gaps = sums[:, 1:] / n[1:] - sums[:, :1] / n[0]
    return np.abs(gaps / np.sqrt(variance * (1 / n[1:] + 1 / n[0]))).max(axis=1)


def tbar(y, dose):
    return ic.tbar_test(ic.Groups.from_arrays(y, dose), "increasing", **QUICK)


def tbar_draws(rng, y, dose, draws):
    (values, table), n = tables(rng, y, dose, draws), np.bincount(dose)
    means = (values - y.mean()) @ table / n
    fitted = ic.isotonic_regression(means.T, weights=n).fitted
    return n @ fitted**2 / (len(y) * y.var() - means**2 @ n)


def clusters(y, dose):
    data = ic.Groups.from_arrays(y, dose, trials=np.full(len(y), 8), cluster=np.arange(len(y)))
    return ic.cochran_armitage_test(data, "increasing", n_resamples=1)


def cluster_draws(rng, y, dose, draws):
    (values, table), n = tables(rng, y, dose, draws), np.bincount(dose)
    rates = values @ table / (8 * n)
    spread = (values**2 @ table - n * (8 * rates) ** 2) / (n - 1)
    sizes = 8 * n / np.maximum(spread / (8 * rates * (1 - rates)), 1)
    rate, centre = ((sizes * each).sum(axis=1) / sizes.sum(axis=1) for each in (rates, range(4)))
    x = np.arange(4) - centre[:, None]
    return (sizes * x * rates).sum(axis=1) / np.sqrt(rate * (1 - rate) * (sizes * x**2).sum(axis=1))


TESTS = {
    "Steel": (steel, steel_draws, VALUES),
    "Dunn in strata, two sides": (dunn, dunn_draws, VALUES),
    "T-bar": (tbar, tbar_draws, VALUES),
    "Cochran-Armitage in clusters": (clusters, cluster_draws, RATES),
}


def compared(test, permute, draw, shares, draws: int) -> str:
    rng = np.random.default_rng(0)
    for rows in ROWS:
        dose = np.repeat(np.arange(4), 2 * np.round(rows * shares / 2).astype(int))
        result = test(y := draw(rng, len(dose)), dose)
        if result.method == "asymptotic":
            break
    else:
        return f"over {ROWS[-1]:,} | |"
    points = np.array([result.critical_value(level) for level in LEVELS])
    stated = result._analysis.distribution.sf_with_error(points)[1]
    gaps = np.abs((permute(rng, y, dose, draws)[:, None] >= points).mean(axis=0) - LEVELS)
    usual = np.sqrt(LEVELS * (1 - LEVELS) / 9_999)
    return f"{rows:,} | {(stated / usual).max():.2f} | {(gaps / usual).max():.2f}"


def table(draws: int) -> Iterator[str]:
    yield "| Test | Data | Rows | Stated error | Largest gap |"
    yield "|---|---|--:|--:|--:|"
    for name, (test, permute, kinds) in TESTS.items():
        for kind, draw in kinds.items():
            for design, shares in DESIGNS.items():
                found = compared(test, permute, draw, shares, draws)
                yield f"| {name} | {kind}{design} | {found} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore", ic.AssumptionWarning)
    for line in table(int(sys.argv[1]) if sys.argv[1:] else 200_000):
        print(line, flush=True)
