"""Signs that rows which were read as they stand are not plain, independent observations."""

import re
from collections.abc import Iterator

import numpy as np

from isocone.checks import Array
from isocone.data.coding import Coded
from isocone.data.spelling import folded, tidied
from isocone.phrases import argument, phrase
from isocone.read.cells import Cells
from isocone.read.words import MISSING, TRUTHS
from isocone.report.words import counted, listing

_EXCLUDES = re.compile(r"(?:is[ _])?(?:exclude|excluded|exclusion|excl\.?|outlier|omit|invalid)\??")
_INCLUDES = re.compile(r"(?:is[ _])?(?:include|included|valid|use)\??")
_UNITS = re.compile(r"(?:.+[ ._-])?units?")
_ANIMALS = re.compile(
    r"(?:animal|rat|mouse|subject|patient|litter|dam|u?subjid)(?:[ ._-]*(?:id|no|nr|number|#)\.?)?"
)
_CODES = (-9999.0, -999.0, -99.0, 999.0, 9999.0, 99999.0)
_MOST_ROWS, _EXACT_CODES = 100_000, 256


def on_codes(values: Array, name: str) -> Iterator[str]:
    """A number such as -999 far from all the others may stand for a missing value."""
    for extreme in {float(np.fmin.reduce(values)), float(np.fmax.reduce(values))} & {*_CODES}:
        rest = np.abs(values[(values != extreme) & ~np.isnan(values)])
        if len(rest) > 1 and 3 * rest.max() < abs(extreme):
            text = "In {}, {} is read as a measurement; if it marks a missing value, use {}."
            yield phrase(text, repr(name), f"{extreme:g}", argument("missing", [int(extreme)]))


def _is_no(cell: object) -> bool:
    return TRUTHS.get(folded(cell)) == 0 or folded(cell) in ("0", "n")


def _repeats_units(cells: Cells, group: Coded) -> bool:
    if len(cells.codes) > _MOST_ROWS:
        return False
    cells = cells.apart()
    # The reader tells apart only the first cells of a column that nobody asked for.
    known = (cells.codes > 0) & (cells.codes < _EXACT_CODES) & (group.codes >= 0)
    pairs = np.unique(group.codes[known].astype(np.int64) * _EXACT_CODES + cells.codes[known])
    return bool(len(np.unique(group.codes[known])) < len(pairs) <= 0.6 * known.sum())


def on_column(cells: Cells, heading: str, group: Coded) -> list[str]:
    """A note on a column that is not used, if its heading and cells call for one."""
    name, count = folded(heading), 0
    if _EXCLUDES.fullmatch(name):
        count = int(cells.rows_with(lambda c: not (folded(c) in MISSING or _is_no(c))).sum())
    elif _INCLUDES.fullmatch(name):
        count = int(cells.rows_with(_is_no).sum())
    elif _UNITS.fullmatch(name):
        present = [cells.distinct[code] for code in np.flatnonzero(cells.sizes())]
        units = {folded(cell): tidied(cell) for cell in present if folded(cell) not in MISSING}
        if len(units) > 1:
            texts = listing(list(units.values()), 6)
            return [
                phrase("The column {} has the units {}; none is converted.", repr(heading), texts)
            ]
    elif _ANIMALS.fullmatch(name) and _repeats_units(cells, group):
        text = "Rows share a value of {}, but are taken as independent; if they are not, use {}."
        return [phrase(text, repr(heading), argument("cluster", heading))]
    if not count:
        return []
    text = "The column {} marks {}, but every row is read; select rows with {}."
    return [phrase(text, repr(heading), counted(count, "row"), argument("where"))]
