"""One p-value at a time, for a small design that may be met again."""

import math

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.maxima.integrators import (
    ABSOLUTE_TOLERANCE,
    RELATIVE_TOLERANCE,
    Integrator,
)

DF_RANGE = 4.0, 2000.0
MOST_WORK = 3000.0
"""Of one probability. Beyond this the nodes cost a first call too much."""

_MOST_ERROR = 2 * ABSOLUTE_TOLERANCE
_LOWEST, _HIGHEST = -11.0, math.log(30.0)


class Lattice:
    """Keeps the tails with a known variance at fixed thresholds, as calls come to need them.

    The rule is the same whatever has been kept, so an answer never depends on earlier calls.
    """

    def __init__(self, engine: Integrator, stretch: Array, df: float, rank: int) -> None:
        step = _core.lattice_step(df, rank)
        self._engine, self._stretch, self._rule = engine, stretch, (_LOWEST, step, df)
        unknown = np.full((int((_HIGHEST - _LOWEST) / step), 2), np.nan)
        self._known = [unknown, unknown]

    def tail(self, c: float) -> tuple[float, float] | None:
        """Returns the tail and its error; None if `c` is near zero or far out, or the error
        large.
        """
        side = c < 0
        found = _core.lattice_tail(self._known[side], self._rule, c)
        if isinstance(found, slice):
            # Another thread may be reading the nodes, so they are replaced and not changed.
            known = self._known[side].copy()
            nodes = found.start + np.flatnonzero(np.isnan(known[found, 0]))
            points = np.copysign(np.exp(_LOWEST + self._rule[1] * nodes), c)
            known[nodes, 0], known[nodes, 1] = self._engine.converged(
                points[:, None] * self._stretch
            )
            self._known[side] = known
            found = _core.lattice_tail(known, self._rule, c)
        if not isinstance(found, tuple) or found[1] > min(
            _MOST_ERROR, RELATIVE_TOLERANCE * found[0]
        ):
            return None
        return min(found[0], 1.0), found[1]
