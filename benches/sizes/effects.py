"""The coverage of ratios, of Williams' bounds and of changepoint sets, as a table in Markdown.

python benches/sizes/effects.py [STUDIES]
"""

import sys
import warnings

import numpy as np

import isocone as ic

N = np.array([10, 6, 5, 8, 6])
X = np.array([0, 1, 3, 6, 10.0])
EQUAL, UNEQUAL = np.ones(5), np.array([1, 1, 2, 3, 0.5])
CORRELATED = 0.15 * 0.6 ** np.abs(np.subtract.outer(range(5), range(5)))


def normal(truth, sd=EQUAL):
    def draw(rng):
        own = sd * np.sqrt(rng.chisquare(N - 1) / (N - 1))
        return ic.Groups.from_summary(rng.normal(truth, sd / np.sqrt(N)), N, sd=own, x=X)

    return draw


def correlated(truth):
    def draw(rng):
        cov = CORRELATED * rng.chisquare(20) / 20
        return ic.Groups.from_estimates(rng.multivariate_normal(truth, CORRELATED), cov, df=20)

    return draw


def binomial(rates, trials):
    return lambda rng: ic.Groups.from_counts(rng.binomial(trials, rates), [trials] * 5)


def ratios(truth, order):
    wanted = np.divide(truth[1:], truth[0])

    def covers(data):
        found = ic.contrast_test(data, "dunnett", order=order, equal_var=True).ratios()
        return (found.low <= wanted).all() and (wanted <= found.high).all()

    return covers


def williams(truth, order):
    def covers(data):
        result = ic.williams_test(data, order, equal_var=True)
        low, high = result.confidence_interval()
        wanted = (result.direction or 1) * np.subtract(truth[1:], truth[0])
        return (low <= wanted).all() and (wanted <= high).all()

    return covers


def change(place, order="increasing", **options):
    return lambda data: place in ic.max_t_test(data, order, **options).changepoint_set()


FALL, SMALL, FLAT, STEEP = [10, 10, 9, 7, 3], [0.7, 1, 2, 3, 4], [0] * 5, [0, 2, 4, 6, 8]
GENTLE, STEP, BEND = [0, 0.1, 0.2, 0.3, 0.4], [0, 0, 1.5, 1.5, 1.5], 0.4 * np.maximum(X - 3, 0)
CASES = {
    "ratios, two sides": (normal(FALL), ratios(FALL, "either")),
    "ratios, one side": (normal(FALL), ratios(FALL, "decreasing")),
    "ratios, a control 2.2 standard errors from zero": (normal(SMALL), ratios(SMALL, "either")),
    "ratios, correlated estimates": (correlated(FALL), ratios(FALL, "either")),
    "Williams, flat": (normal(FLAT), williams(FLAT, "increasing")),
    "Williams, steep": (normal(STEEP), williams(STEEP, "increasing")),
    "Williams, gentle, two sides": (normal(GENTLE), williams(GENTLE, "either")),
    "a step": (normal(STEP), change((1, 2), equal_var=True)),
    "a bend": (normal(BEND), change((2,), "convex", equal_var=True)),
    "a step, unequal variances": (normal(STEP, UNEQUAL), change((1, 2), equal_var=False)),
    "a step from 0.2 to 0.5, 30 trials": (
        binomial([0.2, 0.2, 0.5, 0.5, 0.5], 30),
        change((1, 2), method="recurrence"),
    ),
    "a step from 0.05 to 0.4, 10 trials": (
        binomial([0.05, 0.05, 0.4, 0.4, 0.4], 10),
        change((1, 2), method="recurrence"),
    ),
}
COSTLY = (
    "ratios, correlated estimates",
    "Williams, gentle, two sides",
    "a step, unequal variances",
)


def main(studies):
    warnings.simplefilter("ignore", ic.AssumptionWarning)
    warnings.simplefilter("ignore", ic.AccuracyWarning)
    print("| Case | Studies | Coverage |\n|---|--:|--:|")
    for name, (draw, covers) in CASES.items():
        rng, count = np.random.default_rng(0), studies // 4 if name in COSTLY else studies
        share = np.mean([covers(draw(rng)) for _ in range(count)])
        print(f"| {name} | {count:,} | {share:.3f} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
