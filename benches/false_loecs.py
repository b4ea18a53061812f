"""How often each protocol of `analyse_study` gives a LOEC at a dose that has no effect.

python benches/false_loecs.py [STUDIES] prints the tables of docs/studies.md.
"""

import sys
import warnings

import numpy as np

import isocone as ic

DOSES = np.array([0, 1, 3, 10])
EQUAL, FLAT = [1, 1, 1, 1], [0, 0, 0, 0]
# The distribution of the errors, n, sd and the true means.
MEASUREMENTS = [
    ("normal", [10, 10, 10, 10], EQUAL, FLAT),
    ("normal", [4, 4, 4, 4], EQUAL, FLAT),
    ("normal", [10, 10, 10, 10], EQUAL, [0, 0, 0, 2]),
    ("lognormal", [10, 10, 10, 10], EQUAL, FLAT),
    ("normal", [10, 10, 10, 10], [1, 1, 2, 3], FLAT),
    ("normal", [20, 10, 10, 5], [1, 1, 2, 4], FLAT),
    ("normal", [5, 10, 10, 20], [4, 2, 1, 1], FLAT),
    ("normal", [5, 20, 20, 20], [2, 1, 1, 1], FLAT),
]
# The tanks of a dose, the animals of a tank, the correlation within one, and whether it is named.
COUNTS = [(1, 50, 0.0, False), (4, 20, 0.1, True), (4, 20, 0.1, False)]
RATE = 0.2


def rates(table, highest_without_effect, **options):
    """The shares of the columns with a false LOEC, and with one that has no caution."""
    rows = ic.analyse_study(table, "dose", **options).rows
    assert all(row["status"] == "ok" for row in rows)
    false = [row for row in rows if row["loec"] and row["loec"] <= highest_without_effect]
    return len(false) / len(rows), sum(not row["cautions"] for row in false) / len(rows)


def columns(values):
    return {f"y{j}": column for j, column in enumerate(values)}


def line(*cells):
    texts = [str(cell).strip("[]") for cell in cells]
    print("|", " | ".join(texts), "|", flush=True)


def measurements(studies, rng):
    print("| Errors | n | sd | True means | oecd | ntp |\n|---|---|---|---|--:|--:|")
    for distribution, n, sd, means in MEASUREMENTS:
        errors = getattr(rng, distribution)(size=(studies, sum(n)))
        values = np.repeat(means, n) + np.repeat(sd, n) * errors
        table = {"dose": np.repeat(DOSES, n), **columns(values)}
        highest = DOSES[np.equal(means, 0)].max()
        found = [rates(table, highest, protocol=name) for name in ("oecd", "ntp")]
        line(distribution, n, sd, means, *("{:.3f} / {:.3f}".format(*each) for each in found))


def counts(studies, rng):
    print("| Tanks a dose | Animals a tank | Correlation | `cluster` | Either protocol |")
    print("|--:|--:|--:|---|--:|")
    for tanks, animals, correlation, is_named in COUNTS:
        dose = np.repeat(DOSES, tanks)
        risks = np.full((studies, len(dose)), RATE)
        if correlation:
            weight = 1 / correlation - 1
            risks = rng.beta(risks * weight, (1 - risks) * weight)
        table = {"dose": dose, "tank": np.arange(len(dose))} | columns(rng.binomial(animals, risks))
        design = {"cluster": "tank", "n_resamples": 999, "threads": 1} if is_named else {}
        rate, _ = rates(table, DOSES[-1], trials=animals, **design)
        line(tanks, animals, correlation, "given" if is_named else "not given", f"{rate:.3f}")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    warnings.simplefilter("ignore", ic.AssumptionWarning)
    generator = np.random.default_rng(0)
    measurements(count, generator)
    print()
    counts(count, generator)
