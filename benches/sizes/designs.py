"""The size at level 0.05 of tests of null data with a strong stratum, litter or covariate effect.

Run as ``python benches/sizes/designs.py [STUDIES]``.
"""

import sys
import warnings

import numpy as np

import isocone as ic

DRAWS = {"n_resamples": 199}
# The top doses lie mostly in the stratum with the higher values.
DOSE = np.repeat([0, 1, 2, 3] * 2, [8, 6, 4, 2, 2, 4, 6, 8])
STRATUM = np.repeat([0, 1], 20)
LITTER_DOSE = np.repeat(np.arange(4), 4)


def in_strata(rng):
    return rng.normal(3.0 * STRATUM), DOSE, {"strata": STRATUM}


def with_covariate(rng):
    weight = rng.normal(DOSE / 3)
    return rng.normal(2 * weight), DOSE, {"covariates": weight}


def in_litters(rng):
    litter = np.repeat(np.arange(16), rng.integers(4, 13, 16))
    return rng.normal(rng.normal(size=16)[litter]), LITTER_DOSE[litter], {"cluster": litter}


def dunnett(data, **options):
    return ic.contrast_test(data, "dunnett", **DRAWS, **options)


CASES = [
    (in_strata, "E-bar", ic.ebar_test),
    (in_strata, "Jonckheere", ic.jonckheere_test),
    (in_strata, "Dunnett on ranks", lambda data, **options: dunnett(data.ranked(), **options)),
    (with_covariate, "Dunnett", dunnett),
    (in_litters, "Williams", ic.williams_test),
]


def main(studies: int) -> None:
    warnings.simplefilter("ignore")
    print("| Null data | Test | With the design | Ignoring it |\n|---|---|--:|--:|")
    for draw, name, test in CASES:
        rng, rejected = np.random.default_rng(0), np.zeros(2)
        for _ in range(studies):
            y, dose, design = draw(rng)
            for j, roles in enumerate((design, {})):
                data = ic.Groups.from_arrays(y, dose, **roles)
                rejected[j] += test(data, equal_var=True).pvalue <= 0.05
        sizes = " | ".join(f"{size:.3f}" for size in rejected / studies)
        print(f"| {draw.__name__.replace('_', ' ')} | {name} | {sizes} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
