"""Panels drawn with matplotlib."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.errors import InputError
from isocone.report.content import Crossing, Panel, Ribbon
from isocone.report.extras import require_extra
from isocone.report.words import printable

MAX_PANELS = 64
_MAX_TICKS = 20
_MANY_POINTS = 200
_POINTS, _LINE, _MARK = "#3b3b3b", "#0072b2", "#d55e00"


def _literal(text: Any) -> str:
    """Text that matplotlib will not read as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def _grid(count: int) -> tuple[int, int]:
    if not 1 <= count <= MAX_PANELS:
        raise InputError(
            f"a plot holds from 1 to {MAX_PANELS} panels, not {count:,}",
            remedy="plot fewer responses",
        )
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    return math.ceil(count / columns), columns


def _new_axes(count: int, make_figure: Any) -> list[Any]:
    rows, columns = _grid(count)
    size = (6.4, 4.4) if count == 1 else (4.4 * columns, 3.4 * rows)
    figure = make_figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _given_axes(count: int, ax: Any) -> list[Any]:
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


def _heat_map(panel: Panel, panels: Sequence[Panel], ax: Any) -> None:
    """Heat maps side by side show one quantity, so they share a colour scale."""
    alike = [each.image for each in panels if each.image is not None]
    values = np.concatenate([image[np.isfinite(image)] for image in alike])
    scale = {"vmin": values.min(), "vmax": values.max()} if len(values) else {}
    mesh = ax.imshow(panel.image, origin="lower", aspect="auto", interpolation="nearest", **scale)
    ax.figure.colorbar(mesh, ax=ax)
    ax.locator_params(integer=True)


def _spread_out(x: Array, ax: Any) -> Array:
    """Gives doses that span decades a logarithmic axis. Returns the places along the axis."""
    doses = x[x > 0]
    if x.min() < 0 or len(doses) < 3 or doses.max() < 100 * doses.min():
        return x
    ax.set_xscale("symlog", linthresh=doses.min())
    ax.minorticks_off()
    ax.set_xlabel(f"{ax.get_xlabel()} (log scale)")
    return ax.xaxis.get_transform().transform(x)


def _ticks(x: Array, labels: Sequence[str], ax: Any) -> None:
    """Label as many groups as there is room for."""
    places = _spread_out(x, ax) if len(x) <= _MAX_TICKS else x
    places = places / (np.ptp(places) or 1.0)
    shown = [0]
    for i in range(1, len(x)):
        if abs(places[i] - places[shown[-1]]) >= 1 / (1.5 * _MAX_TICKS):
            shown.append(i)
    texts = [_literal(labels[i]) for i in shown]
    crowded = max(map(len, texts)) > 40 * np.abs(np.diff(places[shown])).min(initial=1.0)
    slanted = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(x[shown], texts, **(slanted if crowded else {}))


def _curves(panel: Panel, ax: Any) -> None:
    count = max((len(v) for v in (panel.points, panel.line) if v is not None), default=0)
    x = np.arange(count, dtype=float) if panel.x is None else np.asarray(panel.x, dtype=float)
    many = count > _MANY_POINTS
    if panel.points is not None:
        style: dict[str, Any] = {"markersize": 5}
        if many:
            style = {"markersize": 2, "alpha": 0.35, "rasterized": True}
        label = _literal(panel.points_label)
        if panel.errors is None or many:
            ax.plot(x, panel.points, "o", color=_POINTS, label=label, **style)
        else:
            style |= {"fmt": "o", "capsize": 3, "elinewidth": 1}
            ax.errorbar(x, panel.points, panel.errors, color=_POINTS, label=label, **style)
    if panel.line is not None:
        order = np.argsort(x, kind="stable")
        line = np.asarray(panel.line)[order]
        marker = "_" if count == 1 else ""
        label = _literal(panel.line_label)
        ax.plot(x[order], line, color=_LINE, linewidth=2, marker=marker, markersize=24, label=label)
    if count:
        for place, name in panel.marks:
            at = np.interp(place, np.arange(count), x)
            ax.axvline(at, color=_MARK, linestyle="--", linewidth=1.2, label=_literal(name))
    if panel.tick_labels is not None and count:
        _ticks(x, panel.tick_labels, ax)
    if panel.y_limits is not None:
        low, high = panel.y_limits
        ax.set_ylim(low - (high - low) / 50, high + (high - low) / 50)
    if panel.ribbon is not None:
        _ribbon(panel.ribbon, ax)
    if panel.crossing is not None:
        _crossing(panel.crossing, ax)
    ax.spines[["top", "right"]].set_visible(False)


def _ribbon(ribbon: Ribbon, ax: Any) -> None:
    for edge in (ribbon.low, ribbon.high):
        ax.plot(ribbon.x, np.where(np.isfinite(edge), edge, np.nan), color=_LINE, linewidth=0.6)
    limits = ax.set_ylim(ax.get_ylim())
    low, high = ribbon.low.clip(*limits), ribbon.high.clip(*limits)
    style = {"color": _LINE, "alpha": 0.15, "linewidth": 0, "label": _literal(ribbon.label)}
    ax.fill_between(ribbon.x, low, high, **style)


def _crossing(crossing: Crossing, ax: Any) -> None:
    ax.axhline(crossing.level, color=_MARK, linestyle=":", linewidth=1.2, label="the effect")
    edge = ax.set_xlim(ax.get_xlim())[1]
    style = {"color": _MARK, "alpha": 0.12, "linewidth": 0}
    label = _literal(crossing.interval_label)
    ax.axvspan(crossing.low, min(crossing.high, edge), label=label, **style)
    if math.isfinite(crossing.x):
        label = _literal(crossing.label)
        ax.axvline(crossing.x, color=_MARK, linestyle="--", linewidth=1.2, label=label)


def _fill(panels: Sequence[Panel], axes: Sequence[Any]) -> None:
    for panel, ax in zip(panels, axes, strict=True):
        ax.set_title(_literal(panel.title))
        ax.set_xlabel(_literal(panel.x_label))
        ax.set_ylabel(_literal(panel.y_label))
        if panel.image is None:
            _curves(panel, ax)
        else:
            _heat_map(panel, panels, ax)
    names = axes[0].get_legend_handles_labels()[1]
    # A lone entry says what the axis says, unless it explains the error bars.
    if len(names) > 1 or panels[0].label_explains_errors:
        # Searching for the best place is slow among many points.
        crowded = panels[0].points is not None and len(panels[0].points) > 10_000
        axes[0].legend(fontsize="small", loc="upper left" if crowded else "best")


def draw(panels: Sequence[Panel], ax: Any = None) -> Any:
    if ax is None:
        pyplot = require_extra("matplotlib.pyplot", "matplotlib", "plotting")
        axes = _new_axes(len(panels), pyplot.figure)
    else:
        axes = _given_axes(len(panels), ax)
    _fill(panels, axes)
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def detached_figure(panels: Sequence[Panel]) -> Any:
    """A figure that pyplot does not know of, so that saving it needs no display."""
    module = require_extra("matplotlib.figure", "matplotlib", "plotting")
    axes = _new_axes(len(panels), module.Figure)
    _fill(panels, axes)
    return axes[0].figure
