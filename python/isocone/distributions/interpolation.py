"""Piecewise Chebyshev interpolation of the logarithm of a costly tail probability."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from isocone import _core
from isocone.checks import Array

Tail = Callable[[Array], tuple[Array, Array]]
"""Takes a flat array of points, and returns the probabilities and their absolute errors."""

NODES = 16
TOLERANCE = 1e-9
_MAX_HALVINGS = 12
_SMALLEST = 1e-300
# Interpolation at these nodes magnifies errors in the values by less than this.
_LEBESGUE = 2.8

_ANGLES = np.pi * (np.arange(NODES) + 0.5) / NODES
_TO_COEFFICIENTS = np.cos(np.outer(_ANGLES, np.arange(NODES))) * 2 / NODES
_TO_COEFFICIENTS[:, 0] /= 2


@dataclass(frozen=True)
class _Piece:
    """A series with its relative error; without `series`, an interval that is not resolved."""

    low: float
    high: float
    halvings: int = 0
    series: Array | None = None
    error: float = 0.0


class TailTable:
    """A stand-in for `tail`, built piece by piece where it is asked.

    The intervals between `edges` are halved until the logarithm is resolved to `tolerance`, or to
    the noise in the values. A point outside the edges, or beside a singularity, goes to `tail`
    itself. An answer does not depend on what was asked before.
    """

    def __init__(self, tail: Tail, edges: Sequence[float], tolerance: float = TOLERANCE) -> None:
        self._tail, self._tolerance = tail, tolerance
        self._pieces = tuple(map(_Piece, edges[:-1], edges[1:]))

    def __call__(self, points: Array) -> tuple[Array, Array]:
        # The tuple is replaced whole, so threads at worst repeat each other's work.
        pieces = self._pieces
        rising = np.sort(points)
        while True:
            edges = np.array([*(piece.low for piece in pieces), pieces[-1].high], float)
            occupied = (
                np.diff(np.searchsorted(rising, [*edges[:-1], np.nextafter(edges[-1], np.inf)])) > 0
            )
            pending = [
                piece
                for piece, used in zip(pieces, occupied, strict=True)
                if used and piece.series is None and piece.halvings <= _MAX_HALVINGS
            ]
            if not pending:
                break
            replaced = dict(zip(map(id, pending), self._fit(pending), strict=True))
            pieces = tuple(new for old in pieces for new in replaced.get(id(old), (old,)))
            self._pieces = pieces

        missing = np.full(NODES, np.nan)
        series = np.array([missing if piece.series is None else piece.series for piece in pieces])
        relative_errors = np.array([piece.error for piece in pieces])
        values, errors = _core.chebyshev_pieces(edges, series, relative_errors, points)
        direct = np.isnan(values)
        if direct.any():
            distinct, back = np.unique(points[direct], return_inverse=True)
            values[direct], errors[direct] = (part[back] for part in self._tail(distinct))
        return values, errors

    def _fit(self, pieces: list[_Piece]) -> list[tuple[_Piece, ...]]:
        """Returns each piece with its series, or else its two halves."""
        lows, highs = np.array([(piece.low, piece.high) for piece in pieces]).T[:, :, None]
        nodes = lows + (highs - lows) * (1 + np.cos(_ANGLES)) / 2
        values, errors = (part.reshape(nodes.shape) for part in self._tail(nodes.ravel()))
        floored = np.maximum(values, _SMALLEST)
        noises = (errors / floored).max(axis=1)
        outcomes: list[tuple[_Piece, ...]] = []
        for piece, row, noise in zip(pieces, floored, noises, strict=True):
            logs = np.log(row)
            series = logs @ _TO_COEFFICIENTS
            rounding = 1e-15 * (1 + np.abs(logs).max())
            left_out = np.abs(series[-2:]).sum()
            if row.max() == _SMALLEST:
                series, left_out, noise = np.where(np.arange(NODES), 0.0, -np.inf), 0.0, 0.0
            if left_out <= max(self._tolerance, noise):
                error = float(left_out + _LEBESGUE * (noise + rounding))
                outcomes.append((_Piece(piece.low, piece.high, piece.halvings, series, error),))
            else:
                middle, depth = (piece.low + piece.high) / 2, piece.halvings + 1
                outcomes.append(
                    (_Piece(piece.low, middle, depth), _Piece(middle, piece.high, depth))
                )
        return outcomes


def interpolate_tail(
    tail: Tail, points: Array, tolerance: float = TOLERANCE
) -> tuple[Array, Array]:
    """Returns `tail` at a flat array of many `points`, from a few hundred evaluations of it."""
    finite = points[np.isfinite(points)]
    if len(finite) <= 8 * NODES:
        return tail(points)
    low, high = float(finite.min()), float(finite.max())
    # Edges at zero, where many distributions have an atom, and at powers of two, so that a few huge
    # values do not use up the halvings.
    powers = 2.0 ** np.arange(1024)
    marks = np.concatenate([-powers[::-1], [0.0], powers])
    margin = 1e-6 * max(abs(low), abs(high), 1e-200)
    if high - low <= margin:
        distinct, back = np.unique(points, return_inverse=True)
        values, errors = tail(distinct)
        return values[back], errors[back]
    edges = [low, *marks[(marks > low) & (marks < high)].tolist(), high]
    values, errors = TailTable(tail, edges, tolerance)(points)
    # No node lies on an edge, so an atom there would go unseen.
    for edge in {low, 0.0, high}:
        on_edge = points == edge
        if on_edge.any():
            values[on_edge], errors[on_edge] = (part[0] for part in tail(np.array([edge])))
    return values, errors
