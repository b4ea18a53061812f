"""The statistics and p-values of many columns that share one design."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array, thread_count
from isocone.distributions.chibar.cones import Cone
from isocone.distributions.chibar.mixtures import EBarSquare
from isocone.distributions.interpolation import interpolate_tail
from isocone.distributions.margins.conditional import AUTO_EXACT_WORK, choose_law
from isocone.distributions.margins.pair_count import RankMargins
from isocone.distributions.maxima.families import row_sums
from isocone.distributions.maxima.max_t import contrast_law
from isocone.errors import InputError
from isocone.estimates.covariance import IndependentGroups
from isocone.lazy import cached_property
from isocone.orders import Layout, Order, as_order
from isocone.simulation import Simulation

Flags = NDArray[np.uint8]

_EPSILON = float(np.finfo(float).eps)

SHARED_EXACT_WORK = 4e9
"""The additions that all the patterns of ties may spend on their laws before they economise."""
# An exact law that costs no more than the permutations that would replace it is always built.
_WORK_PER_SHUFFLED = 20
# Once that work is spent, a p-value that is surely above this is left to the normal law.
_UNREMARKABLE = 0.1


@dataclass(frozen=True, eq=False)
class Design:
    """`groups` holds each row's group. With `either`, a fall is tried beside a rise."""

    groups: NDArray[np.uint32]
    layout: Layout
    order: Order
    either: bool
    simulation: Simulation

    @property
    def threads(self) -> int:
        return thread_count(self.simulation.threads)

    @cached_property
    def error_df(self) -> int:
        if len(self.groups) == self.layout.size:
            raise InputError(
                "each group has one observation, so no variance can be estimated; "
                "use test='jonckheere'"
            )
        return len(self.groups) - self.layout.size


class ColumnTest:
    """`statistics` is given each block in turn, and `pvalues` the statistics of all of them."""

    design: Design
    method: str
    is_simulated = False
    # For the kernel: a cone or a matrix of contrasts for the order and, if wanted, for its mirror.
    sides: list[Any]
    needs_origin: bool

    def statistics(self, block: NDArray[Any]) -> tuple[Array, Flags]:
        """For each column, a row with the statistic of each side; and its flag."""
        design = (self.design.groups, self.design.layout.masses(), self.needs_origin)
        values, flags = _core.column_statistics(block, design, self.sides, self.design.threads)
        return values.reshape(len(flags), -1), flags

    def pvalues(self, statistics: Array, tested: Any, falls: Any) -> tuple[Array, Array]:
        """P-values and errors of the `tested` columns; `falls` marks where the mirror won."""
        raise NotImplementedError


class EBars(ColumnTest):
    def __init__(self, design: Design) -> None:
        self.design, sizes = design, design.layout.masses()
        cone = Cone([design.order], design.layout)
        mixing = cone.mixing(IndependentGroups(np.ones((1, 1, 1)), sizes), design.simulation)
        if mixing.weights[0] == 1:
            raise InputError("order puts no inequality on these groups; there is nothing to test")
        self.law = EBarSquare(mixing.weights, design.error_df + mixing.rank)._estimated_as(mixing)
        self.is_simulated = mixing.simulation is not None
        self.method = "monte-carlo" if self.is_simulated else "exact"
        self.needs_origin = not cone.ignores_shift.all()
        cones = [cone, *[Cone([as_order("decreasing")], design.layout)] * design.either]
        self.sides = [each.for_kernels(sizes) for each in cones]

    def _tail(self, ratios: Array) -> tuple[Array, Array]:
        shares = ratios**2 / (1 + ratios**2)
        tails = self.law.sf(shares)
        rounding = _EPSILON * self.law.df * ratios**2
        return tails, self.law.error(shares) + rounding * tails

    def pvalues(self, statistics: Array, tested: Any, falls: Any) -> tuple[Array, Array]:
        # On this scale, that of Student's t, the tail is smooth at both ends.
        ratios = np.sqrt(statistics / np.maximum(1 - statistics, _EPSILON))
        return interpolate_tail(self._tail, ratios)


class Maxima(ColumnTest):
    def __init__(self, name: str, design: Design) -> None:
        self.design, layout = design, design.layout
        self.law = contrast_law(name, design.order, layout.masses(), x=layout.x, df=design.error_df)
        self.method = self.law.method
        self.needs_origin = bool(row_sums(self.law.contrasts).any())
        rows = self.law.contrasts * math.sqrt(design.error_df)
        self.sides = [rows, -rows] if design.either else [rows]

    def pvalues(self, statistics: Array, tested: Any, falls: Any) -> tuple[Array, Array]:
        return interpolate_tail(self.law.sf_with_error, statistics)


class Ranks(ColumnTest):
    """Columns that have the same pattern of ties share their law."""

    def __init__(self, design: Design, method: str) -> None:
        self.design, self.wanted, self.method = design, method, method
        self.sizes = design.layout.masses().astype(np.uint64)
        self.patterns: list[Flags] = []

    def statistics(self, block: NDArray[Any]) -> tuple[Array, Flags]:
        design = self.design
        counts, run_ends, flags = _core.column_pair_counts(
            block, design.groups, len(self.sizes), design.threads
        )
        self.patterns.append(run_ends.reshape(len(counts), -1))
        mirrored = 2 * RankMargins(self.sizes, self.sizes).mean - counts
        if design.either:
            return np.column_stack([counts, mirrored]), flags
        return (counts if design.order.direction > 0 else mirrored)[:, None], flags

    def pvalues(self, statistics: Array, tested: Any, falls: Any) -> tuple[Array, Array]:
        falling = np.broadcast_to(falls | (self.design.order.direction < 0), len(statistics))
        keys = np.column_stack([np.concatenate(self.patterns)[tested], falling])
        rows = np.ascontiguousarray(keys).view(f"V{keys.shape[1]}").ravel()
        _, kinds, counts = np.unique(rows, return_inverse=True, return_counts=True)
        patterns = []
        for members in np.split(np.argsort(kinds, kind="stable"), np.cumsum(counts)[:-1]):
            key = keys[members[0]]
            ends = np.flatnonzero(np.unpackbits(key[:-1], bitorder="little"))
            ties = np.diff(ends, prepend=-1)[:: -1 if key[-1] else 1].astype(np.uint64)
            margins = RankMargins(self.sizes, ties)
            strongest = (statistics[members].max() - margins.mean) / math.sqrt(margins.variance)
            patterns.append((strongest, margins, members))

        pvalues, errors, methods = np.empty(len(rows)), np.empty(len(rows)), set()
        simulation, budget = self.design.simulation, SHARED_EXACT_WORK
        free = _WORK_PER_SHUFFLED * simulation.draws * len(self.design.groups)
        # The smallest p-values go first: they gain most, since permutation cannot resolve them.
        for _, margins, members in sorted(patterns, key=lambda pattern: -pattern[0]):
            if budget <= 0 and self.wanted == "auto":
                normal, error = margins.asymptotic().pvalues(statistics[members])
                if (normal - error > _UNREMARKABLE).all():
                    pvalues[members], errors[members] = normal, error
                    methods.add("asymptotic")
                    continue
            allowed = AUTO_EXACT_WORK if budget > 0 else min(free, AUTO_EXACT_WORK)
            method, law = choose_law(margins, self.wanted, simulation, allowed)
            if self.wanted == "auto" and method != "asymptotic":
                budget -= min(margins.work, allowed) if method == "exact" else free
            pvalues[members], errors[members] = law.pvalues(statistics[members])
            methods.add(method)
        self.method, self.is_simulated = ", ".join(sorted(methods)), "permutation" in methods
        return pvalues, errors
