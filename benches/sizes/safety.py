"""How often `safe_dose` calls a dose safe that lies on the margin, as a table in Markdown.

python benches/sizes/safety.py [STUDIES]
"""

import sys
import warnings

import numpy as np

import isocone as ic

MEANS = np.array([40.0, 34, 34, 34])
DESIGNS = [
    ([10, 10, 10, 10], [1, 1, 1, 1], "normal"),
    ([4, 4, 4, 4], [1, 1, 1, 1], "normal"),
    ([20, 5, 10, 10], [1, 3, 1, 1], "normal"),
    ([5, 20, 20, 20], [4, 1, 1, 1], "normal"),
    ([5, 5, 5, 5], [2, 1, 1, 1], "normal"),
    ([10, 10, 10, 10], [1, 1, 1, 1], "exponential"),
    ([10, 10, 10, 10], [3, 1, 1, 1], "exponential"),
]
# The trials in a group, the rates of the control and of the dose, and the margin between them.
RATES = [
    (50, 0.9, 0.765, (0.15, "decreasing"), "relative"),
    (50, 0.05, 0.145, (0.1, "increasing"), "extra-risk"),
    (200, 0.3, 0.4, (0.1, "increasing"), "difference"),
]


def of_means(sizes, sds, errors, studies):
    rng, wrong = np.random.default_rng(0), np.zeros(2)
    draw = rng.standard_normal if errors == "normal" else lambda n: rng.exponential(size=n) - 1
    for _ in range(studies):
        samples = (mean + sd * draw(n) for mean, sd, n in zip(MEANS, sds, sizes, strict=True))
        data = ic.Groups.from_samples(*samples)
        wrong += [ic.safe_dose(data, 0.15, equal_var=v).dose is not None for v in (None, True)]
    return wrong / studies


def of_rates(n, control, dosed, margin, scale, studies):
    counts = np.random.default_rng(0).binomial(n, [control, dosed], (studies, 2))
    distinct, repeats = np.unique(counts, axis=0, return_counts=True)
    found = (ic.safe_dose(ic.Groups.from_counts(x, [n, n]), *margin, scale=scale) for x in distinct)
    return repeats @ [each.dose is not None for each in found] / studies


def main(studies):
    warnings.simplefilter("ignore", ic.AssumptionWarning)
    print("| Data | n | sd, or rates | Default | `equal_var=True` |\n|---|---|---|--:|--:|")
    for sizes, sds, errors in DESIGNS:
        default, pooled = of_means(sizes, sds, errors, studies)
        design = " | ".join(", ".join(map(str, each)) for each in (sizes, sds))
        print(f"| {errors} | {design} | {default:.3f} | {pooled:.3f} |")
    for n, control, dosed, margin, scale in RATES:
        size = of_rates(n, control, dosed, margin, scale, studies)
        print(f"| counts, {scale} | {n}, {n} | {control}, {dosed} | {size:.3f} | |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 4000)
