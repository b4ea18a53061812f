"""Signs that the rows of a table are not plain, independent observations of one kind.

They lie in the columns that nobody asked for, such as sex or time, and in codes such as -999.
"""

import re
from collections.abc import Iterator

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.phrases import argument, phrase
from isocone.read.columns import Coded
from isocone.read.sheet import Cells
from isocone.read.words import (
    MISSING,
    MISSING_LABELS,
    TRUTHS,
    folded,
    has_figure,
    is_identifier,
    tidied,
)
from isocone.report.words import counted, listing

_EXCLUDES = re.compile(r"(?:is[ _])?(?:exclude|excluded|exclusion|excl\.?|outlier|omit|invalid)\??")
_INCLUDES = re.compile(r"(?:is[ _])?(?:include|included|valid|use)\??")
_UNITS = re.compile(r"(?:.+[ ._-])?units?")
_ANIMALS = re.compile(
    r"(?:animal|rat|mouse|subject|patient|litter|dam|u?subjid)(?:[ ._-]*(?:id|no|nr|number|#)\.?)?"
)
_CODES = (-9999.0, -999.0, -99.0, 999.0, 9999.0, 99999.0)
_MOST_ROWS, _EXACT_CODES = 100_000, 256

_MOST_VALUES, _MOST_GROUPS = 100, 1000
_FACTOR = re.compile(
    r"(?<![^\W_])(?:sex|gender|time|timepoint|day|week|month|hour|visit|date|study|experiment|trial"
    r"|strain|species|endpoint|parameter|analyte|tissue|organ|compound|chemical|generation|cohort"
    r"|batch|block|plate|site|lab|phase|period)s?(?![^\W_])"
)


def notes_on_codes(values: Array, name: str) -> Iterator[str]:
    """Yields a note on a number such as -999, which may stand for a missing value if it lies far
    from all the others.
    """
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


def _note_by_heading(cells: Cells, heading: str, group: Coded) -> list[str]:
    """Returns a note on a column that is not used, if its heading and cells call for one."""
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


def _crossing(cells: Cells, heading: str, group: Coded) -> list[str]:
    """Returns the column's values, if it is a factor that crosses the groups."""
    cells, is_named = cells.apart(), bool(_FACTOR.search(folded(heading)))
    if is_named and cells.codes[:1].all() and 2 * np.count_nonzero(cells.codes) <= len(cells.codes):
        cells = cells.take(np.maximum.accumulate((cells.codes > 0) * np.arange(len(cells.codes))))
    if len(cells.distinct) > _MOST_VALUES:
        return []
    spellings = [folded(cell) for cell in cells.distinct]
    codes = [None if text in MISSING_LABELS else text for text in spellings]
    column = Coded(cells.codes, codes).renamed(codes)
    # The first row and the first column count what is missing.
    height, width = len(group.labels) + 1, len(column.labels) + 1
    pairs = group.codes * width + column.codes + (width + 1)
    table = _core.tally_codes(pairs.astype(np.int32, copy=False), height * width)
    table = table.reshape(height, width)[1:, 1:]
    occurs = table.any(axis=0)
    table = table[:, occurs]
    present = table > 0
    if table.shape[1] < 2 or 2 * table.sum() < len(pairs) or present.sum(axis=1).max() < 2:
        return []
    values = [column.labels[code] for code in np.flatnonzero(occurs)]
    is_balanced = present.all() and (table == table[:, :1]).all()
    # A measurement may take few values too, and a time of death is no factor.
    if all(map(has_figure, values)):
        crosses = present.mean() >= 0.75 if is_named else is_balanced and table.min() > 1
    else:
        crosses = is_named or (present.mean() >= 0.75 and table.max() > 1)
    return [tidied(cells.distinct[spellings.index(text)]) for text in values] if crosses else []


def notes_on_column(cells: Cells, heading: str, group: Coded) -> list[str]:
    """Returns a note if this unused column crosses the groups, or bears on the rows."""
    if len(group.labels) > _MOST_GROUPS or not heading:
        return []
    if hint := _note_by_heading(cells, heading, group):
        return hint
    if is_identifier(heading) or not (values := _crossing(cells, heading, group)):
        return []
    return [
        f"The column {heading!r} ({listing(values, 6)}) crosses the groups but is not used, so "
        "its values are pooled."
    ]
