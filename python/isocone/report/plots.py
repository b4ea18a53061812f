"""Panels drawn with matplotlib."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np

from isocone.checks import Array, flag, one_of
from isocone.errors import InputError
from isocone.phrases import argument, phrase
from isocone.report.content import Crossing, Intervals, Observations, Panel, Ribbon
from isocone.report.extras import require_extra
from isocone.report.plot_style import (
    FAINT,
    LINE,
    MARK,
    PLAIN,
    POINTS,
    from_paper,
    label_groups,
    literal,
    make_logarithmic,
    set_margins,
    short_label,
    suits_logarithm,
    to_paper,
    wrapped,
)

Part = Literal["all", "means", "intervals"]

MAX_PANELS = 64
_MANY_POINTS = 200
_GOLDEN = (math.sqrt(5) - 1) / 2
_CALLOUT_GAP = 0.055
_KEY_INCHES, _LETTER_INCHES = 0.35, 0.065

_INTERVAL_MARGIN = 0.1
_MANY_INTERVALS, _MAX_INTERVALS = 16, 40


def _grid(count: int) -> tuple[int, int]:
    """Returns the rows and columns in which this many panels are laid out."""
    if not 1 <= count <= MAX_PANELS:
        raise InputError(
            f"a plot holds from 1 to {MAX_PANELS} panels, not {count:,}",
            remedy="plot fewer responses",
        )
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    return math.ceil(count / columns), columns


def _overhang(labels: Sequence[str]) -> float:
    """Returns the inches that long labels take beyond the usual margin."""
    return 0.08 * max(0, len(short_label(max(labels, key=len, default=""))) - 10)


def _new_axes(panels: Sequence[Panel], make_figure: Any) -> list[Any]:
    """Returns an Axes for each panel, in a new figure of a size that suits them."""
    rows, columns = _grid(len(panels))
    width, height = (6.4, 4.4) if len(panels) == 1 else (4.6 * columns, 3.7 * rows)
    listed = max(len(panel.intervals.names) if panel.intervals else 0 for panel in panels)
    width += max(_overhang(panel.intervals.names) if panel.intervals else 0 for panel in panels)
    height += 0.7 * rows * _overhang(panels[0].tick_labels or ())
    figure = make_figure(figsize=(width, max(height, 1 + 0.14 * listed)), layout="constrained")
    return [figure.add_subplot(rows, columns, i + 1) for i in range(len(panels))]


def _given_axes(count: int, ax: Any) -> list[Any]:
    """Returns an Axes for each panel from the user's `ax`, dividing a single one if need be."""
    axes_type = require_extra("matplotlib.axes", "matplotlib", "plotting").Axes
    if isinstance(ax, axes_type) and count > 1 and ax.get_subplotspec() is not None:
        cells = ax.get_subplotspec().subgridspec(*_grid(count))
        ax.set_subplotspec(cells[0])
        return [ax, *(ax.figure.add_subplot(cells[i]) for i in range(1, count))]
    axes = list(np.ravel(np.array(ax, dtype=object)))
    if len(axes) < count or not all(isinstance(one, axes_type) for one in axes):
        raise InputError(
            f"ax must be a matplotlib Axes for each of the {count} panel(s)", argument="ax"
        )
    return axes[:count]


def _draw_heat_map(panel: Panel, panels: Sequence[Panel], ax: Any) -> None:
    """Draws the panel's image.

    Heat maps side by side show one quantity, so they share a colour scale.
    """
    alike = [each.image for each in panels if each.image is not None]
    values = np.concatenate([image[np.isfinite(image)] for image in alike])
    scale = {"vmin": values.min(), "vmax": values.max()} if len(values) else {}
    mesh = ax.imshow(panel.image, origin="lower", aspect="auto", interpolation="nearest", **scale)
    ax.figure.colorbar(mesh, ax=ax)
    ax.locator_params(integer=True)


def _inches(ax: Any) -> tuple[float, float]:
    """Returns the width and the height of the Axes in inches."""
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def _draw_observations(observations: Observations, x: Array, ax: Any) -> None:
    """Draws the observations, spread sideways so that ties show.

    The spread is a fixed sequence, so that a picture can be repeated.
    """
    places = to_paper(x, ax)
    span = np.ptp(places) or 1.0
    width = min(0.05 * span, 0.6 * np.abs(np.diff(places)).min(initial=span))
    offsets = (np.arange(len(observations.values)) * _GOLDEN) % 1 - 0.5
    spread = from_paper(np.repeat(places, observations.sizes) + width * offsets, ax)
    many = len(spread) > 10 * _MANY_POINTS
    style = {"markersize": 1.5 if many else 3.5, "alpha": 0.6, "mew": 0, "rasterized": many}
    label = literal(observations.label)
    ax.plot(spread, observations.values, "o", color=FAINT, zorder=1, label=label, **style)


def _draw_points(panel: Panel, x: Array, ax: Any) -> None:
    """Draws the panel's points, with their error bars unless there are very many."""
    many = len(x) > _MANY_POINTS
    style: dict[str, Any] = {"markersize": 5, "color": POINTS, "zorder": 3}
    if panel.callouts:
        style["markersize"] = 3
    elif many:
        style |= {"markersize": 2, "alpha": 0.35, "rasterized": True, "zorder": 2}
    if panel.joins_points:
        ax.plot(x, panel.points, color=LINE, linewidth=2)
    label = literal(panel.points_label)
    if panel.errors is None or many:
        ax.plot(x, panel.points, "o", label=label, **style)
    else:
        style |= {"fmt": "o", "capsize": 3, "elinewidth": 1}
        ax.errorbar(x, panel.points, panel.errors, label=label, **style)


def _draw_callouts(panel: Panel, x: Array, ax: Any) -> None:
    """Names points in the right margin, each as near its own height as the others allow."""
    assert panel.points is not None
    y, (bottom, top) = panel.points, ax.get_ylim()
    callouts = sorted(panel.callouts, key=lambda each: (-y[each[0]], -x[each[0]]))
    leader = {"arrowstyle": "-", "color": FAINT, "linewidth": 0.6, "relpos": (0, 0.5)}
    style = {"textcoords": "axes fraction", "va": "center", "fontsize": "small", **PLAIN}
    height = 1 + _CALLOUT_GAP
    for rank, (i, name) in enumerate(callouts):
        lowest = (len(callouts) - rank) * _CALLOUT_GAP
        height = min(height - _CALLOUT_GAP, max(lowest, (y[i] - bottom) / (top - bottom)))
        ax.annotate(short_label(name), (x[i], y[i]), (1.03, height), arrowprops=leader, **style)


def _draw_spans(spans: Sequence[tuple[float, float, str]], x: Array, ax: Any) -> None:
    """Shades the spans. One that starts and ends at the same point is drawn a little wider."""
    places, named = to_paper(x, ax), set()
    for first, last, name in spans:
        pad = 0.15 * (first == last)
        ends = from_paper(np.interp([first - pad, last + pad], np.arange(len(x)), places), ax)
        label = "" if name in named else literal(name)
        ax.axvspan(*ends, color=MARK, alpha=0.12, linewidth=0, label=label)
        named.add(name)


def _x_in_view(panel: Panel, x: Array) -> Array:
    """Returns the x that must be in view."""
    ribbon, crossing = panel.ribbon, panel.crossing
    ends = (crossing.low, crossing.x, crossing.high) if crossing else ()
    return np.concatenate([x, ribbon.x if ribbon else (), ends])


def _draw_curves(panel: Panel, ax: Any) -> None:
    """Draws a panel of points and lines, with whatever is marked on it."""
    count = max((len(v) for v in (panel.points, panel.line) if v is not None), default=0)
    x = np.arange(count, dtype=float) if panel.x is None else np.asarray(panel.x, dtype=float)
    labels = panel.tick_labels if count else None
    if labels is not None and suits_logarithm(x):
        make_logarithmic(x, ax)
        ax.set_xlabel(f"{ax.get_xlabel()} (log scale)".strip())
    if panel.observations is not None:
        _draw_observations(panel.observations, x, ax)
    if panel.points is not None:
        _draw_points(panel, x, ax)
    if panel.line is not None:
        order = np.argsort(x, kind="stable")
        along, line = x[order], np.asarray(panel.line)[order]
        if panel.crossing is not None and ax.get_xscale() != "linear":
            along, line = _straight_in_dose(along, line, panel.crossing.x, ax)
        marker = "_" if count == 1 else ""
        label = literal(panel.line_label)
        ax.plot(along, line, color=LINE, linewidth=2, marker=marker, markersize=24, label=label)
    dashed = {"color": MARK, "linestyle": "--", "linewidth": 1.2, "zorder": 1.5}
    for place, name in panel.marks if count else ():
        (at,) = from_paper([np.interp(place, np.arange(count), to_paper(x, ax))], ax)
        ax.axvline(at, label=literal(name), **dashed)
    if panel.spans:
        _draw_spans(panel.spans, x, ax)
    for level, name in panel.levels:
        ax.axhline(level, label=literal(name), **dashed | {"linestyle": ":"})
    if labels is not None:
        label_groups(x, labels, _inches(ax)[0], ax)
        set_margins(_x_in_view(panel, x), ax)
    elif count > 1 and (x == x.round()).all():
        ax.locator_params(axis="x", integer=True)
    if panel.y_limits is not None:
        low, high = panel.y_limits
        ax.set_ylim(low - (high - low) / 50, high + (high - low) / 50)
    if panel.ribbon is not None:
        _draw_ribbon(panel.ribbon, ax)
    if panel.crossing is not None:
        _draw_crossing(panel.crossing, ax)
    if panel.callouts:
        _draw_callouts(panel, x, ax)
    ax.spines[["top", "right"]].set_visible(False)


def _straight_in_dose(x: Array, y: Array, crossing: float, ax: Any) -> tuple[Array, Array]:
    """Returns the line through these points as a log axis bends it, with the crossing on it."""
    first, last = to_paper(x[[0, -1]], ax)
    places = from_paper(np.linspace(first, last, _MANY_POINTS), ax)
    along = np.unique(np.concatenate([x, places, [crossing]]).clip(x[0], x[-1]))
    return along, np.interp(along, x, y)


def _draw_ribbon(ribbon: Ribbon, ax: Any) -> None:
    """Shades a band, whose infinite edges run to the border of the plot."""
    for edge in (ribbon.low, ribbon.high):
        ax.plot(ribbon.x, np.where(np.isfinite(edge), edge, np.nan), color=LINE, linewidth=0.6)
    limits = ax.set_ylim(ax.get_ylim())
    low, high = ribbon.low.clip(*limits), ribbon.high.clip(*limits)
    style = {"color": LINE, "alpha": 0.15, "linewidth": 0, "label": literal(ribbon.label)}
    ax.fill_between(ribbon.x, low, high, **style)


def _draw_crossing(crossing: Crossing, ax: Any) -> None:
    """Marks where the line reaches a level, and shades the interval for that x."""
    ax.axhline(crossing.level, color=MARK, linestyle=":", linewidth=1.2, label="the effect")
    edge = ax.set_xlim(ax.get_xlim())[1]
    style = {"color": MARK, "alpha": 0.12, "linewidth": 0}
    label = literal(crossing.interval_label)
    ax.axvspan(crossing.low, min(crossing.high, edge), label=label, **style)
    if math.isfinite(crossing.x):
        label = literal(crossing.label)
        ax.axvline(crossing.x, color=MARK, linestyle="--", linewidth=1.2, label=label)


def _draw_panels(panels: Sequence[Panel], axes: Sequence[Any]) -> None:
    """Draws each panel on its Axes, and puts a legend on the first."""
    for panel, ax in zip(panels, axes, strict=True):
        width, height = _inches(ax)
        ax.set_title(wrapped(panel.title, width), fontsize="medium", **PLAIN)
        ax.set_xlabel(wrapped(panel.x_label, width), **PLAIN)
        ax.set_ylabel(wrapped(panel.y_label, height), **PLAIN)
        if panel.intervals is not None:
            draw_intervals(panel.intervals, ax)
        elif panel.image is not None:
            _draw_heat_map(panel, panels, ax)
        else:
            _draw_curves(panel, ax)
    names = axes[0].get_legend_handles_labels()[1]
    # A lone entry says what the axis says, unless it explains the error bars.
    if len(names) > 1 or panels[0].label_explains_errors:
        _put_legend_above(names, axes)


def _put_legend_above(names: Sequence[str], axes: Sequence[Any]) -> None:
    """Puts the legend between the first panel and its title, where it covers no point."""
    ax = axes[0]
    widths = sorted((_KEY_INCHES + _LETTER_INCHES * len(name) for name in names), reverse=True)
    across = max(1, int(np.searchsorted(np.cumsum(widths), 1.1 * _inches(ax)[0])))
    spacing = {"borderaxespad": 0, "columnspacing": 1, "handlelength": 1.5, "handletextpad": 0.5}
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": across}
    texts = ax.legend(fontsize="small", frameon=False, **place, **spacing).get_texts()
    for text in texts:
        text.set(**PLAIN)
    height = texts[0].get_fontsize() * (1.6 * math.ceil(len(names) / across) + 1)
    for each in axes:
        if each.bbox.y1 > ax.bbox.y0 and each.bbox.y0 < ax.bbox.y1:
            each.set_title(each.get_title(), fontsize="medium", pad=height, **PLAIN)


def _chosen_panels(panels: Sequence[Panel], observations: bool, part: Part) -> list[Panel]:
    """Returns the panels that `part` asks for, with their observations only if those are wanted."""
    panels = list(map(thinned, panels))
    if one_of(part, "part", get_args(Part)) != "all":
        panels = [each for each in panels if (each.intervals is None) == (part == "means")]
        if not panels:
            raise InputError(
                f"this result has no {part} to draw", remedy="leave part out", argument="part"
            )
    if not flag(observations, "observations", strict=True):
        return [replace(panel, observations=None) for panel in panels]
    if all(panel.observations is None for panel in panels):
        raise InputError(
            "this plot has no observations to show",
            remedy=phrase("leave out {}", argument("observations", True)),
        )
    return list(panels)


def _is_undividable(ax: Any) -> bool:
    """Returns whether `ax` is a single Axes that is not a cell of a grid."""
    if isinstance(ax, list | tuple | np.ndarray):
        return np.size(np.array(ax, dtype=object)) == 1
    return hasattr(ax, "get_subplotspec") and ax.get_subplotspec() is None


def draw(
    panels: Sequence[Panel], ax: Any = None, observations: bool = False, part: Part = "all"
) -> Any:
    """Draws the panels, and returns their Axes.

    Intervals that stand beside other panels are an extra: their Axes is not returned.
    """
    panels = _chosen_panels(panels, observations, part)
    main = [panel for panel in panels if panel.intervals is None] or panels
    if ax is None:
        pyplot = require_extra("matplotlib.pyplot", "matplotlib", "plotting")
        axes = _new_axes(panels, pyplot.figure)
    else:
        panels = main if _is_undividable(ax) else panels
        axes = _given_axes(len(panels), ax)
    _draw_panels(panels, axes)
    return axes[0] if len(main) == 1 else np.array(axes[: len(main)], dtype=object)


def detached_figure(panels: Sequence[Panel], observations: bool = False, part: Part = "all") -> Any:
    """Returns a figure that pyplot does not know of, so that saving it needs no display."""
    module = require_extra("matplotlib.figure", "matplotlib", "plotting")
    panels = _chosen_panels(panels, observations, part)
    axes = _new_axes(panels, module.Figure)
    _draw_panels(panels, axes)
    return axes[0].figure


def thinned(panel: Panel) -> Panel:
    """Returns the panel, cut down if it has too many intervals.

    Those are kept that clear the reference by most, or come nearest to clearing it.
    """
    rows = panel.intervals
    if rows is None or len(rows.names) <= _MAX_INTERVALS:
        return panel
    clearance = np.maximum(rows.low - rows.reference, rows.reference - rows.high)
    kept = np.sort(np.argsort(-clearance, kind="stable")[:_MAX_INTERVALS])
    values = rows.estimates[kept], rows.low[kept], rows.high[kept]
    few = Intervals([rows.names[j] for j in kept], *values, rows.reference)
    title = f"{panel.title}: the clearest {_MAX_INTERVALS} of {len(rows.names):,}"
    return replace(panel, title=title, intervals=few)


def draw_intervals(intervals: Intervals, ax: Any) -> None:
    """Draws each estimate with its interval, in a row of its own.

    An interval that leaves out the reference is coloured and filled; an open end is an arrow.
    """
    estimates, low, high = intervals.estimates, intervals.low, intervals.high
    rows = np.arange(len(estimates))
    finite = np.concatenate([estimates, low, high, [intervals.reference]])
    finite = finite[np.isfinite(finite)]
    margin = _INTERVAL_MARGIN * (np.ptp(finite) or 1.0)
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
    size = "x-small" if len(rows) > _MANY_INTERVALS else "medium"
    ax.set_yticks(rows, [short_label(name) for name in intervals.names], fontsize=size, **PLAIN)
    ax.set_xlim(left - margin / 3, right + margin / 3)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.locator_params(axis="x", nbins=5)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
