"""What all plots share: their colours, their lettering, and the axis of doses."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.report.words import printable, shortened

POINTS, LINE, MARK, FAINT = "#3b3b3b", "#0072b2", "#d55e00", "#9a9a9a"
PLAIN: dict[str, Any] = {"parse_math": True, "usetex": False}
"""Under these, whatever the user's style, matplotlib shows `literal` text as it was given."""

_LONGEST_LABEL = 32

_MAX_DOSES = 20
_MARGIN = 0.06
_DECADES_TO_ZERO = 0.6
_CROWDED = 0.04
_LETTERS_AN_INCH, _LEAST_INCHES = 9, 0.18
# In units of the font's size: a line's height, a digit's width, a tick with its gap, and a border.
_LINE, _DIGIT, _TICK, _BORDER = 1.25, 0.64, 0.7, 0.5
_SHORT_TICK = 8


def literal(text: Any) -> str:
    """Returns text that matplotlib will not read as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def short_label(text: str) -> str:
    """Returns a label cut short enough to leave room for the axes.

    It is cut in the middle, since labels tend to differ at their ends.
    """
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL // 2]}...{text[3 - _LONGEST_LABEL // 2 :]}"
    return literal(text)


def wrapped(text: str, inches: float) -> str:
    """Returns the text in lines of about this length, at the size of an axis label."""
    width = max(20, int(13.5 * inches))
    text = printable(shortened(text, 4 * width))
    # An equation stays on one line.
    bound = re.sub(r" ([=<]) ", "\0\\1\0", text)
    lines = textwrap.wrap(bound, width, break_on_hyphens=False)
    return "\n".join(literal(line.replace("\0", " ")) for line in lines)


def _least_gap(places: Array) -> float:
    """Returns the smallest gap between rising places, as a share of their range."""
    return float(np.diff(places).min() / np.ptp(places))


def suits_logarithm(x: Array) -> bool:
    """Returns whether the doses span two decades, or form a series that about doubles, or are
    crowded and logarithms would part them.
    """
    doses = np.unique(x[x > 0])
    if len(x) > _MAX_DOSES or len(doses) < 3 or x.min() < 0:
        return False
    if doses[-1] >= 100 * doses[0] or (len(doses) > 3 and (doses[1:] >= 1.7 * doses[:-1]).all()):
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


def to_paper(x: Any, ax: Any) -> Array:
    """Returns doses as coordinates that are evenly spaced on paper."""
    return np.asarray(ax.xaxis.get_transform().transform(np.asarray(x, dtype=float))).ravel()


def from_paper(places: Any, ax: Any) -> Array:
    """Returns the doses at such coordinates, and so undoes `to_paper`."""
    scale = ax.xaxis.get_transform().inverted()
    return np.asarray(scale.transform(np.asarray(places, dtype=float))).ravel()


def set_margins(x: Array, ax: Any) -> None:
    """Sets equal margins on paper. Matplotlib's own are those of the scale that it last knew."""
    places = to_paper(x[np.isfinite(x)], ax)
    if len(places) and (span := np.ptp(places)):
        ax.set_xlim(*from_paper([places.min() - _MARGIN * span, places.max() + _MARGIN * span], ax))


def label_groups(x: Array, labels: Sequence[str], inches: float, ax: Any) -> None:
    """Labels as many groups as there is room for, the first and the last among them."""
    places = to_paper(x, ax)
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


def fit_to_figure(ax: Any) -> None:
    """Fits a lone Axes to its figure, by counting the lines and the digits around it.

    Matplotlib's own layout measures every text several times, which takes longer than drawing.
    So it is left for labels that are long or slanted.
    """
    figure, ticks = ax.figure, ax.xaxis.get_major_formatter().format_ticks(ax.get_xticks())
    longest = max(map(len, ticks), default=0)
    if longest > _SHORT_TICK or any(tick.label1.get_rotation() for tick in ax.xaxis.majorTicks):
        figure.set_layout_engine("constrained")
        return

    def lines(text: Any) -> float:
        return float(_LINE * len(text.get_text().splitlines()) * text.get_fontsize())

    em = ax.yaxis.majorTicks[0].label1.get_fontsize()
    numbers = ax.yaxis.get_major_formatter()
    digits = max(map(len, numbers.format_ticks(ax.get_yticks())), default=0)
    beside, below = (_TICK + _DIGIT * digits + _BORDER) * em, (_TICK + _LINE + _BORDER / 2) * em
    left = beside + lines(ax.yaxis.label) + _BORDER * em
    bottom = below + lines(ax.xaxis.label) + _BORDER * em
    offset = _LINE * em * bool(numbers.get_offset())
    width, height = 72 * figure.get_size_inches()
    across = width - left - max(_BORDER, _DIGIT * longest / 2 - 1) * em
    up = height - bottom - lines(ax.title) - offset - (_TICK + _BORDER) * em
    ax.set_position([left / width, bottom / height, across / width, up / height])
    ax.xaxis.set_label_coords(0.5, -below / up)
    ax.yaxis.set_label_coords(-beside / across, 0.5)
    ax.set_title(ax.get_title(), y=1 + offset / up, fontsize=ax.title.get_fontsize(), **PLAIN)
