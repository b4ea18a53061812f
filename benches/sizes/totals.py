"""True error rates at level 0.05, and the coverage of 95% bounds, for counts and lifetimes.

Run as ``python benches/sizes/totals.py [STUDIES]``.
"""

import sys
import warnings
from functools import partial

import numpy as np

import isocone as ic

G = ic.Groups
DRAWS = {"n_resamples": 999}
DOSE = np.repeat([0, 1, 2, 4], 50)


def share(happens, trials, rates, studies):
    """Of binomial studies. Each distinct table with any events is tested once."""
    tables = np.random.default_rng(0).binomial(trials, rates, (studies, len(trials)))
    distinct, times = np.unique(tables[tables.any(axis=1)], axis=0, return_counts=True)
    return times @ np.array([happens(G.from_counts(each, trials)) for each in distinct]) / studies


def curved(data, order):
    calls = [(ic.max_t_test, "auto"), (ic.max_t_test, "recurrence")]
    calls += [(ic.chibar_test, "auto"), (ic.chibar_test, "exact")]
    return [test(data, order, method=method, **DRAWS).pvalue <= 0.05 for test, method in calls]


def false_claims(data, family, rates):
    results = (ic.contrast_test(data, family, method=m, **DRAWS) for m in ("auto", "permutation"))
    return [
        (each.adjusted_pvalues[np.isclose(each.contrasts @ rates, 0)] <= 0.05).any()
        for each in results
    ]


def misses(data, rates):
    results = [ic.contrast_test(data, "dunnett", order=o) for o in ("increasing", "either")]
    results += [ic.contrast_test(data, "williams"), ic.max_t_test(data)]
    bounds = [(*each.confidence_interval(), each.contrasts @ rates) for each in results]
    return [((true < low) | (true > high)).any() for low, high, true in bounds]


def lifetimes(rng, rate):
    """Tumours start with the cube of time, and the top dose kills most animals early."""
    time = np.minimum(rng.weibull(3, len(DOSE)) * 104 * (1.8 - 0.27 * DOSE), 104)
    data = G.from_lifetimes(rng.random(len(DOSE)) < rate * (time / 104) ** 3, time, DOSE)
    if not data.successes.any():
        return [False] * 10
    crude, trend = G.from_counts(data.successes, 50, x=data.x), ic.cochran_armitage_test
    tests = [
        partial(trend, crude),
        partial(trend, data, method="asymptotic"),
        partial(trend, data, correction=True),
    ]
    tests += [partial(ic.contrast_test, data, "dunnett", equal_var=v) for v in (True, False)]
    return [test(order=o).pvalue <= 0.05 for test in tests for o in ("increasing", "decreasing")]


def table(header, rows):
    print(f"\n| {' | '.join(header)} |\n|---{'|--:' * (len(header) - 1)}|")
    for name, values in rows:
        print(f"| {name} | {' | '.join(f'{value:.3f}' for value in values)} |", flush=True)


def named(trials, rates):
    return f"rates {', '.join(map(str, np.atleast_1d(rates)))}; n = {', '.join(map(str, trials))}"


def main(studies):
    shapes = [
        ("convex", [100, 20, 10, 5], 0.02),
        ("concave", [50, 5, 5, 50], 0.02),
        ("convex", [20] * 4, [0.02, 0.08, 0.14, 0.2]),
        ("concave", [20] * 4, [0.02, 0.08, 0.14, 0.2]),
    ]
    table(
        ["Truth", "max-t", "its normal distribution", "chi-bar", "its normal distribution"],
        (
            (f"{order}; {named(*truth)}", share(partial(curved, order=order), *truth, studies))
            for order, *truth in shapes
        ),
    )
    partial_nulls = [
        ("dunnett", [20, 20, 100, 100], [0.5, 0.5, 0.02, 0.02]),
        ("dunnett", [30] * 4, [0.3, 0.3, 0.3, 0.9]),
        ("williams", [20, 100, 100, 20], [0.5, 0.02, 0.02, 0.5]),
    ]
    table(
        ["Truth", "default", "pooled permutation"],
        (
            (f"{f}; {named(n, p)}", share(partial(false_claims, family=f, rates=p), n, p, studies))
            for f, n, p in partial_nulls
        ),
    )
    unequal = [
        ([200, 20], [0.02, 0.5]),
        ([10, 100, 100], [0.02, 0.02, 0.02]),
        ([50] * 4, [0.05, 0.2, 0.5, 0.9]),
    ]
    table(
        ["Truth", "Dunnett", "two sides", "Williams-type", "max-t"],
        ((named(n, p), 1 - share(partial(misses, rates=p), n, p, studies)) for n, p in unequal),
    )
    rng, rates = np.random.default_rng(0), (0.3, 0.1, 0.03)
    sizes = np.hstack(
        [np.mean([lifetimes(rng, p) for _ in range(studies)], 0).reshape(-1, 2) for p in rates]
    )
    names = [
        "Crude trend",
        "Poly-3 trend",
        "with `correction`",
        "Dunnett",
        "with `equal_var=False`",
    ]
    header = ["Test", *(f"{rate}, {side}" for rate in rates for side in ("rise", "fall"))]
    table(header, zip(names, sizes, strict=True))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
