"""Estimates with their intervals, a row each."""

from dataclasses import replace
from typing import Any

import numpy as np

from isocone.report.content import Intervals, Panel
from isocone.report.ink import FAINT, LINE, PLAIN, POINTS, short_label

_MARGIN = 0.1
_MANY_ROWS, _MAX_ROWS = 16, 40


def thinned(panel: Panel) -> Panel:
    """Returns the panel, cut down if it has too many intervals.

    Those are kept that clear the reference by most, or come nearest to clearing it.
    """
    rows = panel.intervals
    if rows is None or len(rows.names) <= _MAX_ROWS:
        return panel
    clearance = np.maximum(rows.low - rows.reference, rows.reference - rows.high)
    kept = np.sort(np.argsort(-clearance, kind="stable")[:_MAX_ROWS])
    values = rows.estimates[kept], rows.low[kept], rows.high[kept]
    few = Intervals([rows.names[j] for j in kept], *values, rows.reference)
    title = f"{panel.title}: the clearest {_MAX_ROWS} of {len(rows.names):,}"
    return replace(panel, title=title, intervals=few)


def draw_intervals(intervals: Intervals, ax: Any) -> None:
    """Draws each estimate with its interval, in a row of its own.

    An interval that leaves out the reference is coloured and filled; an open end is an arrow.
    """
    estimates, low, high = intervals.estimates, intervals.low, intervals.high
    rows = np.arange(len(estimates))
    finite = np.concatenate([estimates, low, high, [intervals.reference]])
    finite = finite[np.isfinite(finite)]
    margin = _MARGIN * (np.ptp(finite) or 1.0)
    left, right = finite.min() - margin, finite.max() + margin
    excludes = (low > intervals.reference) | (high < intervals.reference)
    ax.axvline(intervals.reference, color=FAINT, linewidth=1)
    for chosen, colour, face in ((excludes, LINE, LINE), (~excludes, POINTS, "white")):
        ends = low[chosen].clip(left, right), high[chosen].clip(left, right)
        ax.hlines(rows[chosen], *ends, color=colour, linewidth=1.4)
        for end, drawn, arrow in zip((low, high), ends, "<>", strict=True):
            is_open = np.isinf(end[chosen])
            for these, marker in ((is_open, arrow), (~is_open, "|")):
                if these.any():
                    ax.plot(drawn[these], rows[chosen][these], marker, color=colour, markersize=5)
        ax.plot(estimates[chosen], rows[chosen], "o", color=colour, mfc=face, markersize=5)
    size = "x-small" if len(rows) > _MANY_ROWS else "medium"
    ax.set_yticks(rows, [short_label(name) for name in intervals.names], fontsize=size, **PLAIN)
    ax.set_xlim(left - margin / 3, right + margin / 3)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.locator_params(axis="x", nbins=5)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
