"""The size at level 0.05 of tests of null data with a strong stratum, litter or covariate effect.

Run as ``python benches/design_sizes.py [STUDIES]``.
"""

import sys
import warnings

import numpy as np

import isocone as ic

DRAWS = {"n_resamples": 199}
# The top doses lie mostly in the stratum with the higher values.
DOSE = np.repeat([0, 1, 2, 3] * 2, [8, 6, 4, 2, 2, 4, 6, 8])
STRATUM = np.repeat([0, 1], 20)
TANK_DOSE = np.repeat(np.arange(4), 4)


def in_strata(rng):
    return rng.normal(3.0 * STRATUM), DOSE, {}, {"strata": STRATUM}


def counts_in_strata(rng):
    return rng.binomial(1, 0.15 + 0.6 * STRATUM), DOSE, {"trials": 1}, {"strata": STRATUM}


def with_covariate(rng):
    weight = rng.normal(DOSE / 3)
    return rng.normal(2 * weight), DOSE, {}, {"covariates": weight}


def in_litters(rng):
    litter = np.repeat(np.arange(16), rng.integers(4, 13, 16))
    return rng.normal(rng.normal(size=16)[litter]), TANK_DOSE[litter], {}, {"cluster": litter}


def counts_in_tanks(rng):
    events = rng.binomial(20, rng.beta(0.8, 3.2, 16))
    return events, TANK_DOSE, {"trials": 20}, {"cluster": np.arange(16)}


def dunnett(data):
    return ic.contrast_test(data, "dunnett", **DRAWS)


def trend(data, method="auto"):
    return ic.cochran_armitage_test(data, method=method, **DRAWS)


CASES = [
    (in_strata, "E-bar", ic.ebar_test),
    (in_strata, "Jonckheere", ic.jonckheere_test),
    (in_strata, "Dunnett on ranks", lambda data: dunnett(data.ranked())),
    (with_covariate, "Dunnett", dunnett),
    (in_litters, "Williams", ic.williams_test),
    (counts_in_strata, "Cochran-Armitage", trend),
    (counts_in_strata, "Dunnett", dunnett),
    (counts_in_tanks, "Cochran-Armitage", trend),
    (counts_in_tanks, "Cochran-Armitage, asymptotic", lambda data: trend(data, "asymptotic")),
    (counts_in_tanks, "Dunnett", dunnett),
]


def spread_over(role, units, rates, rng):
    """Counts of 20 trials in each of a group's units: in two strata, or in tanks that differ."""
    dose = np.repeat(np.arange(len(units)), units)
    chances, labels = np.array(rates)[dose], np.arange(len(dose))
    if role == "strata":
        labels = labels % 2
        chances = chances + (labels - 0.5) * np.minimum(rates, 0.1).min()
    else:
        chances = rng.beta(6 * chances, 6 * (1 - chances))
    return ic.Groups.from_arrays(rng.binomial(20, chances), dose, trials=20, **{role: labels})


UNEQUAL = [
    ("strata", [2, 2, 10, 10], [0.5, 0.5, 0.02, 0.02]),
    ("strata", [10, 2], [0.02, 0.5]),
    ("cluster", [4, 4, 12, 12], [0.5, 0.5, 0.02, 0.02]),
    ("cluster", [4, 4, 4, 4], [0.1, 0.1, 0.1, 0.8]),
    ("cluster", [4, 4, 4, 4], [0.9, 0.9, 0.5, 0.5]),
    ("cluster", [8, 3, 12, 12], [0.9, 0.9, 0.5, 0.5]),
    ("cluster", [12, 4], [0.02, 0.5]),
    ("cluster", [4, 12], [0.05, 0.2]),
]


def unequal_rates(studies: int) -> None:
    print("\n| Counts | Rates | Units | False claim | Coverage |\n|---|---|---|--:|--:|")
    for role, units, rates in UNEQUAL:
        rng, found, true = np.random.default_rng(0), [], np.array(rates[1:]) - rates[0]
        for _ in range(studies):
            result = dunnett(spread_over(role, units, rates, rng))
            covers = (result.confidence_interval().low <= true).all()
            found.append(((result.adjusted_pvalues[true <= 0] <= 0.05).any(), covers))
        claims, coverage = np.mean(found, axis=0)
        design = " | ".join(", ".join(map(str, each)) for each in (rates, units))
        claimed = f"{claims:.3f}" if (true == 0).any() else ""
        print(f"| {role} | {design} | {claimed} | {coverage:.3f} |", flush=True)


def main(studies: int) -> None:
    warnings.simplefilter("ignore")
    print("| Null data | Test | With the design | Ignoring it |\n|---|---|--:|--:|")
    for draw, name, test in CASES:
        rng, rejected = np.random.default_rng(0), np.zeros(2)
        for _ in range(studies):
            y, dose, given, design = draw(rng)
            for j, roles in enumerate((design, {})):
                data = ic.Groups.from_arrays(y, dose, **given, **roles)
                rejected[j] += test(data).pvalue <= 0.05
        sizes = " | ".join(f"{size:.3f}" for size in rejected / studies)
        print(f"| {draw.__name__.replace('_', ' ')} | {name} | {sizes} |", flush=True)
    unequal_rates(studies)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
