"""The files that the program writes."""

import csv
import io
import os
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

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


def write_fit(path: str, data: Groups, fitted: Array, as_json: Callable[[], str]) -> None:
    """Writes the observed and the fitted means."""
    columns = [(data.by or "group", data.labels), ("n", data.n)]
    observed, fitted = data.means.reshape(data.centred.shape), fitted.reshape(data.centred.shape)
    for j, name in enumerate(data.responses):
        columns += [(f"{name}_observed", observed[:, j]), (f"{name}_fitted", fitted[:, j])]
    write_columns(path, columns, as_json)


def write_columns(path: str, named: Iterable[tuple[str, Any]], as_json: Callable[[], str]) -> None:
    """Writes CSV, TSV or JSON, by the path's suffix. A missing value is an empty cell."""
    if _suffix(path) == "json":
        write(path, f"{as_json()}\n".encode())
        return
    columns = [
        [name, *(values.tolist() if isinstance(values, np.ndarray) else values)]
        for name, values in named
    ]
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter="\t" if _suffix(path) == "tsv" else ",", lineterminator="\n"
    )
    for row in zip(*columns, strict=True):
        writer.writerow(_not_a_formula(cell) if cell == cell else None for cell in row)
    # Excel takes a file without the mark to be in a code page.
    write(path, text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig"))
