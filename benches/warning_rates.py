"""How often a test warns, and how often it rejects a true null hypothesis without a warning.

python benches/warning_rates.py [STUDIES] prints the tables of docs/checks.md.
"""

import sys
import warnings
from functools import partial

import numpy as np

import isocone as ic

ALPHA = 0.05
TESTS = {
    "Dunnett": partial(ic.contrast_test, contrasts="dunnett"),
    "E-bar": ic.ebar_test,
}
DESIGNS = [
    ([10, 10, 10, 10], [1, 1, 1, 1]),
    ([5, 20, 20, 20], [1, 1, 1, 1]),
    ([20, 10, 10, 5], [1, 1, 2, 4]),
    ([5, 10, 10, 20], [4, 2, 1, 1]),
    ([5, 20, 20, 20], [2, 1, 1, 1]),
    ([3, 20, 20, 20], [2, 1, 1, 1]),
]
JOINT_DESIGNS = [
    ([10, 10, 10, 10], [1, 1, 1, 1]),
    ([20, 10, 10, 5], [1, 1, 2, 3]),
    ([5, 20, 20, 20], [2, 1, 1, 1]),
]


def summaries(n, sd, studies, rng):
    n, sd = np.array(n), np.array(sd)
    means = rng.normal(size=(studies, len(n))) * sd / np.sqrt(n)
    sds = sd * np.sqrt(rng.chisquare(n - 1, means.shape) / (n - 1))
    return [ic.Groups.from_summary(m, n, sd=s) for m, s in zip(means, sds, strict=True)]


def correlated(n, sd, studies, rng):
    root = np.linalg.cholesky(np.eye(3) / 2 + 0.5).T
    group, scales = np.repeat(np.arange(len(n)), n), np.repeat(sd, n)[:, None]
    rows = rng.normal(size=(studies, sum(n), 3)) @ root * scales
    return [ic.Groups.from_arrays(y, group) for y in rows]


def rates(test, studies):
    """The shares that warn, and that are rejected in silence."""
    outcomes = []
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", ic.AssumptionWarning)
        for data in studies:
            raised.clear()
            is_rejected = test(data).pvalue <= ALPHA
            outcomes.append((bool(raised), is_rejected and not raised))
    return np.mean(outcomes, axis=0)


def table(tests, designs, draw, count):
    print("| n | sd | " + " | ".join(tests) + " |\n|---|---|" + "--:|" * len(tests))
    for seed, (n, sd) in enumerate(designs):
        studies = draw(n, sd, count, np.random.default_rng(seed))
        cells = ["{:.3f} / {:.3f}".format(*rates(test, studies)) for test in tests.values()]
        print("|", " | ".join([str(n)[1:-1], str(sd)[1:-1], *cells]), "|", flush=True)
    print()


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 5000
    table(TESTS, DESIGNS, summaries, count)
    tbar = partial(ic.tbar_test, n_resamples=99, threads=1)
    table({"T-bar": tbar}, JOINT_DESIGNS, correlated, count // 4)
