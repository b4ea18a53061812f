"""A study's report as one HTML page, laid out by `templates/`. It fetches and runs nothing."""

import base64
import io
import math
import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from isocone.data.groups import kind_of
from isocone.errors import ignoring_warnings
from isocone.lazy import fork_safe_lock, imported
from isocone.report import plots
from isocone.report.content import Panel
from isocone.report.extras import require_extra
from isocone.report.plot_style import fit_to_figure
from isocone.report.render import html_template
from isocone.study.endpoint import Endpoint, label_text
from isocone.study.overview import CAUTION, VERDICTS, Content, Line, pvalue_text

DOSES_ACROSS = 7
"""More would not fit a sheet of paper, so they continue in a further table."""

_SVG_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "isocone", "svg.image_inline": True}
_DRAWING = fork_safe_lock()


def page(content: Content, has_plots: bool) -> str:
    """Returns the whole report as HTML, with the pictures inside it."""
    return html_template("isocone.study", "report.html").render(
        content=content,
        has_plots=has_plots,
        caution_sign=CAUTION,
        verdict_headings=VERDICTS,
        doses_by_table=_doses_by_table,
        group_table=_group_table,
        image_source=_image_source,
        label_text=label_text,
        pvalue_text=pvalue_text,
    )


def _doses_by_table(doses: Sequence[Any]) -> list[Sequence[Any]]:
    """Divides the doses evenly among as few tables as fit the page. There is always one table."""
    tables = max(1, math.ceil(len(doses) / DOSES_ACROSS))
    across = max(1, math.ceil(len(doses) / tables))
    return [doses[start : start + across] for start in range(0, tables * across, across)]


def _statistic_text(statistic: float, df: float) -> str:
    if math.isnan(statistic):
        return "\u2013"
    return f"{statistic:z.2f}" + (f" ({round(df, 1):g})" if math.isfinite(df) else "")


def _value_columns(line: Line) -> dict[str, list[str]]:
    """Returns the columns that describe each group."""
    each, cells = line.endpoint, line.cells.values()
    columns = {"Clusters" if each.has_clusters else "n": [cell.size for cell in cells]}
    if each.grades:
        # The space keeps a grade such as "n" apart from the other headings.
        return columns | {f"{grade} ": [*map(str, n)] for grade, n in each.grades.items()}
    is_ranks = each.data is not None and kind_of(each.data).is_ranked
    units = each.data.units if each.data else None
    mean = "mean rank" if is_ranks else "geometric mean" if each.is_logged else "mean"
    mean = ("adjusted " * bool(units and units.covariates) + mean).capitalize()
    spread = "\u00d7/\u00f7 GSD" if each.is_logged else "\u00b1 SD"
    heading = "Events/at risk" if each.is_counts else f"{mean} {spread}"
    return columns | {heading: [cell.value for cell in cells]}


def _dose_columns(each: Endpoint, level: str) -> dict[str, list[str]]:
    """Returns the columns that compare each dose with the control."""
    effects, columns = each.effects, {}
    # A narrow interval needs decimals, or its ends would read alike.
    widths = map(operator.sub, effects.ratio_high or (), effects.ratio_low or ())
    width = min((value for value in widths if 0 < value < math.inf), default=1.0)
    style = f"z,.{min(max(0, -1 - math.floor(math.log10(width))), 6)}f"
    percents = [f"{value:{style}}" for value in (each.percents or ())[1:]]
    if effects.ratio_low and effects.ratio_high:
        bounds = zip(percents, effects.ratio_low, effects.ratio_high, strict=True)
        columns[f"% of control ({level} CI)"] = [
            f"{value} ({100 * low:{style}} to {100 * high:{style}})".replace("inf", "\u221e")
            for value, low, high in bounds
        ]
    else:
        columns["% of control"] = percents
    if percents := [f"{value:.3g}" for value in each.mdd_percent or ()]:
        columns["MDD, % of control"] = percents
    elif effects.mdd:
        columns["MDD"] = [f"{value:.3g}" for value in effects.mdd]
    if effects.statistics and effects.df:
        heading = "t (df)" if any(map(math.isfinite, effects.df)) else "Statistic"
        heading = "Trend z" if each.is_tested_as_counts else heading
        columns[heading] = [*map(_statistic_text, effects.statistics, effects.df)]
    if both := each.trend_and_comparisons:
        columns["Trend p, up to this dose"] = [*map(pvalue_text, both[0])]
        columns["p against the control"] = [*map(pvalue_text, both[1])]
    tests = map(pvalue_text, each.adjusted_pvalues, each.adjusted_pvalue_errors)
    heading = "Deciding p" if both else "Adjusted p"
    columns[heading] = [text + mark for text, mark in zip(tests, each.marks, strict=True)]
    return columns


def _group_table(line: Line, level: str) -> tuple[list[str], list[tuple[str, list[str]]]]:
    """Returns the headings of an endpoint's table, and each dose with its cells.

    A column in which every cell is blank is left out.
    """
    compared = {name: ["", *texts] for name, texts in _dose_columns(line.endpoint, level).items()}
    shown = {name: texts for name, texts in (_value_columns(line) | compared).items() if any(texts)}
    rows = zip(line.cells, *shown.values(), strict=True)
    return [*map(str.strip, shown)], [(label_text(dose), texts) for dose, *texts in rows]


def _image_source(line: Line, by: str) -> str:
    """Returns the endpoint's picture as a data URL, or "" if it has nothing to draw."""
    if (panel := line.endpoint.panel(line.name, by)) is None:
        return ""
    return f"data:image/svg+xml;base64,{base64.b64encode(_svg(panel)).decode()}"


@contextmanager
def _drawing_svg() -> Iterator[None]:
    """Changes the settings that matplotlib takes only from `rcParams`, for one thread at a time.

    Its own `rc_context` restores all of them, and so would undo what other threads have set.
    """
    settings = require_extra("matplotlib", "matplotlib", "a report with plots").rcParams
    with _DRAWING, ignoring_warnings("Glyph .* missing|Matplotlib currently does not support"):
        before = {name: settings[name] for name in _SVG_SETTINGS}
        settings.update(_SVG_SETTINGS)
        try:
            yield
        finally:
            settings.update(before)


def _svg(panel: Panel) -> bytes:
    """Draws the panel as SVG. The browser sets the letters, so that any script shows."""
    image = io.BytesIO()
    with _drawing_svg():
        figure = imported("matplotlib.figure").Figure(figsize=(5.0, 3.5), layout="none")
        fit_to_figure(plots.draw([panel], figure.add_subplot(), panel.observations is not None))
        figure.savefig(image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type")))
    return image.getvalue()
