"""The corners of an order's cone, and the statistics that test for each of them.

With independent constraint rows L and means of covariance Omega, the statistics are
inv(L Omega L') L y (Hirotsu and Marumo 2002). Omega is never inverted, so it may be singular.
"""

from dataclasses import dataclass

import numpy as np

from isocone.checks import Array
from isocone.distributions.dispersion import Dispersion
from isocone.errors import InputError
from isocone.orders import Order, Shape
from isocone.orders.base import rows_of
from isocone.phrases import named_test, phrase

MAX_CORNERS = 2_000
MAX_REDUNDANT_ROWS = 2_000
_ZERO = 1e-9
_SINGULAR = 1e-11
_LOST_DIGITS = 1e-7


@dataclass(frozen=True, eq=False)
class Corners:
    """The corner with ``basis @ corner = rays[j]`` has the statistic ``scores[j] @ white @ y``.

    ``white @ y`` is standard normal under the null. If the corners are just the coordinate axes,
    `rays` is None and `root` is the triangular inverse of `scores`. The rows of `basis` are the
    order's own, divided by `units`.
    """

    basis: Array
    units: Array
    rays: Array | None
    root: Array
    scores: Array
    white: Array


def _independent_rows(rows: Array) -> list[int]:
    """Returns the first rows that span them all."""
    chosen: list[int] = []
    span = np.empty((min(rows.shape), rows.shape[1]))
    for index, row in enumerate(rows):
        known = span[: len(chosen)]
        rest = row - (known @ row) @ known
        rest -= (known @ rest) @ known
        length = np.linalg.norm(rest)
        if length > _ZERO:
            span[len(chosen)] = rest / length
            chosen.append(index)
    return chosen


def _too_many(what: str, limit: int) -> InputError:
    return InputError(
        f"the cone of this order has more than the limit of {limit:,} {what}",
        remedy=phrase("{} and {} do not need its corners", *map(named_test, ("ebar", "chibar"))),
    )


def _cut(rays: Array, cuts: Array) -> Array:
    """Returns the extreme rays of the part of an orthant where ``cuts @ h >= 0``, by double
    description.
    """
    tight, dimension = rays == 0, len(rays)
    for cut in cuts:
        sides = rays @ cut
        sides[np.abs(sides) < _ZERO * np.abs(cut).max()] = 0
        outside, kept = np.flatnonzero(sides < 0), sides >= 0
        new_rays, new_tight, count = [rays[kept]], [tight[kept]], int(kept.sum())
        slack, on_cut = (~tight).T.astype(np.float32), sides[kept] == 0
        for inner in np.flatnonzero(sides > 0) if len(outside) else ():
            shared = tight[outside] & tight[inner]
            near = np.flatnonzero(shared.sum(axis=1) >= dimension - 2)
            # Two rays span an edge if no third is tight wherever both are.
            near = near[(shared[near].astype(np.float32) @ slack == 0).sum(axis=1) == 2]
            mixed = sides[inner] * rays[outside[near]] - np.outer(sides[outside[near]], rays[inner])
            new_rays.append(mixed / mixed.max(axis=1, keepdims=True))
            new_tight.append(shared[near])
            count += len(near)
            if count > MAX_CORNERS:
                raise _too_many("corners", MAX_CORNERS)
        rays = np.vstack(new_rays)
        on_cut = np.concatenate([on_cut, np.ones(count - len(on_cut), bool)])
        tight = np.column_stack([np.vstack(new_tight), on_cut])
    return rays


def _simplify(rows: Array, equalities: int) -> tuple[list[int], Array | None]:
    """Returns which of the rows form a basis, and the cone's extreme rays in their coordinates."""
    if len(rows) > rows.shape[1] + MAX_REDUNDANT_ROWS:
        raise _too_many("redundant constraints", MAX_REDUNDANT_ROWS)
    chosen = _independent_rows(rows)
    others = [i for i in sorted(set(range(len(rows))) - set(chosen)) if i >= equalities]
    free = np.array(chosen, int) >= equalities
    if free.all() and not others:
        return chosen, None
    rays = np.eye(len(chosen))[free]
    if others and len(rays):
        cuts = np.linalg.lstsq(rows[chosen].T, rows[others].T, rcond=None)[0].T
        rays = _cut(rays, np.asarray(cuts, float))
    return chosen, rays


def _degenerate(dispersion: Dispersion) -> InputError:
    exact = [dispersion.layout.label(int(i)) for i in np.flatnonzero(dispersion.variances == 0)]
    if len(exact) > 1:
        return InputError(
            f"{', '.join(exact[:10])} have no variance, so a contrast among them is known exactly "
            "and cannot be tested; merge them, or give them a variance"
        )
    return InputError(
        "the constraints are too nearly dependent under this covariance: it is singular, or some "
        "x almost coincide; merge those groups"
    )


def find_corners(order: Order, dispersion: Dispersion) -> Corners:
    dispersion.require_dense()
    constraints = rows_of(order, dispersion.layout)
    basis, rays = constraints.dense(), None
    units = np.abs(basis).max(axis=1)
    basis /= np.where(units > 0, units, 1.0)[:, None]
    if not isinstance(order, Shape):
        chosen, rays = _simplify(basis, constraints.equalities)
        basis, units = basis[chosen], units[chosen]
    if not len(basis) or (rays is not None and not len(rays)):
        needed = f"needs at least {order.degree + 1} groups" if isinstance(order, Shape) else ""
        raise InputError(
            f"{order!r:.80} {needed or 'has no inequality that can hold strictly'}, so there is "
            f"nothing to test among these {dispersion.size} groups"
        )

    loadings = dispersion.covariance.loadings(basis)
    # Reversed, so that each statistic comes out as depending on the ones before it.
    root = np.flip(np.linalg.qr(loadings[::-1].T, mode="r"))
    if (np.abs(np.diag(root)) <= _SINGULAR * np.abs(loadings).max(axis=1)).any():
        raise _degenerate(dispersion)
    inverse = np.linalg.inv(root.T).T
    white = inverse.T @ basis
    lost = np.abs(np.square(dispersion.covariance.loadings(white)).sum(axis=1) - 1).max()
    # Long designs lose more to rounding, and quasi-Monte Carlo, which they need, asks for less.
    if lost > _LOST_DIGITS * max(1.0, dispersion.size / 150) ** 3:
        raise _degenerate(dispersion)
    return Corners(basis, units, rays, root, inverse if rays is None else rays @ inverse, white)
