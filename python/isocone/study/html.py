"""A study's report as one HTML page. Every text is escaped, and nothing is fetched or run."""

import base64
import io
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from isocone.report import plots
from isocone.report.content import Panel
from isocone.report.extras import require_extra
from isocone.report.words import printable
from isocone.study.content import Content
from isocone.study.endpoint import Endpoint, label_text
from isocone.study.overview import CAUTION, LEGEND, VERDICTS, Cell, Line, Section

DOSES_ACROSS = 7
"""More would not fit a sheet of paper, so they continue in a further table."""

_SHORT = 8  # A longer NOEC has a unit, and must wrap to keep the table on the page.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body{font:14px/1.4 Helvetica,Arial,sans-serif;color:#1b1b1b;background:#fff;
 max-width:84em;margin:2em auto;padding:0 1.5em;overflow-wrap:anywhere}
h1{font-size:1.6em;margin:0 0 .3em}
h2{font-size:1.25em;margin:1.6em 0 .5em}
h3{font-size:1.05em;margin:1.1em 0 .4em}
h1,h2,h3{break-after:avoid}
p,li{margin:.35em 0;max-width:60em}
a{color:inherit;text-decoration-color:#aaa}
table{border-collapse:collapse;font-variant-numeric:tabular-nums;margin:.4em 0 .7em;
 border-top:1.5px solid;border-bottom:1.5px solid}
th,td{padding:.25em .5em;text-align:center;vertical-align:top;overflow-wrap:normal}
thead th{vertical-align:bottom}
thead,.doses{border-bottom:1px solid}
tbody th{font-weight:normal}
tbody th,.words{text-align:left}
tr{break-inside:avoid}
.wide{overflow-x:auto}
.overview{width:100%;font-size:.95em}
.overview tbody tr+tr{border-top:1px solid #ddd}
.overview tbody th{min-width:7em;overflow-wrap:anywhere}
.number{white-space:nowrap}
.significant{font-weight:bold;background:#fdf0e1;print-color-adjust:exact}
small{display:block;font-size:.82em;font-weight:normal;color:#555}
.aside{font-size:.88em;color:#444}
.alert{border-left:4px solid #d55e00;padding:.1em .7em}
article{break-inside:avoid;border-top:1px solid #bbb;margin-top:1em}
.beside{display:flex;flex-wrap:wrap;gap:0 2em;align-items:flex-start}
.beside img{width:46%;min-width:20em;max-width:34em;height:auto}
.beside>div{flex:1 1 24em}
.beside table{font-size:.92em}
.record td{text-align:left;overflow-wrap:anywhere}
@page{margin:15mm 13mm;
 @bottom-right{content:counter(page) " / " counter(pages);font:8pt sans-serif}}
@media print{
 body{font-size:8.5pt;max-width:none;margin:0;padding:0}
 a{text-decoration:none}
 .wide{overflow:visible}
 .overview{font-size:7pt}
 .overview th,.overview td{padding:.25em .3em}
 .beside table{font-size:7.5pt}
 .beside th,.beside td{padding:.1em .4em}
 .number{white-space:normal}
 .overview .number{white-space:nowrap}
 .methods{break-inside:avoid}
}
"""


def _tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{attributes and ' '}{attributes}>{escape(printable(text))}</{name}>"


def _each(name: str, texts: Iterable[str], attributes: str = "") -> str:
    return "".join(_tag(name, text, attributes) for text in texts)


def _table(head: str, rows: Iterable[str], attributes: str = "") -> str:
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    head = head and f"<thead><tr>{head}</tr></thead>"
    return f"<table{attributes and ' '}{attributes}>{head}<tbody>\n{body}</tbody></table>"


def _overview_cell(cell: Cell) -> str:
    style = "number significant" if cell.mark else "number"
    value = escape(cell.value + cell.mark) or "\u2013"
    return f'<td class="{style}">{value}{_tag("small", cell.detail)}</td>'


def _overview_row(line: Line, doses: Sequence[object]) -> str:
    found, (*verdicts, test) = line.cells, line.verdicts
    link = _tag("a", line.name, f'href="#endpoint-{line.number}"')
    return (
        f'<th scope="row">{link}</th>'
        + "".join(_overview_cell(found.get(dose, Cell())) for dose in doses)
        + _each("td", verdicts, 'class="number"' if max(map(len, verdicts)) <= _SHORT else "")
        + _tag("td", test, 'class="words"')
    )


def _overview(section: Section, by: str) -> Iterator[str]:
    if section.title:
        yield _tag("h3", section.title)
    tables = max(1, math.ceil(len(section.doses) / DOSES_ACROSS))
    across = max(1, math.ceil(len(section.doses) / tables))
    for start in range(0, tables * across, across):
        doses = section.doses[start : start + across]
        head = (
            _tag("th", "Endpoint", 'rowspan="2" class="words"')
            + (_tag("th", by, f'colspan="{len(doses)}" class="doses"') if doses else "")
            + _each("th", VERDICTS[:-1], 'rowspan="2"')
            + _tag("th", VERDICTS[-1], 'rowspan="2" class="words"')
            + "</tr><tr>"
            + _each("th", map(label_text, doses), 'scope="col"')
        )
        rows = (_overview_row(line, doses) for line in section.lines)
        yield '<div class="wide">' + _table(head, rows, 'class="overview"') + "</div>"


def picture(panel: Panel) -> bytes:
    """As SVG, whose letters the browser sets, so that any script shows."""
    matplotlib = require_extra("matplotlib", "matplotlib", "a report with plots")
    from matplotlib.figure import Figure

    image = io.BytesIO()
    settings = {"svg.fonttype": "none", "svg.hashsalt": "isocone", "svg.image_inline": True}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(5.0, 3.5), layout="constrained")
        plots.draw([panel], figure.add_subplot(), panel.observations is not None)
        figure.savefig(image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type")))
    return image.getvalue()


def _image(line: Line, name: str) -> str:
    if (panel := line.endpoint.panel(line.name)) is None:
        return ""
    source = base64.b64encode(picture(panel)).decode()
    text = escape(f"{name}: the groups against the dose")
    return f'<img alt="{text}" width="500" height="350" src="data:image/svg+xml;base64,{source}">'


def _pvalue(p: float, error: float = 0.0) -> str:
    if math.isnan(p):
        return "\u2013"
    text = f"{p:.3g}" if p >= 1e-4 else "< 0.0001"
    return f"{text} \u00b1 {error:.1g}" if p >= 1e-4 and error > p / 1000 else text


def _groups(line: Line, by: str) -> str:
    each, cells = line.endpoint, line.cells
    tests = map(_pvalue, each.adjusted_pvalues, each.adjusted_pvalue_errors)
    pvalues = ["", *(text + mark for text, mark in zip(tests, each.marks, strict=True))]
    is_ranks = each.data is not None and each.data.kind == "ranks"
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
    rows = (
        _tag("th", label_text(dose), 'scope="row"') + _each("td", texts, 'class="number"')
        for dose, *texts in zip(cells, *shown.values(), strict=True)
    )
    return _table(_tag("th", by, 'class="words"') + _each("th", shown), rows) if cells else ""


def _checks(each: Endpoint) -> str:
    rows = [
        _tag("th", name, 'scope="row"')
        + ("<td>passed</td>" if check.passed else "<td><b>failed</b></td>")
        + _tag("td", _pvalue(check.pvalue))
        for name, check in each.checks.items()
    ]
    head = _tag("th", "Check", 'class="words"') + _each("th", ("Outcome", "p"))
    return _table(head, rows) if rows else ""


def _verdict(line: Line, content: Content) -> str:
    each = line.endpoint
    if each.decision is None:
        return _tag("p", f"Not tested: {content.spell(each.fault)}.", 'class="alert"')
    _, noec, loec, _ = line.verdicts
    level = f"{'two' if each.sides == 2 else 'one'}-sided at {each.decision.alpha:g}"
    test = f"{each.decision.title}, {level}, since {each.decision.reason}."
    return f"<p>{_tag('b', f'NOEC {noec}, LOEC {loec}.')} {escape(test)}</p>"


def _article(line: Line, name: str, content: Content, has_plots: bool) -> str:
    each = line.endpoint
    own = [note for note in each.notes if note not in content.notes]
    words = [
        _verdict(line, content),
        _each("p", (f"{CAUTION} {content.spell(text)}" for text in each.cautions), 'class="alert"'),
        _groups(line, content.by),
        _checks(each),
        _each("p", map(content.spell, own), 'class="aside"'),
    ]
    return (
        f'<article id="endpoint-{line.number}">{_tag("h3", name)}<div class="beside">'
        f"{_image(line, name) if has_plots else ''}<div>{''.join(words)}</div></div></article>"
    )


def _body(content: Content, has_plots: bool) -> Iterator[str]:
    yield _tag("h1", content.title)
    yield _tag("p", f"{content.lead} Protocol: {content.protocol}.")
    yield _each("p", content.alerts, 'class="alert"')
    yield "<h2>Summary</h2>"
    for section in content.sections:
        yield from _overview(section, content.by)
    yield _tag("p", LEGEND, 'class="aside"')
    if content.notes:
        notes = _each("li", map(content.spell, content.notes))
        yield f"<h3>Notes on the data</h3><ul>{notes}</ul>"
    yield "<h2>Endpoints</h2>"
    for section in content.sections:
        for line in section.lines:
            yield _article(line, section.full_name(line), content, has_plots)
    yield '<section class="methods"><h2>Methods</h2>'
    yield _tag("p", f"Protocol: {content.protocol}. Each endpoint goes through these steps.")
    yield f"<ol>{_each('li', content.steps)}</ol>"
    yield _each("p", content.caveats)
    yield "<h3>Record</h3>"
    rows = (_tag("th", name, 'scope="row"') + _tag("td", text) for name, text in content.record)
    yield _table("", rows, 'class="record"') + "</section>"


def page(content: Content, has_plots: bool) -> str:
    head = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        _tag("title", content.title),
        f"<style>{_STYLE}</style>\n</head>\n<body>",
    ]
    return "\n".join([*head, *filter(None, _body(content, has_plots)), "</body>\n</html>\n"])
