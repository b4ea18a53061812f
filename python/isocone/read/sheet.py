"""The cells beneath a file's header, the rows that the user names, and which columns to read."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array
from isocone.errors import InputError
from isocone.lazy import cached_property
from isocone.phrases import Term, argument, phrase, python_only
from isocone.read import header as headers
from isocone.read.columns import Codes, Mask, same_bits
from isocone.read.header import MAX_ROWS_ABOVE_HEADER, Header, Row
from isocone.read.headings import UNITS, subject_of
from isocone.read.words import DecimalMark, has_figure, is_identifier, is_unmeasured, tidied
from isocone.report.words import listing

_SPAN = re.compile(r"([1-9]\d{0,8})(?: ?(-) ?([1-9]\d{0,8})?)?")
_END = 10**9
_MOST_NAMED = 40
_MOST_IDENTIFIERS = 200_000

MAX_ROWS = 10_000_000
MAX_CELLS = 30_000_000
READ_IN_PARTS = phrase(
    "make it smaller{}", python_only(", or read it in parts and join them with Groups.merge")
)

Role = Literal["labels", "numbers", "glance"]


class Merged(str):
    """The text of a workbook's cell that only continues the one above."""

    __slots__ = ()


class Formula(str):
    """A workbook's formula that was saved without its value."""

    __slots__ = ()


@dataclass(frozen=True)
class Cells:
    """One column of a file, as a code for each row into its `distinct` cells.

    Code 0 is the empty cell, and `distinct` may hold cells that no row has any longer.

    Plain numbers that are spelled alike may have one code, which is then in `shared`. The first of
    them stands for all in `distinct`, and `values` holds each, with its separator as decimal mark.
    """

    codes: Codes
    distinct: list[Any]
    values: Array | None = None
    shared: frozenset[int] = frozenset()

    @classmethod
    def of(cls, cells: Iterable[Any]) -> "Cells":
        index: dict[tuple[type, Any], int] = {(str, ""): 0}
        codes = [index.setdefault((type(cell), cell), len(index)) for cell in cells]
        return cls(np.array(codes, dtype=np.int32), [cell for _, cell in index])

    @classmethod
    def end_to_end(cls, parts: Sequence["Cells"]) -> "Cells":
        distinct: list[Any] = [""]
        codes, values, shared = [], [], set()
        for part in parts:
            shift = len(distinct) - 1
            codes.append(np.where(part.codes > 0, part.codes + shift, 0))
            values.append(np.full(len(part.codes), np.nan) if part.values is None else part.values)
            shared |= {code + shift for code in part.shared}
            distinct += part.distinct[1:]
        return cls(np.concatenate(codes), distinct, np.concatenate(values), frozenset(shared))

    def sizes(self) -> NDArray[np.int64]:
        return self._sizes.copy()

    @cached_property
    def _sizes(self) -> NDArray[np.int64]:
        return _core.tally_codes(self.codes, len(self.distinct))

    def take(self, rows: NDArray[Any]) -> "Cells":
        values = None if self.values is None else self.values[rows]
        return replace(self, codes=self.codes[rows], values=values)

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def rows_with(self, test: Callable[[Any], object]) -> Mask:
        passes = np.array([bool(test(cell)) for cell in self.distinct])
        if not passes[1:].any():
            return self.codes == 0 if passes[0] else np.zeros(len(self.codes), dtype=bool)
        return self.codes > 0 if passes[1:].all() and not passes[0] else passes[self.codes]

    def cell(self, row: int) -> Any:
        code = int(self.codes[row])
        if self.values is None or code not in self.shared:
            return self.distinct[code]
        model, value = self.distinct[code], float(self.values[row])
        return _spelled_like(model, value) if isinstance(model, str) else value

    def apart(self) -> "Cells":
        """Returns the column with a code for each different number."""
        if self.values is None or not self.shared:
            return self
        pairs = np.column_stack([self.codes, self.values]).view("V16")[:, 0]
        codes, first = same_bits(pairs)
        return Cells.of(map(self.cell, first.tolist())).take(codes)


def _spelled_like(model: str, value: float) -> str:
    mark = "," if "," in model else "."
    if float(model.replace(",", ".")) == value:
        return model
    whole, _, decimals = model.lstrip("+-").partition(mark)
    if len(decimals) == 3 and decimals.isdigit() and 0 < len(whole) <= 3 and whole[0] != "0":
        return f"{value:.3f}".replace(".", mark)
    text = repr(value)
    if mark not in model:
        return text.removesuffix(".0")
    # A fourth decimal keeps the number from looking grouped in thousands, as its cell did not.
    return (text + "0" if text[-4:-3] == "." and "e" not in text else text).replace(".", mark)


@dataclass(frozen=True)
class ChosenRows:
    """Rows that the user names by number. Each span has its first and its last row."""

    spans: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of(cls, given: Any, name: str) -> "ChosenRows":
        """Reads a number, text such as ``"5,9-12,30-"``, or several of these."""
        is_list = np.iterable(given) and not isinstance(given, str | bytes)
        spans = []
        for item in given if is_list else [] if given is None else [given]:
            texts = str(item).split(",") if isinstance(item, str | Integral) else [""]
            for found in map(_SPAN.fullmatch, map(str.strip, texts)):
                span = found and (int(found[1]), int(found[3] or (_END if found[2] else found[1])))
                if not span or span[0] > span[1]:
                    text = "{} takes row numbers from 1, as in '5,9-12,30-', not {}"
                    raise InputError(phrase(text, argument(name), f"{item!r:.80}"), argument=name)
                spans.append(span)
        return cls(tuple(spans))

    def among(self, numbers: Any) -> Mask:
        found = np.zeros(len(numbers), dtype=bool)
        numbers = np.asarray(numbers if self.spans else ())
        for first, last in self.spans:
            found |= (numbers >= first) & (numbers <= last)
        return found

    def blanked(self, top: Sequence[Sequence[Any]]) -> Sequence[Sequence[Any]]:
        """Returns a file's first rows, with the chosen ones emptied."""
        if not self.spans:
            return top
        chosen = self.among(range(1, len(top) + 1))
        return [[] if is_chosen else row for row, is_chosen in zip(top, chosen, strict=True)]

    def __str__(self) -> str:
        return ",".join(
            str(first) if first == last else f"{first}-{'' if last == _END else last}"
            for first, last in self.spans
        )


def naming(name: str, numbers: Iterable[int]) -> Term:
    """Returns the argument that names these rows."""
    spans: list[tuple[int, int]] = []
    for number in sorted(map(int, numbers)):
        first = spans.pop()[0] if spans and spans[-1][1] + 1 >= number else number
        spans.append((first, number))
    return argument(name, str(ChosenRows(tuple(spans))) if len(spans) <= _MOST_NAMED else ...)


def skip_or_keep(numbers: Sequence[int]) -> str:
    text = "leave such rows out with {}, or, if they are data, say so with {}"
    return phrase(text, naming("skip_rows", numbers), naming("keep_rows", numbers))


@dataclass(frozen=True)
class Request:
    """The columns that are asked for. With `every`, all the others are read in full as well."""

    by: str | None
    numbers: Sequence[str]
    labels: Sequence[str] = ()
    replicates: Sequence[str] = ()
    wide: bool = False
    every: bool = False
    skipped: ChosenRows = ChosenRows()
    kept: ChosenRows = ChosenRows()

    @property
    def wanted(self) -> list[str]:
        by = [] if self.by is None or self.wide else [self.by]
        return list(dict.fromkeys([*self.numbers, *self.replicates, *by, *self.labels]))

    def find_header(self, top: Sequence[Row]) -> Header | None:
        top = self.skipped.blanked(top)
        return headers.find_wide(top) if self.wide else headers.find(top, self.wanted)


@dataclass(frozen=True)
class Plan:
    """Where the columns are. `spare` ones have no heading, and follow the only response.

    `kept` rows are data, whatever they look like. `captions` are the titles and footnotes.
    """

    header: Header
    places: dict[str, int]
    measured: list[int]
    spare: list[int]
    roles: dict[int, Role]
    notes: list[str]
    kept: ChosenRows
    captions: list[str]

    def affordable(self, rows: int) -> dict[int, Role]:
        """Returns the roles, without those unused columns that would pass the limit on cells."""
        needed = {j: role for j, role in self.roles.items() if role != "glance"}
        if rows > MAX_ROWS + 1 or rows * len(needed) > MAX_CELLS + len(needed):
            raise InputError(
                f"the table is beyond the limits of {MAX_ROWS:,} rows and {MAX_CELLS:,} cells in "
                "the columns used",
                remedy=READ_IN_PARTS,
            )
        others = [j for j in self.roles if j not in needed]
        kept = {*needed, *others[: MAX_CELLS // max(rows, 1)]}
        # The labels of litters and endpoints are needed as written, even if nobody named them.
        exact = ("endpoint", *(UNITS if rows <= _MOST_IDENTIFIERS else ()))
        names = dict(enumerate(self.header.names))
        return {
            j: "labels" if subject_of(names.get(j, "")) in exact else self.roles[j]
            for j in sorted(kept)
        }


def _mostly_figures(rows: Sequence[Row], column: int) -> bool:
    cells = [row[column] for row in rows if column < len(row) and not is_unmeasured(row[column])]
    return 0 < len(cells) <= 2 * sum(map(has_figure, cells))


def measured_columns(
    request: Request, header: Header, body: Sequence[Row], width: int
) -> list[int]:
    """Returns the columns of measurements: those named, or else those with figures in `body`."""
    for name in request.replicates:
        if not header.columns_named(name):
            header.place(name)
    found = [j for name in request.replicates for j in header.columns_named(name)]
    found += map(header.place, request.numbers)
    if request.wide or request.every:
        taken = {header.place(name) for name in request.wanted if name not in request.replicates}
        names = [*header.names, *[""] * width]
        found += [
            j
            for j in header.block or range(width)
            if j not in taken and not is_identifier(names[j]) and _mostly_figures(body[:30], j)
        ]
    return list(dict.fromkeys(found))


def _above(header: Header, top: Sequence[Row]) -> tuple[list[str], list[str]]:
    """Returns the texts above the header, and a note on their rows."""
    rows = {i: [t for t in map(tidied, row) if t] for i, row in enumerate(top[: header.start], 1)}
    rows = {number: texts for number, texts in rows.items() if texts}
    if not rows:
        return [], []
    captions = [" ".join(texts) for texts in rows.values()]
    place = row_numbers(list(rows), len(rows))
    return captions, [f"Skipped above the header: {place} ({listing(captions, 2)})."]


def plan(request: Request, header: Header, top: Sequence[Row], name: str) -> Plan:
    top = request.skipped.blanked(top)
    if len(top) > MAX_ROWS_ABOVE_HEADER + 1 and request.wanted and not header.count(request.wanted):
        raise InputError(
            f"there is no column {request.wanted[0]!r} in {name}; the columns are "
            f"{listing([text for text in header.names if text], 60)}, unless the header lies below "
            f"the limit of {MAX_ROWS_ABOVE_HEADER} rows above it"
        )
    if request.by is not None and not (request.wide or request.replicates):
        header = header.around(request.by, request.wanted)
    width = max(len(header.names), *map(len, top[header.end - 1 :]))
    measured = measured_columns(request, header, top[header.end :], width)
    by = None if request.by is None or request.wide else header.place(request.by)
    captions, notes = _above(header, top)
    named = {header.place(name) for name in (*request.numbers, *request.labels)}
    for j in (j for name in request.replicates for j in header.columns_named(name)):
        if j == by or j in named:
            raise InputError(
                f"the column {header.names[j]!r} is among the replicates, and has another role too",
                remedy=phrase("take it out of {}", argument("replicates")),
                argument="replicates",
            )
    deeper = headers.with_second_row(header, top, by, measured)
    if deeper.end > header.end:
        words = listing([text for text in map(tidied, top[header.end]) if text], 6)
        notes.append(f"Row {deeper.end} ({words}) is taken as part of the header.")
        header = deeper
        measured = measured_columns(request, header, top[header.end :], width)
    elif any(header.lower):
        notes.append(f"The header is taken to be rows {header.end - 1} and {header.end}.")
    places = {name: header.place(name) for name in request.wanted if name not in request.replicates}
    notes += [
        f"{name!r} is taken to be the column {header.names[j]!r}."
        for name, j in places.items()
        if header.lacks_unit(name)
    ]
    spare: list[int] = []
    if block := header.block:
        notes.append(
            f"Of the tables side by side, columns {block[0] + 1} to {block.stop} are read."
        )
    elif len(measured) == 1 and not request.wide:
        while (j := measured[0] + len(spare) + 1) < width and header.continues(j):
            spare.append(j)
    elif not request.wide:
        notes += [
            f"Not read, having no heading: the numbers in column {j + 2}."
            for j in measured
            if j + 1 not in measured
            and header.continues(j + 1)
            and _mostly_figures(top[header.end :], j + 1)
        ]
    is_whole = request.every or request.wide
    roles: dict[int, Role] = dict.fromkeys(
        block or range(width), "numbers" if is_whole else "glance"
    )
    roles |= dict.fromkeys(measured, "numbers")
    roles |= dict.fromkeys([j for j in spare if _mostly_figures(top[header.end :], j)], "numbers")
    roles |= {places[name]: "labels" for name in request.labels}
    if by is not None:
        roles[by] = "labels"
    return Plan(header, places, measured, spare, roles, notes, request.kept, captions)


@dataclass(frozen=True)
class Sheet:
    """Columns by position, with each row's number as a spreadsheet shows it.

    `ragged` has, for each row of text whose cells are not as many as the header's, the row's
    number, its cells, and its cells up to the last filled one. `stacked` names a column that was
    made of several, and gives each row's own heading. A sheet that `is_typed` comes from a file
    such as Parquet, in which a column may have ordered `categories`.
    """

    plan: Plan
    cells: dict[int, Cells]
    rows: range | NDArray[np.int64]
    notes: list[str]
    delimiter: str | None = None
    code_page: str | None = None
    ragged: NDArray[np.int64] = field(default_factory=lambda: np.zeros((0, 3), dtype=np.int64))
    stacked: tuple[int, Cells] | None = None
    is_typed: bool = False
    categories: dict[int, list[Any]] = field(default_factory=dict)
    found: dict[Literal["mark"], DecimalMark | None] = field(default_factory=dict)

    @cached_property
    def is_vouched(self) -> Mask:
        return self.plan.kept.among(self.rows)

    @cached_property
    def has_data(self) -> Mask:
        found = np.zeros(len(self.rows), dtype=bool)
        for j in self.plan.measured:
            found |= self.cells[j].rows_with(has_figure)
        return found

    def position(self, name: str) -> int:
        places = self.plan.places
        return places[name] if name in places else self.plan.header.place(name)

    def column(self, name: str) -> Cells:
        return self.cells[self.position(name)]

    def heading(self, column: int) -> str:
        names = self.plan.header.names
        return names[column] if 0 <= column < len(names) else ""

    def title(self, column: int) -> str:
        return f"column {self.heading(column) or column + 1!r}"

    def place(self, index: int, name: str) -> str:
        if self.stacked and self.stacked[0] == self.plan.places.get(name):
            return f"row {self.rows[index]}, {self.stacked[1].cell(index)}"
        return f"row {self.rows[index]}, column {name!r}"

    def texts(self, index: int) -> list[str]:
        """Returns a row's filled cells."""
        return [text for cells in self.cells.values() if (text := tidied(cells.cell(index)))]

    def take(self, rows: NDArray[Any]) -> "Sheet":
        """Returns the rows that a mask or a list of indices selects."""
        numbers = self.rows
        if isinstance(numbers, range):
            numbers = np.arange(numbers.start, numbers.stop)
        return replace(
            self,
            cells={j: cells.take(rows) for j, cells in self.cells.items()},
            rows=numbers[rows],
            notes=list(self.notes),
            stacked=self.stacked and (self.stacked[0], self.stacked[1].take(rows)),
        )

    def without(self, indices: Sequence[int] | NDArray[Any]) -> "Sheet":
        if not len(indices):
            return self
        keep = np.ones(len(self.rows), dtype=bool)
        keep[indices] = False
        return self.take(keep)

    def numbered(self, indices: Sequence[int] | NDArray[Any]) -> str:
        return row_numbers([int(self.rows[i]) for i in indices[:8]], len(indices))


def row_numbers(first: Sequence[int], count: int) -> str:
    rest = f" and {count - 8:,} more" if count > 8 else ""
    return f"row{'s' if count > 1 else ''} {', '.join(map(str, first[:8]))}{rest}"
