"""Unused columns, such as sex or time, whose values are mixed within the groups."""

import re
from collections.abc import Collection

import numpy as np

from isocone import _core
from isocone.data.coding import Coded
from isocone.data.spelling import folded, tidied
from isocone.read import hints
from isocone.read.cells import Cells
from isocone.read.sheet import Sheet
from isocone.read.words import MISSING_LABELS, has_figure, is_identifier
from isocone.report.words import listing

_MOST_VALUES, _MOST_GROUPS = 100, 1000
_FACTOR = re.compile(
    r"(?<![^\W_])(?:sex|gender|time|timepoint|day|week|month|hour|visit|date|study|experiment|trial"
    r"|strain|species|endpoint|parameter|analyte|tissue|organ|compound|chemical|generation|cohort"
    r"|batch|block|plate|site|lab|phase|period)s?(?![^\W_])"
)


def _crossing(cells: Cells, heading: str, group: Coded) -> list[str]:
    """The column's values, if it is a factor that crosses the groups."""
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


def note_on(cells: Cells, heading: str, group: Coded) -> list[str]:
    """One note if this unused column crosses the groups, or bears on the rows; else none."""
    if len(group.labels) > _MOST_GROUPS or not heading:
        return []
    if hint := hints.on_column(cells, heading, group):
        return hint
    if is_identifier(heading) or not (values := _crossing(cells, heading, group)):
        return []
    return [
        f"The column {heading!r} ({listing(values, 6)}) crosses the groups but is not used, so "
        "its values are pooled."
    ]


def pooled(sheet: Sheet, group: Coded, used: Collection[int]) -> list[str]:
    unused = [(cells, sheet.heading(j)) for j, cells in sheet.cells.items() if j not in used]
    return [note for cells, heading in unused for note in note_on(cells, heading, group)]
