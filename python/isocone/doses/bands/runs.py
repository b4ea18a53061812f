"""The runs of consecutive groups whose pooled means are bounded."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.lazy import cached_property

MAX_FOR_ALL_RUNS = 40
_BLOCKS = range(4, 8)


@dataclass(frozen=True, eq=False)
class Runs:
    """The runs of consecutive groups whose means are pooled.

    Runs of one kind span so many blocks of so many groups. The single groups come first.
    """

    size: int
    kinds: tuple[tuple[int, int], ...]
    """Each (groups in a block, blocks in a run)."""

    @property
    def are_few(self) -> bool:
        """Returns whether there are few enough groups for every run of them to be used."""
        return self.size <= MAX_FOR_ALL_RUNS

    @cached_property
    def parts(self) -> list[slice]:
        """Returns the slice of the runs that each kind takes up."""
        ends = np.cumsum([-(-self.size // step) - blocks + 1 for step, blocks in self.kinds])
        return [slice(a, b) for a, b in zip([0, *ends.tolist()], ends.tolist(), strict=False)]

    @cached_property
    def firsts(self) -> NDArray[np.int64]:
        """Returns the position of each run's first group."""
        pairs = zip(self.kinds, self.parts, strict=True)
        return np.concatenate([step * np.arange(p.stop - p.start) for (step, _), p in pairs])

    @cached_property
    def lasts(self) -> NDArray[np.int64]:
        """Returns the position of each run's last group."""
        counts = [part.stop - part.start for part in self.parts]
        lengths = np.repeat([step * blocks for step, blocks in self.kinds], counts)
        return np.minimum(self.firsts + lengths, self.size) - 1

    @cached_property
    def members(self) -> Array:
        """Returns a row for each run, with 1 for its groups and 0 for the others."""
        groups = np.arange(self.size)
        return ((self.firsts[:, None] <= groups) & (groups <= self.lasts[:, None])).astype(float)

    def sums(self, values: Array) -> Array:
        """Returns the sum of the values in each run.

        It avoids prefix sums, whose differences lose small values beside large ones.
        """
        if self.are_few:
            return self.members @ values
        found, summed = [], {}
        for step, blocks in self.kinds:
            if step not in summed:
                summed[step] = np.add.reduceat(values, np.arange(0, self.size, step))
            found.append(np.convolve(summed[step], np.ones(blocks), "valid"))
        return np.concatenate(found)


def single_groups(size: int) -> Runs:
    return Runs(size, ((1, 1),))


@lru_cache(maxsize=MAX_FOR_ALL_RUNS)
def _all_runs(size: int) -> Runs:
    return Runs(size, tuple((1, length) for length in range(1, size + 1)))


def runs_of(size: int) -> Runs:
    """Returns every run of a few groups, or about 11 runs for each of many groups.

    The latter are chosen so that any run is mostly filled by one of them.
    """
    if size <= MAX_FOR_ALL_RUNS:
        return _all_runs(size)
    steps = [1 << power for power in range(size.bit_length())]
    kinds = [(1, 1), (1, 2), (1, 3), *((step, blocks) for step in steps for blocks in _BLOCKS)]
    return Runs(size, tuple(kind for kind in kinds if kind[0] * (kind[1] - 1) < size))
