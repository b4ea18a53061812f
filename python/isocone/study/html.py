"""A study's report as one HTML page, laid out by `templates/`. It fetches and runs nothing."""

import base64
import io
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from isocone.data.groups import kind_of
from isocone.errors import ignoring_warnings
from isocone.lazy import fork_safe_lock, imported
from isocone.report import plots
from isocone.report.content import Panel
from isocone.report.extras import require_extra
from isocone.report.render import html_template
from isocone.study.endpoint import label_text
from isocone.study.overview import CAUTION, LEGEND, VERDICTS, Content, Line

DOSES_ACROSS = 7
"""More would not fit a sheet of paper, so they continue in a further table."""

_SVG_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "isocone", "svg.image_inline": True}
_DRAWING = fork_safe_lock()


def page(content: Content, has_plots: bool) -> str:
    """Returns the whole report as HTML, with the pictures inside it."""
    return html_template("isocone.study", "report.html").render(
        content=content,
        has_plots=has_plots,
        legend=LEGEND,
        caution_sign=CAUTION,
        verdict_headings=VERDICTS,
        doses_by_table=_doses_by_table,
        group_table=_group_table,
        image_source=_image_source,
        label_text=label_text,
        pvalue_text=_pvalue_text,
    )


def _doses_by_table(doses: Sequence[Any]) -> list[Sequence[Any]]:
    """Divides the doses evenly among as few tables as fit the page. There is always one table."""
    tables = max(1, math.ceil(len(doses) / DOSES_ACROSS))
    across = max(1, math.ceil(len(doses) / tables))
    return [doses[start : start + across] for start in range(0, tables * across, across)]


def _group_table(line: Line) -> tuple[list[str], list[tuple[str, list[str]]]]:
    """Returns the headings of an endpoint's table, and each dose with its cells.

    A column in which every cell is blank is left out.
    """
    each, cells = line.endpoint, line.cells
    tests = map(_pvalue_text, each.adjusted_pvalues, each.adjusted_pvalue_errors)
    pvalues = ["", *(text + mark for text, mark in zip(tests, each.marks, strict=True))]
    is_ranks = each.data is not None and kind_of(each.data).is_ranked
    units = each.data.units if each.data else None
    is_clustered = units and units.cluster
    mean = "Mean rank" if is_ranks else "Adjusted mean" if units and units.covariates else "Mean"
    value = "Events/at risk" if each.is_counts else f"{mean} \u00b1 SD"
    columns = {
        "Clusters" if is_clustered else "n": [cell.size for cell in cells.values()],
        value: [cell.value for cell in cells.values()],
        "% of control": [cell.percent.removesuffix("%") for cell in cells.values()],
        "Adjusted p": pvalues,
    }
    shown = {name: texts for name, texts in columns.items() if any(texts)}
    rows = zip(cells, *shown.values(), strict=True)
    return list(shown), [(label_text(dose), texts) for dose, *texts in rows]


def _pvalue_text(p: float, error: float = 0.0) -> str:
    """Returns a p-value to three figures, with its numerical error if that affects them."""
    if math.isnan(p):
        return "\u2013"
    text = f"{p:.3g}" if p >= 1e-4 else "< 0.0001"
    return f"{text} \u00b1 {error:.1g}" if p >= 1e-4 and error > p / 1000 else text


def _image_source(line: Line) -> str:
    """Returns the endpoint's picture as a data URL, or "" if it has nothing to draw."""
    if (panel := line.endpoint.panel(line.name)) is None:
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
        figure = imported("matplotlib.figure").Figure(figsize=(5.0, 3.5), layout="constrained")
        plots.draw([panel], figure.add_subplot(), panel.observations is not None)
        figure.savefig(image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type")))
    return image.getvalue()
