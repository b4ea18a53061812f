"""Families of contrasts among group means."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array, finite_floats
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.corners import find_corners
from isocone.distributions.maxima.integrators import (
    Integrator,
    OneFactor,
    Recurrence,
    find_integrator,
)
from isocone.distributions.maxima.maximin import maximin_coefficients, polynomial_coefficients
from isocone.distributions.maxima.qmc import Sampling
from isocone.distributions.maxima.weak_factors import WeakFactors
from isocone.errors import InputError
from isocone.lazy import cached_property
from isocone.orders import Order, Shape, Tree
from isocone.phrases import argument, named_test, phrase

MAX_CONTRASTS = 2_000
_ZERO_SUM = 1e-9


def row_sums(rows: Array) -> Array:
    """Returns the sums, with those that are zero to rounding made exactly so."""
    sums = rows.sum(axis=1)
    return np.where(np.abs(sums) > _ZERO_SUM * np.abs(rows).sum(axis=1), sums, 0.0)


class Contrasts:
    """Linear functions of the means, each positive under the order.

    Statistic j is ``rows[j] @ means / divisors[j]``. The divisors are the standard errors, except
    in Williams' statistic, where they are `stretch` times as large.
    """

    stretch: Array | float = 1.0
    _sums: Array = np.zeros(1)
    given_names: tuple[str, ...] | None = None
    is_kept = False
    sampling = Sampling()

    def __init__(self, rows: Array, dispersion: Dispersion, sums: Array | None = None) -> None:
        self.dispersion, self._rows = dispersion, rows
        self._sums = row_sums(rows) if sums is None else sums
        sizes = np.abs(rows).max(axis=1, keepdims=True)
        scaled = rows / np.where(sizes > 0, sizes, 1.0)
        loadings = dispersion.covariance.loadings(scaled)
        lengths = np.sqrt(np.square(loadings).sum(axis=1))
        is_fixed = lengths <= 1e-12 * (np.abs(scaled) @ np.sqrt(dispersion.variances))
        if is_fixed.any():
            j = np.argmax(is_fixed)
            raise InputError(f"contrast {j} has no variance, so it cannot be tested; leave it out")
        self.divisors: Array = lengths * sizes[:, 0]

    def __len__(self) -> int:
        return len(self.divisors)

    @property
    def rows(self) -> Array:
        return self._rows

    @property
    def loadings(self) -> Array:
        """Returns unit rows that give the standardised contrasts from independent normal
        variables.
        """
        return self.dispersion.covariance.loadings(
            self.rows / (self.divisors / self.stretch)[:, None]
        )

    def estimates(self, centred: Array, origin: Array | float = 0.0) -> Array:
        """Returns the contrasts of the means ``origin + centred``, with groups along the first
        axis.
        """
        values: Array = self._rows @ centred
        if self._sums.any():
            values += (self._sums if centred.ndim == 1 else self._sums[:, None]) * origin
        return values

    def integrator(self, effort: float) -> Integrator | None:
        """Returns a deterministic integrator for the maximum, if the structure allows one."""
        is_plain = self.dispersion.covariance.is_independent or np.ndim(self.stretch) > 0
        # Up to three statistics have one factor, or a short recurrence.
        if is_plain or len(self) <= 3:
            return find_integrator(self.loadings, effort)
        adjusted = WeakFactors.of(self.rows, self.divisors, self.dispersion, effort)
        return adjusted or find_integrator(self.loadings, effort)

    def groups(self, j: int) -> tuple[int, ...]:
        """Returns the positions at which contrast `j` places the change; empty if it has no such
        place.
        """
        return ()

    def name(self, j: int) -> str:
        return self.given_names[j] if self.given_names else f"contrast {j}"


class Restandardised(Contrasts):
    """The contrasts of a `family`, divided by their standard errors under another dispersion."""

    def __init__(self, family: Contrasts, dispersion: Dispersion) -> None:
        super().__init__(family.rows, dispersion, row_sums(family.rows))
        self._family = family

    def estimates(self, centred: Array, origin: Array | float = 0.0) -> Array:
        return self._family.estimates(centred, origin)

    def integrator(self, effort: float) -> Integrator | None:
        return find_integrator(self.loadings, effort)

    def groups(self, j: int) -> tuple[int, ...]:
        return self._family.groups(j)

    def name(self, j: int) -> str:
        return self._family.name(j)


class CornerContrasts(Contrasts):
    """The least squares estimates of how far the means lie towards each corner of the cone."""

    def __init__(self, order: Order, dispersion: Dispersion) -> None:
        corners = find_corners(order, dispersion)
        lengths = np.linalg.norm(corners.scores, axis=1)
        units = corners.units if corners.rays is None else 1.0
        mix = corners.scores * (units / lengths / lengths)[:, None]
        sums = row_sums(corners.basis)
        if sums.any():
            sums = mix @ np.linalg.solve(corners.root.T, sums)
        super().__init__(
            mix @ corners.white, dispersion, sums if sums.any() else np.zeros(len(mix))
        )
        self._root = corners.root * lengths if corners.rays is None else None
        self._degree = order.degree if isinstance(order, Shape) else 0
        self._supports = corners.basis != 0 if corners.rays is None else None

    def integrator(self, effort: float) -> Integrator | None:
        if self._root is None or not self.dispersion.covariance.is_independent:
            return None
        return Recurrence.from_root(self._root, effort)

    def groups(self, j: int) -> tuple[int, ...]:
        if self._degree > 1:
            return tuple(range(j + 1, j + self._degree))
        return () if self._supports is None else tuple(np.flatnonzero(self._supports[j]).tolist())

    def name(self, j: int) -> str:
        return " | ".join(map(self.dispersion.layout.label, self.groups(j))) or f"corner {j}"


class Splits(Contrasts):
    """The weighted mean after each gap minus that before it, without storing a matrix."""

    def __init__(self, direction: int, dispersion: Dispersion, weights: Array) -> None:
        self.dispersion, self.direction = dispersion, direction
        self._weights, self._before = weights, weights.cumsum()[:-1]
        self._after = weights[::-1].cumsum()[-2::-1]
        self.divisors = np.sqrt(1 / self._before + 1 / self._after)

    @property
    def rows(self) -> Array:
        self.dispersion.require_dense()
        earlier = np.tri(len(self), len(self) + 1, dtype=bool)
        shares = np.where(earlier, -1 / self._before[:, None], 1 / self._after[:, None])
        return self.direction * shares * self._weights

    def estimates(self, centred: Array, origin: Array | float = 0.0) -> Array:
        if centred.ndim == 1:
            return _core.split_estimates(centred, self._weights, self.direction)
        terms = self._weights * centred.T
        before = np.cumsum(terms, axis=-1)[..., :-1] / self._before
        after = np.cumsum(terms[..., ::-1], axis=-1)[..., -2::-1] / self._after
        return np.asarray(self.direction * (after - before).T)

    def integrator(self, effort: float) -> Integrator | None:
        return Recurrence.within(*_core.split_links(self._weights), effort)

    def groups(self, j: int) -> tuple[int, ...]:
        return j, j + 1

    def name(self, j: int) -> str:
        return " | ".join(map(self.dispersion.layout.label, self.groups(j)))


class PooledRuns(Contrasts):
    """Pooled runs of groups against other runs; each row of `runs` is two half-open ranges."""

    def __init__(self, runs: list[tuple[int, int, int, int]], sign: int, dispersion: Dispersion):
        self._runs, self._sign, self.dispersion = runs, sign, dispersion
        super().__init__(self._rows, dispersion)

    @cached_property
    def _rows(self) -> Array:  # type: ignore[override]
        positions, weights = np.arange(self.dispersion.size), self.dispersion.weights
        ends = np.array(self._runs).reshape(-1, 2, 2, 1)
        shares = ((positions >= ends[:, :, 0]) & (positions < ends[:, :, 1])) * weights
        shares /= shares.sum(axis=2, keepdims=True)
        return self._sign * (shares[:, 1] - shares[:, 0])

    def groups(self, j: int) -> tuple[int, ...]:
        return self._runs[j][1] - 1, self._runs[j][2]

    def name(self, j: int) -> str:
        def run(start: int, stop: int) -> str:
            ends = dict.fromkeys(map(self.dispersion.layout.label, (start, stop - 1)))
            return "..".join(ends)

        return f"{run(*self._runs[j][2:])} vs {run(*self._runs[j][:2])}"


class AgainstFirst(PooledRuns):
    """Each of several independent means less the first, which is their common factor."""

    def __init__(self, sign: int, dispersion: Dispersion) -> None:
        self._runs = [(0, 1, i, i + 1) for i in range(1, dispersion.size)]
        self._sign, self.dispersion, self.divisors = sign, dispersion, dispersion.errors_from_first

    def estimates(self, centred: Array, origin: Array | float = 0.0) -> Array:
        return centred[1:] - centred[0] if self._sign > 0 else centred[0] - centred[1:]

    def integrator(self, effort: float) -> Integrator | None:
        sds = np.sqrt(self.dispersion.variances)
        if len(self) < 3 or sds.item(0) > 5 * min(sds.tolist()):
            return super().integrator(effort)
        found = OneFactor.within(sds[0] / self.divisors, sds[1:] / self.divisors, effort)
        return found or super().integrator(effort)


class WilliamsStatistic(PooledRuns):
    """The top dose's isotonic estimate is the greatest mean of a run that ends with it.

    The means must be independent, and pooled by their precisions.
    """

    def __init__(self, order: Order, dispersion: Dispersion) -> None:
        self._runs, self._sign = _runs_to_top(dispersion), order.direction
        self.dispersion = dispersion
        self._links, self.stretch, self.divisors = _core.williams_links(dispersion.variances)

    def integrator(self, effort: float) -> Integrator | None:
        return Recurrence.within(*self._links, effort)


def require_count(count: int) -> None:
    if count > MAX_CONTRASTS:
        raise InputError(
            f"this makes {count:,} contrasts, beyond the limit of {MAX_CONTRASTS:,}",
            remedy=phrase("use fewer, or {}", named_test("max-t")),
        )


def _runs_to_top(dispersion: Dispersion) -> list[tuple[int, int, int, int]]:
    dispersion.require_dense()
    return [(0, 1, start, dispersion.size) for start in range(dispersion.size - 1, 0, -1)]


def changepoints(order: Order, dispersion: Dispersion) -> Contrasts:
    if order.direction and dispersion.precisions is not None:
        return Splits(order.direction, dispersion, dispersion.precisions)
    return CornerContrasts(order, dispersion)


def top_runs(order: Order, dispersion: Dispersion) -> Contrasts:
    return PooledRuns(_runs_to_top(dispersion), order.direction, dispersion)


def runs_before_a_downturn(order: Order, dispersion: Dispersion) -> Contrasts:
    """Returns Williams-type contrasts that end at each dose in turn (Bretz and Hothorn 2003)."""
    k = dispersion.size
    require_count(k * (k - 1) // 2)
    runs = [(0, 1, start, stop) for stop in range(k, 1, -1) for start in range(stop - 1, 0, -1)]
    family = PooledRuns(runs, order.direction, dispersion)
    # So many contrasts that are nearly alike need more points for the usual accuracy.
    family.sampling = Sampling(fineness=4)
    return family


def _log_doses(doses: Array) -> Array:
    """A dose of zero lies as far below the next, in proportion, as it does on the plain scale."""
    if doses[0] < 0:
        raise InputError(
            f"Tukey's contrasts take logarithms of the doses, but the first is at {doses[0]:g}",
            remedy=phrase("give rising doses of 0 or more as {}", argument("x")),
        )
    if doses[0] > 0:
        return np.log(doses)
    if len(doses) == 2:
        return doses
    logs = np.log(doses[1:])
    return np.append(logs[0] - (logs[1] - logs[0]) * doses[1] / (doses[2] - doses[1]), logs)


def dose_scales(order: Order, dispersion: Dispersion) -> Contrasts:
    """Returns the slopes along the doses, their ranks and their logarithms (Tukey et al. 1985).

    Each is scaled to be a difference of two weighted means.
    """
    doses, weights = dispersion.layout.places(), dispersion.weights
    scores = np.array([doses, np.arange(len(doses)), _log_doses(doses)])
    rows = weights * (scores - (scores @ weights / weights.sum())[:, None])
    rows *= 2 * order.direction / np.abs(rows).sum(axis=1, keepdims=True)
    family = Contrasts(rows, dispersion, np.zeros(len(rows)))
    family.given_names = "dose", "rank", "log dose"
    return family


def top_against_bottom(order: Order, dispersion: Dispersion) -> Contrasts:
    k = dispersion.size
    require_count(k * (k - 1) // 2)
    runs = [(0, stop, start, k) for start in range(1, k) for stop in range(1, start + 1)]
    return PooledRuns(runs, order.direction, dispersion)


def against_control(order: Order, dispersion: Dispersion) -> Contrasts:
    dispersion.require_dense()
    if isinstance(order, Tree):
        order.edges(dispersion.layout)
        control, sign = order.root, 1 if order.increasing else -1
    else:
        control, sign = 0, order.direction
    if control == 0 and dispersion.precisions is not None:
        return AgainstFirst(sign, dispersion)
    runs = [(control, control + 1, i, i + 1) for i in range(dispersion.size) if i != control]
    return PooledRuns(runs, sign, dispersion)


def maximin(order: Order, dispersion: Dispersion) -> Contrasts:
    return Contrasts(maximin_coefficients(order, dispersion)[None], dispersion)


def polynomial(order: Order, dispersion: Dispersion) -> Contrasts:
    return Contrasts(polynomial_coefficients(order, dispersion)[None], dispersion, np.zeros(1))


Family = Callable[[Order, Dispersion], Contrasts]


def from_matrix(contrasts: Any, order: Order, dispersion: Dispersion) -> Contrasts:
    """Returns the contrasts in the rows of a matrix, negated for a decreasing order."""
    rows = np.atleast_2d(finite_floats(contrasts, "contrasts", (1, 2)))
    if rows.shape[1] != dispersion.size or not len(rows):
        raise InputError(
            f"contrasts has shape {rows.shape}; it needs a row for each contrast, and a column for "
            f"each of the {dispersion.size} groups"
        )
    require_count(len(rows))
    if np.abs(rows).max() > 1e100:
        raise InputError("contrasts has coefficients beyond 1e100; divide each row by its largest")
    return Contrasts(order.direction * rows, dispersion)


NAMED_FAMILIES = frozenset(
    {changepoints, top_runs, top_against_bottom, against_control, maximin, polynomial}
    | {runs_before_a_downturn, dose_scales}
)
"""These depend on nothing but their arguments, so what they return may be kept between calls."""


def with_negatives(rows: Array, sides: int) -> Array:
    """Returns the rows, followed for two sides by their negatives."""
    return np.ascontiguousarray(rows if sides == 1 else np.concatenate([rows, -rows]))


def unit_rows(family: Contrasts, sides: int) -> Array:
    """Returns the standardised contrasts as the kernels of permutation take them.

    The splits of a chain need only their divisors, which stand in for the rows.
    """
    if isinstance(family, Splits):
        return with_negatives(-family.direction * family.divisors, sides)
    return with_negatives(family.rows / family.divisors[:, None], sides)
