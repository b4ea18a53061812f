"""True sizes of the rank tests against a control. ``--write`` puts them into docs/rank-tests.md."""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import isocone as ic
from publish import write_table

STUDIES, ALPHA = 2000, 0.05
Draw = Callable[[np.random.Generator], ic.Groups]


def _skewed(sizes: list[int], rng: np.random.Generator) -> ic.Groups:
    return ic.Groups.from_samples(*(rng.lognormal(size=n) for n in sizes))


def _scores(rng: np.random.Generator) -> ic.Groups:
    scores = (rng.choice(3, n, p=[0.85, 0.1, 0.05]) for n in (30, 8, 8, 8))
    return ic.Groups.from_samples(*scores)


def _litters(rng: np.random.Generator) -> ic.Groups:
    litter = np.repeat(range(24), rng.integers(3, 10, 24))
    y = rng.normal(0, 2, 24)[litter] + rng.normal(size=len(litter))
    return ic.Groups.from_arrays(y, litter // 6, cluster=litter)


def _strata(rng: np.random.Generator) -> ic.Groups:
    cell = np.repeat(range(8), [7, 6, 4, 3, 3, 4, 6, 7])
    return ic.Groups.from_arrays(rng.normal(5 * (cell // 4)), cell % 4, strata=cell // 4)


DESIGNS: dict[str, Draw] = {
    "Lognormal, n = 10, 10, 10, 10": partial(_skewed, [10] * 4),
    "Lognormal, n = 30, 5, 5, 5": partial(_skewed, [30, 5, 5, 5]),
    "Lognormal, n = 4, 4, 4, 4": partial(_skewed, [4] * 4),
    "Scores, 85% of them 0, n = 30, 8, 8, 8": _scores,
    "6 litters a dose, litter sd twice the pups'": _litters,
    "Two strata 5 sd apart, tied to the dose": _strata,
}
TESTS = {
    "dunn": lambda data, rng: ic.dunn_test(data, n_resamples=199, rng=rng),
    "steel": lambda data, rng: ic.steel_test(data, n_resamples=199, rng=rng),
    "shirley": lambda data, rng: ic.shirley_test(data),
}


def _size(name: str, draw: Draw) -> str:
    rng, rejected, silent = np.random.default_rng(0), 0, 0
    for study in range(STUDIES):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                rejects = TESTS[name](draw(rng), study).pvalue <= ALPHA
            except ic.InputError:
                if study == 0:
                    return "refused"
                continue
        rejected, silent = rejected + rejects, silent + (rejects and not caught)
    size = f"{rejected / STUDIES:.3f}"
    return size if silent == rejected else f"{size} ({silent / STUDIES:.3f})"


def table() -> Iterator[str]:
    yield "| Null data | Dunn | Steel | Shirley |"
    yield "|---|--:|--:|--:|"
    for design, draw in DESIGNS.items():
        yield f"| {design} | {' | '.join(_size(name, draw) for name in TESTS)} |"


if __name__ == "__main__":
    lines = list(table())
    print("\n".join(lines))
    if sys.argv[1:] == ["--write"]:
        write_table("rank-tests.md", lines)
