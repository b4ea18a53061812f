"""How often each protocol of `analyse_study` gives a false LOEC, and how often it misses one.

python benches/sizes/loecs.py [STUDIES] [PART ...] prints the tables of docs/methods.md.
"""

import sys
import warnings

import numpy as np

import isocone as ic

DOSES = np.array([0, 1, 3, 10])
PROTOCOLS = ("oecd", "ntp")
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
# The means of groups of 10 with an sd of 1, and the rates among 50 trials.
EFFECTS = {
    "plateau": ([0, 1.1, 1.1, 1.1], [0.02, 0.25, 0.25, 0.25]),
    "downturn": ([0, 1.5, 1.3, 0.3], [0.03, 0.25, 0.22, 0.08]),
    "late step": ([0, 0, 0, 1.3], [0.1, 0.1, 0.1, 0.33]),
    "line": ([0, 0.43, 0.87, 1.3], [0.1, 0.15, 0.22, 0.3]),
}


def shares(table, highest=DOSES[-1], **options):
    """Returns for each protocol the share of the columns with a LOEC of at most `highest`."""
    found = []
    for protocol in PROTOCOLS:
        rows = ic.analyse_study(table, "dose", protocol=protocol, threads=1, **options).rows
        assert all(row["status"] == "ok" for row in rows)
        found.append(np.mean([bool(row["loec"] and row["loec"] <= highest) for row in rows]))
    return np.array(found)


def columns(values):
    return {f"y{j}": column for j, column in enumerate(values)}


def line(*cells):
    texts = [f"{cell:.3f}" if isinstance(cell, float) else str(cell).strip("[]") for cell in cells]
    print("|", " | ".join(texts), "|", flush=True)


def measurements(studies, rng):
    print("| Errors | n | sd | True means | oecd | ntp |\n|---|---|---|---|--:|--:|")
    for distribution, n, sd, means in MEASUREMENTS:
        errors = getattr(rng, distribution)(size=(studies, sum(n)))
        values = np.repeat(means, n) + np.repeat(sd, n) * errors
        table = {"dose": np.repeat(DOSES, n), **columns(values)}
        line(distribution, n, sd, means, *shares(table, DOSES[np.equal(means, 0)].max()))


def counts(studies, rng):
    print("| Tanks a dose | Animals a tank | Correlation | `cluster` | oecd | ntp |")
    print("|--:|--:|--:|---|--:|--:|")
    for tanks, animals, correlation, is_named in COUNTS:
        dose = np.repeat(DOSES, tanks)
        risks = np.full((studies, len(dose)), RATE)
        if correlation:
            weight = 1 / correlation - 1
            risks = rng.beta(risks * weight, (1 - risks) * weight)
        table = {"dose": dose} | columns(rng.binomial(animals, risks))
        names = list(table)[1:]
        design = {"cluster": "tank", "n_resamples": 999} if is_named else {}
        table |= {"tank": np.arange(len(dose))} if is_named else {}
        found = shares(table, responses=names, trials=animals, **design)
        line(tanks, animals, str(correlation), "given" if is_named else "not given", *found)


def missed_alone(studies, trend):
    """Returns the shares that the trend test and Dunnett's test each miss by themselves."""
    found = [
        (trend(data).pvalue, ic.contrast_test(data, "dunnett", order="either").pvalue)
        for data in studies
    ]
    return np.mean(np.array(found) > 0.05, axis=0)


def missed(studies, rng):
    print("| Shape | True values | Trend | Comparisons | oecd | ntp |\n|---|---|--:|--:|--:|--:|")
    dose = np.repeat(DOSES, 10)
    for shape, (means, _) in EFFECTS.items():
        values = np.repeat(means, 10) + rng.normal(size=(studies, len(dose)))
        data = [ic.Groups.from_arrays(y, dose) for y in values]
        alone = missed_alone(data, lambda each: ic.williams_test(each, "either"))
        line(shape, means, *alone, *1 - shares({"dose": dose} | columns(values)))
    for shape, (_, rates) in EFFECTS.items():
        events = rng.binomial(50, rates, (studies, len(DOSES)))
        data = [ic.Groups.from_counts(each, 50) for each in events]
        alone = missed_alone(data, lambda each: ic.cochran_armitage_test(each, "either"))
        table = columns(events)
        found = shares({"dose": DOSES} | table, responses=list(table), trials=50)
        line(shape, rates, *alone, *1 - found)


def single(studies, rng):
    """Prints the false LOECs of single calls that are given no order."""
    means = [ic.Groups.from_samples(*y) for y in rng.normal(size=(studies, 4, 10))]
    rates = [ic.Groups.from_counts(each, 50) for each in rng.binomial(50, RATE, (studies, 4))]
    line("Williams", np.mean([ic.williams_test(each).loec is not None for each in means]))
    found = [ic.step_down("cochran-armitage", each).loec is not None for each in rates]
    line("Cochran-Armitage", np.mean(found))


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    warnings.simplefilter("ignore", ic.AssumptionWarning)
    for seed, part in enumerate((measurements, counts, missed, single)):
        if part.__name__ in (sys.argv[2:] or [part.__name__]):
            part(count, np.random.default_rng(seed))
            print()
