"""True sizes and powers of the default tests of means, for docs/methods.md.

``python benches/sizes/means.py 40000`` simulates that many studies for each figure, or a tenth of
them where the studies are tested one by one.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import isocone as ic

ALPHA = 0.05
TESTS = ("dunnett", "williams", "williams-type", "max-t", "ebar")
DESIGNS, FINALISTS = 200, 4
ORDERS = ("increasing", "either")


class Design(NamedTuple):
    test: str
    n: Any
    sd: Any = 1.0
    means: Any = 0.0
    distribution: str = "normal"

    def screened(self, studies: int, order: str, seed: int = 0, **options: Any) -> Any:
        group = np.repeat(range(len(self.n)), self.n)
        noise = getattr(np.random.default_rng(seed), self.distribution)(size=(len(group), studies))
        means, sd, _ = (
            each[group, None] for each in np.broadcast_arrays(self.means, self.sd, self.n)
        )
        return ic.screen(means + sd * noise, group, test=self.test, order=order, **options)

    def rejected(self, studies: int, order: str, seed: int = 0, **options: Any) -> float:
        return float(np.mean(self.screened(studies, order, seed, **options).pvalue <= ALPHA))

    def __str__(self) -> str:
        sd = f"; sd {listed(self.sd)}" if np.ndim(self.sd) else ""
        return f"{self.test}; n {listed(self.n)}{sd}"


def listed(values: Any) -> str:
    return ", ".join(f"{each:g}" for each in values)


def awkward(rng: np.random.Generator, sizes: list[int], distribution: str) -> Design:
    """Returns a design of 2 to 8 groups, mostly with the small groups at the ends and noisy."""
    k = rng.integers(2, 9)
    is_odd = rng.random(k) < rng.choice([0.0, 0.3, 0.8])
    is_odd[rng.choice([0, -1])] = True
    n = np.where(is_odd, rng.choice(sizes[:2]), rng.choice(sizes))
    sd = np.where(is_odd ^ (rng.random() < 0.15), rng.choice([1.25, 1.5, 1.75, 2, 2.5, 3, 4]), 1)
    return Design(rng.choice(TESTS), n, sd if distribution == "normal" else 1.0, 0.0, distribution)


def worst_sizes(studies: int) -> Iterator[list[str]]:
    """The worst designs of a rough search are measured afresh, so that the search adds no bias."""
    searches = {
        "normal, 5 to 50 in a group": ([5, 6, 8, 10, 20, 50], ["normal"]),
        "normal, some groups of 3 or 4": ([3, 4, 5, 10, 20, 50], ["normal"]),
        "lognormal or exponential, 3 to 50": ([3, 5, 10, 20, 50], ["lognormal", "exponential"]),
    }
    for title, (sizes, distributions) in searches.items():
        rng = np.random.default_rng(1)
        designs = [awkward(rng, sizes, rng.choice(distributions)) for _ in range(DESIGNS)]
        for sides, order in enumerate(ORDERS, 1):
            rough = [each.rejected(studies // 16, order, 1) for each in designs]
            finalists = [designs[i] for i in np.argsort(rough)[-FINALISTS:]]
            found = [each.rejected(studies, order) for each in finalists]
            worst = finalists[np.argmax(found)]
            pooled = worst.rejected(studies, order, equal_var=True)
            yield [title, str(sides), f"{max(found):.3f}", f"{pooled:.3f}", str(worst)]


def costs(studies: int) -> Iterator[list[str]]:
    """The top group stands out by as much as gives the classical test a power of about 0.8."""
    for n in ([10] * 4, [30] * 5, [5] * 4, [4] * 6, [3] * 6, [10, 10, 10, 3], [50, 50, 50, 3]):
        top = np.eye(len(n))[-1] * np.sqrt(1 / n[0] + 1 / n[-1])
        scales = np.linspace(2.5, 4.5, 41)
        curve = ic.power("dunnett", top, n, sd=1, order="either", scale=scales, equal_var=True)
        design = Design("dunnett", n, means=top * np.interp(0.8, curve.power, scales))
        shares = [design.screened(studies, "either").pooled.mean()]
        shares += [design.rejected(studies, "either", equal_var=each) for each in (True, None)]
        yield [listed(n), *(f"{100 * each:.0f}" for each in shares)]


def with_covariate(n: list[int], sd: list[float], rng: np.random.Generator) -> ic.Groups:
    group = np.repeat(range(len(n)), n)
    base = rng.normal(0.7 * group)
    return ic.Groups.from_arrays(rng.normal(base, np.take(sd, group)), group, covariates=base)


def in_blocks(n: list[int], sd: list[float], rng: np.random.Generator) -> ic.Groups:
    group = np.repeat(range(len(n)), n)
    block = np.arange(len(group)) % min(n)
    return ic.Groups.from_arrays(rng.normal(block, np.take(sd, group)), group, strata=block)


def three_responses(n: list[int], sd: list[float], rng: np.random.Generator) -> ic.Groups:
    shapes = zip(n, sd, strict=True)
    return ic.Groups.from_samples(
        *(each * (rng.normal(size=(size, 3)) + rng.normal(size=(size, 1))) for size, each in shapes)
    )


def other_designs(studies: int) -> Iterator[list[str]]:
    tbar = partial(ic.tbar_test, n_resamples=199, threads=1)
    kinds: dict[str, tuple[Callable[..., ic.Groups], Callable[..., ic.TestResult]]] = {
        "E-bar, a covariate": (with_covariate, ic.ebar_test),
        "E-bar, blocks": (in_blocks, ic.ebar_test),
        "T-bar, 3 responses": (three_responses, tbar),
    }
    designs = [([5, 20, 20, 20], [2, 1, 1, 1]), ([5, 5, 5], [4, 1, 1]), ([3] * 4, [3, 1, 1, 1])]
    for title, (draw, test) in kinds.items():
        for n, sd in designs:
            rng = np.random.default_rng(0)
            seeds = {"rng": rng} if test is tbar else {}
            drawn = [draw(n, sd, rng) for _ in range(studies // 10)]
            found = [[test(each, order, **seeds).pvalue for order in ORDERS] for each in drawn]
            sizes = np.mean(np.array(found) <= ALPHA, axis=0)
            yield [title, listed(n), listed(sd), *(f"{each:.3f}" for each in sizes)]


def main(studies: int, chosen: list[str]) -> None:
    warnings.simplefilter("ignore", ic.AssumptionWarning)
    tables = {
        worst_sizes: ["Observations", "Sides", "Worst size", "Pooled", "Where"],
        costs: ["n", "Classical test, %", "Power, classical", "Power, default"],
        other_designs: ["Test", "n", "sd", "One side", "Two sides"],
    }
    for rows, header in tables.items():
        if not chosen or rows.__name__ in chosen:
            print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
            for row in rows(studies):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 40_000, sys.argv[2:])
