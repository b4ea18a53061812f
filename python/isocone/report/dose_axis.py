"""The horizontal axis of a plot of groups: its scale, its ends and its labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.report.ink import PLAIN, POINTS, short_label

_MAX_DOSES = 20
_MARGIN = 0.06
_DECADES_TO_ZERO = 0.6
_CROWDED = 0.04
_LETTERS_AN_INCH, _LEAST_INCHES = 9, 0.18


def _least_gap(places: Array) -> float:
    """Returns the smallest gap between rising places, as a share of their range."""
    return float(np.diff(places).min() / np.ptp(places))


def suits_logarithm(x: Array) -> bool:
    """Returns whether the doses span two decades, or are crowded and logarithms would part them."""
    doses = np.unique(x[x > 0])
    if len(x) > _MAX_DOSES or len(doses) < 3 or x.min() < 0:
        return False
    if doses[-1] >= 100 * doses[0]:
        return True
    decades, gap = np.log10(doses / doses[0]), _least_gap(np.unique(x))
    if x.min() == 0:
        decades = np.append(-_DECADES_TO_ZERO, decades)
    return gap < _CROWDED and _least_gap(decades) > 2 * gap


def make_logarithmic(x: Array, ax: Any) -> None:
    """Gives the axis a log scale. A control at zero stands to the left of a break in it."""
    lowest = x[x > 0].min()
    ax.set_xscale("symlog", linthresh=lowest, linscale=_DECADES_TO_ZERO)
    ax.minorticks_off()
    if x.min() == 0:
        place = {"transform": ax.get_xaxis_transform(), "ha": "center", "va": "center"}
        paper = {"facecolor": ax.get_facecolor(), "edgecolor": "none", "pad": 0}
        ax.text(lowest / 2, 0, "//", color=POINTS, bbox=paper, **place, **PLAIN)


def along(x: Any, ax: Any) -> Array:
    """Returns doses as coordinates that are evenly spaced on paper."""
    return np.asarray(ax.xaxis.get_transform().transform(np.asarray(x, dtype=float))).ravel()


def back(places: Any, ax: Any) -> Array:
    """Returns the doses at such coordinates, and so undoes `to_paper`."""
    scale = ax.xaxis.get_transform().inverted()
    return np.asarray(scale.transform(np.asarray(places, dtype=float))).ravel()


def frame(x: Array, ax: Any) -> None:
    """Sets equal margins on paper. Matplotlib's own are those of the scale that it last knew."""
    places = along(x[np.isfinite(x)], ax)
    if len(places) and (span := np.ptp(places)):
        ax.set_xlim(*back([places.min() - _MARGIN * span, places.max() + _MARGIN * span], ax))


def label_groups(x: Array, labels: Sequence[str], inches: float, ax: Any) -> None:
    """Labels as many groups as there is room for, the first and the last among them."""
    places = along(x, ax)
    places = places / (np.ptp(places) or 1.0)
    least, shown = _LEAST_INCHES / inches, [0]
    for i in range(1, len(x) - 1):
        if min(abs(places[i] - places[shown[-1]]), abs(places[-1] - places[i])) >= least:
            shown.append(i)
    if len(x) > 1:
        shown.append(len(x) - 1)
    texts = [short_label(labels[i]) for i in shown]
    lengths = np.array([len(text) for text in texts])
    room = _LETTERS_AN_INCH * inches * np.abs(np.diff(places[shown]))
    is_crowded = ((lengths[1:] + lengths[:-1]) / 2 > room).any()
    slanted = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(x[shown], texts, **PLAIN, **(slanted if is_crowded else {}))
