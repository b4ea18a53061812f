"""The files that the program writes."""

import csv
import io
import os
from typing import Any

from isocone.checks import Array
from isocone.data.groups import Groups
from isocone.errors import InputError
from isocone.report import plots
from isocone.report.base import Result, panels_with_intervals
from isocone.report.extras import require_extra
from isocone.report.files import refuse_overwriting, write

_PLOT_FORMATS = ("png", "svg", "pdf")


def _suffix(path: str) -> str:
    return os.path.splitext(path)[1].lower().removeprefix(".")


def check_targets(source: str | None, plot: str | None, output: str | None) -> None:
    """Refuses what cannot be written before the work is done, not after."""
    if plot is not None:
        if _suffix(plot) not in _PLOT_FORMATS:
            raise InputError(f"--plot writes .png, .svg or .pdf files, not {plot!r}")
        require_extra("matplotlib", "matplotlib", "--plot")
    if output is not None and _suffix(output) in ("xlsx", "xls", "ods", *_PLOT_FORMATS):
        raise InputError(f"--output writes .csv, .tsv or .json files, not {output!r}")
    for path in (plot, output):
        if path is not None:
            check_path(source, path)


def check_path(source: str | None, path: str) -> None:
    """Refuses a path that cannot be written, or that is the file being read."""
    if os.path.isdir(path or ".") or not os.path.isdir(os.path.dirname(path) or "."):
        raise InputError(f"cannot write {path!r}: it must be a file in a folder that exists")
    refuse_overwriting(source, path)


def write_plot(path: str, result: Result, observations: bool = False) -> None:
    image = io.BytesIO()
    figure = plots.detached_figure(panels_with_intervals(result), observations)
    figure.savefig(image, format=_suffix(path), dpi=150)
    write(path, image.getvalue())


def _not_a_formula(cell: Any) -> Any:
    """Returns the cell, with a leading apostrophe if a spreadsheet would run it as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def write_fit(path: str, data: Groups, fitted: Array, as_json: str) -> None:
    """Writes the observed and the fitted means as CSV, TSV or JSON, by the path's suffix."""
    if _suffix(path) == "json":
        write(path, f"{as_json}\n".encode())
        return
    header: list[str] = [data.by or "group", "n"]
    columns = [data.labels, data.n.tolist()]
    observed, fitted = data.means.reshape(data.centred.shape), fitted.reshape(data.centred.shape)
    for j, name in enumerate(data.responses):
        header += [f"{name}_observed", f"{name}_fitted"]
        columns += [observed[:, j].tolist(), fitted[:, j].tolist()]
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter="\t" if _suffix(path) == "tsv" else ",", lineterminator="\n"
    )
    writer.writerows(map(_not_a_formula, row) for row in [header, *zip(*columns, strict=True)])
    # Excel takes a file without the mark to be in a code page.
    write(path, text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig"))
