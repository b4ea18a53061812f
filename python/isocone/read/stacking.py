"""Tables with a column per group or per replicate, stacked to a row per observation."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.errors import InputError
from isocone.phrases import argument, phrase
from isocone.read.numbers import is_number
from isocone.read.sheet import Cells, Sheet, naming
from isocone.read.summary_rows import agrees, refuse_unnamed_columns
from isocone.read.words import MISSING, doses_of, folded, has_figure, names_design, statistic_of
from isocone.report.words import listing

# Positions that no column of a file has.
VALUES, GROUPS = -1, -2

Reader = Callable[[Cells], Array]

_NAMES_GROUPS = re.compile(r"(?:doses?|dosage|conc\.?|concentration|group)(?: ?[(\[]\D*[)\]])?")


def _stack(
    sheet: Sheet, columns: Sequence[int], name: str, by_rows: bool
) -> tuple[Sheet, NDArray[np.int64]]:
    """Returns the stacked sheet, and each row's place in `columns`.

    Cells that only pad are left out.
    """
    count = len(sheet.rows)
    values = Cells.end_to_end([sheet.cells[j] for j in columns])
    order = np.arange(count * len(columns)).reshape(len(columns), count)
    order = order.T if by_rows else order
    is_value = ~values.rows_with(lambda cell: folded(cell) in MISSING)[order]
    is_within = np.logical_or.accumulate(is_value[:, ::-1], axis=1)[:, ::-1]
    is_taken = is_within & (values.codes[order] > 0)
    # A group without any value must not vanish in silence.
    is_taken[:, 0] |= ~is_value.any(axis=1)
    taken = order[is_taken]
    rest = {j: cells for j, cells in sheet.cells.items() if j not in columns}
    stacked = replace(sheet, cells=rest).take(taken % count)
    if len(gaps := np.unique(order[is_within & ~is_taken] % count)):
        stacked.notes.append(f"Skipped empty cells among the values, in {sheet.numbered(gaps)}.")
    titles = Cells.of(map(sheet.title, columns)).take(taken // count)
    plan = replace(sheet.plan, places=sheet.plan.places | {name: VALUES}, measured=[VALUES])
    cells = stacked.cells | {VALUES: values.take(taken)}
    return replace(stacked, plan=plan, cells=cells, stacked=(VALUES, titles)), taken // count


def replicates(sheet: Sheet, columns: Sequence[int], name: str) -> Sheet:
    return _stack(sheet, columns, name, by_rows=True)[0]


def unnamed_replicates(sheet: Sheet, name: str, by: int | None, read: Reader) -> Sheet | None:
    """Stacks the numbers without a heading beside the response, if there is one row per group."""
    plan, columns = sheet.plan, []
    for j in plan.spare:
        if plan.roles[j] != "numbers" or not sheet.cells[j].rows_with(has_figure).any():
            break
        columns.append(j)
    if not columns:
        return None
    numbers = ", ".join(str(j + 1) for j in columns)
    is_numbered = all(j < len(plan.header.lower) and plan.header.lower[j] for j in columns)
    if not is_numbered and (by is None or sheet.cells[by].sizes()[1:].max(initial=0) != 1):
        sheet.notes.append(f"Not read, having no heading: the numbers in column {numbers}.")
        return None
    if not is_numbered:
        values = {j: read(sheet.cells[j]) for j in (*plan.measured, *columns)}
        refuse_unnamed_columns(sheet, values)
    sheet.notes.append(f"Column {numbers}: taken as further replicates of {name!r}.")
    return replicates(sheet, [*plan.measured, *columns], name)


def _counts_rows(cells: Cells) -> bool:
    texts = [folded(cells.cell(row)) for row in range(min(len(cells.codes), 50))]
    return len(texts) > 2 and texts == [str(row + 1) for row in range(len(texts))]


def _headings(sheet: Sheet) -> dict[int, str]:
    """Returns the group of each column that holds one."""
    header, found = sheet.plan.header, {}
    over = [*header.over, *[""] * len(sheet.cells)]
    for j in sheet.plan.measured:
        if over[j]:
            found[j] = over[j]
        elif j - 1 in found:
            found[j] = found[j - 1]
    sizes = {list(found.values()).count(heading) for heading in found.values()}
    if len(sizes) > 1:
        found = {j: heading for j, heading in found.items() if over[j]}
    first = min(found, default=None)
    if first is not None and _counts_rows(sheet.cells[first]):
        others = list(dict.fromkeys(found.values()))[1:]
        if len(others) > 1 and doses_of(others) and not doses_of([found[first], *others]):
            del found[first]
    # A column of nothing but words, such as ND, is a group if its heading is a dose.
    for j in sheet.plan.roles:
        is_free = j not in found and sheet.plan.roles[j] == "numbers"
        if is_free and doses_of([*dict.fromkeys(found.values()), over[j]]):
            found[j] = over[j]
    return dict(sorted(found.items()))


def _is_no_group(sheet: Sheet, j: int, found: dict[int, str], read: Reader) -> bool:
    """Returns whether a column numbers cages or days, or holds a statistic of the groups to its
    left.
    """
    if names_design(found[j]) and not _NAMES_GROUPS.fullmatch(folded(found[j])):
        return True
    others = [k for k in found if k < j and not (statistic_of(found[k]) or names_design(found[k]))]
    if not (statistic := statistic_of(found[j])) or len(others) < 2:
        return False
    own, table = read(sheet.cells[j]), np.column_stack([read(sheet.cells[k]) for k in others])
    rows = np.flatnonzero(~np.isnan(own))[:50]
    return all(agrees(statistic, float(own[i]), table[i]) for i in rows)


def _refuse_row_of_doses(sheet: Sheet, found: dict[int, str], read: Reader) -> None:
    """Refuses a first row that rises from 0 below names such as Control, Low and High, since it may
    give their doses.
    """
    labels = list(found.values())
    if len(found) < 3 or len(sheet.rows) < 3 or sheet.is_vouched[0] or doses_of(labels):
        return
    first = np.array([read(sheet.cells[j].take(np.arange(1)))[0] for j in found])
    if first[0] != 0 or not (np.diff(first) > 0).all():
        return
    rest = read(sheet.cells[min(found)])[1:]
    rest = rest[~np.isnan(rest)]
    if len(rest) > 1 and rest.min() > np.ptp(rest):
        row = int(sheet.rows[0])
        raise InputError(
            f"row {row} rises from 0, and seems to hold the doses of {listing(labels)}",
            remedy=phrase(
                "make it the header with {}, or, if it is data, say so with {}",
                naming("skip_rows", range(1, row)),
                naming("keep_rows", [row]),
            ),
        )


def _refuse_summaries(labels: Sequence[str]) -> None:
    """Refuses headings such as Ctrl_MEAN and Ctrl_SD, under which no observations stand."""
    words = [re.split(r"[\W_]+", label.strip("()[] ")) for label in labels]
    named = {statistic_of(each[end]) for each in words for end in (0, -1)}
    if named & {"sd", "se"} and named & {"mean", "n"}:
        raise InputError(
            f"the columns {listing(labels, 6)} hold means and their spreads, not observations",
            remedy=phrase(
                "give each group a row, and name its columns in {}, {}, {} and {} or {}",
                *map(argument, ("by", "response", "n", "sd", "se")),
            ),
        )


def groups(sheet: Sheet, name: str, by: str, read: Reader) -> Sheet:
    """Stacks a column per group. The column `by` gets the headings, and `name` the values."""
    found = _headings(sheet)
    found = {j: label for j, label in found.items() if not _is_no_group(sheet, j, found, read)}
    labels = list(dict.fromkeys(found.values()))
    if not labels:
        raise InputError("there is no column of numbers with a heading")
    if named := [label for label in labels if _NAMES_GROUPS.fullmatch(folded(label))]:
        raise InputError(
            f"the column {named[0]!r} seems to hold the groups' labels, and is no group itself",
            remedy=phrase(
                "name it in {}, and the values in {} or {}",
                *map(argument, ("by", "response", "replicates")),
            ),
        )
    _refuse_summaries(labels)
    header = sheet.plan.header
    if any(not header.continues(j) and header.lower[j] and not header.upper[j] for j in found):
        kinds = {folded(header.lower[j]) for j in found if j < len(header.lower)}
        if len(kinds) > 1:
            raise InputError(
                f"the columns of a group are headed {listing(sorted(kinds))}, not as replicates",
                remedy="keep one measurement in the table",
            )
    doses = doses_of(labels) if all(map(is_number, labels)) else None
    if doses and len({low < high for low, high in pairwise(doses)}) > 1 and 0 not in doses:
        raise InputError(
            f"the headings {listing(labels)} neither rise nor fall, and look like a row of data",
            remedy="put each group's label above its column",
        )
    _refuse_row_of_doses(sheet, found, read)
    left_out = [
        sheet.title(j)
        for j, cells in sheet.cells.items()
        if j not in found and cells.codes.any() and j not in sheet.plan.places.values()
    ]
    if left_out:
        sheet.notes.append(f"Not taken as a group: {', '.join(left_out[:20])}.")
    stacked, places = _stack(sheet, list(found), name, by_rows=False)
    plan = stacked.plan
    return replace(
        stacked,
        plan=replace(plan, places=plan.places | {by: GROUPS}),
        cells=stacked.cells | {GROUPS: Cells.of(found.values()).take(places)},
    )
