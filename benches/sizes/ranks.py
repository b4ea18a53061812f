"""True sizes and powers of the default rank tests, for docs/methods.md.

``python benches/sizes/ranks.py 2000`` simulates that many studies for each figure.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import isocone as ic

ALPHA = 0.05
Draw = Callable[[np.random.Generator], ic.Groups]


def normal(sizes: list[int], sds: Any, means: Any, rng: np.random.Generator) -> ic.Groups:
    rows = np.broadcast_arrays(means, sds, sizes)
    return ic.Groups.from_samples(*map(rng.normal, *rows))


def _scores(rng: np.random.Generator) -> ic.Groups:
    scores = (rng.choice(3, n, p=[0.85, 0.1, 0.05]) for n in (30, 8, 8, 8))
    return ic.Groups.from_samples(*scores)


def _listed(values: Any) -> str:
    return ", ".join(map(str, values)) if len(values) < 5 else f"{values[0]}, then 7 of {values[1]}"


UNEQUAL = [
    ([20, 5], [1, 4]),
    ([5, 20], [2, 1]),
    ([10] * 4, [4, 1, 1, 4]),
    ([5, 20, 20, 20], [4, 1, 1, 1]),
    ([20, 20, 20, 5], [1, 1, 1, 4]),
    ([50, 5, 5, 5], [1, 4, 4, 4]),
    ([50] + [5] * 7, [1] + [4] * 7),
    ([7] + [5] * 7, [1] + [4] * 7),
]
NULLS: dict[str, Draw] = {
    **{f"n = {_listed(n)}; sd = {_listed(sd)}": partial(normal, n, sd, 0) for n, sd in UNEQUAL},
    "Scores, 85% of them 0, n = 30, 8, 8, 8": _scores,
}
RISES: dict[str, Draw] = {
    f"n = {_listed(n)}": partial(normal, n, 1, np.linspace(0, top, len(n)))
    for n, top in [([10] * 4, 1.5), ([5] * 4, 2.2), ([30, 30, 30, 5], 1.5)]
}
TESTS: dict[str, Any] = {
    "Dunn": ic.dunn_test,
    "Steel": ic.steel_test,
    "Shirley": ic.shirley_test,
    "Jonckheere": ic.jonckheere_test,
    "E-bar of ranks": lambda data, *order, **options: ic.ebar_test(
        data.ranked(), *order, **options
    ),
}


def rejected(name: str, draw: Draw, studies: int) -> str:
    """Returns the share that the default test rejects on two sides, and the classical test's."""
    rng, hits, refused = np.random.default_rng(0), np.zeros(2), 0
    for study in range(studies):
        try:
            result = TESTS[name](draw(rng), "either", n_resamples=399, rng=study)
        except ic.InputError:
            refused += 1
            continue
        hits += np.array([result.pvalue, result.pooled_pvalue or result.pvalue]) <= ALPHA
    return "refused" if refused == studies else "{:.3f} ({:.2f})".format(*hits / studies)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ic.AssumptionWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 2000
    for heading, designs in ("Null data", NULLS), ("A linear rise, one sd", RISES):
        print(f"\n| {heading} | {' | '.join(TESTS)} |\n|---|{'--:|' * len(TESTS)}")
        for design, draw in designs.items():
            cells = (rejected(name, draw, count) for name in TESTS)
            print(f"| {design} | {' | '.join(cells)} |", flush=True)
