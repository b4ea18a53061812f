"""The exact max-t for counts, against our own permutation."""

from collections.abc import Iterator
from functools import partial

import isocone as ic
from harness import Row


def _agreement(ours, theirs) -> str:
    return f"{abs(ours.pvalue - theirs.pvalue) / theirs.pvalue_error:.1f} standard errors"


def rows() -> Iterator[Row]:
    common, rare = [480, 470, 500, 510, 505, 530], [8, 12, 9, 15, 14, 19]
    for kind, events in (("common", common), ("rare", rare)):
        for sides, order in (("one side", "increasing"), ("two sides", "either")):
            test = partial(ic.max_t_test, ic.Groups.from_counts(events, 1000), order)
            yield Row(
                f"Exact max-t, 6 groups of 1,000 trials, {kind} events, {sides}",
                test,
                "our 9,999 permutations",
                partial(test, method="permutation"),
                3,
                agreement=_agreement,
            )
