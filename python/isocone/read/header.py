"""The header of a table among a file's first rows, and the columns that names stand for."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

from isocone.errors import InputError
from isocone.lazy import cached_property
from isocone.phrases import argument, phrase, term
from isocone.read.words import doses_of, folded, has_figure, is_unit, is_unmeasured, tidied
from isocone.report.words import listing

MAX_ROWS_ABOVE_HEADER = 200

Row = Sequence[Any]
_UNIT = re.compile(r"(?<=\S) ?[(\[][^()\[\]]*[)\]]$")
_DOSE = re.compile(
    r"(?:(?:nominal|target) )?(?:doses?|dosage|conc\.?|concentration)(?: level)?(?:[ ,(\[]\D*)?:?"
)
_REPLICATE = re.compile(r"(?:(?:rep\w*|r|y|run|well|tank|animal|no|#)[ ._#-]*)?(?:\d{1,3}|[a-l])")


def without_unit(cell: Any) -> str:
    """Returns a heading in its folded spelling, less any unit in brackets."""
    return _UNIT.sub("", folded(cell))


@dataclass(frozen=True)
class Header:
    """A row of headings, and perhaps a second beneath it, from the index `start` up to `end`.

    If several tables stand side by side, `block` has the columns of the one that is read.
    """

    upper: list[str]
    lower: list[str]
    start: int
    end: int
    block: range | None = None

    @classmethod
    def at(cls, rows: Sequence[Row], index: int, depth: int = 1) -> "Header":
        second = rows[index + 1] if depth > 1 else ()
        pairs = [(tidied(a), tidied(b)) for a, b in zip_longest(rows[index], second, fillvalue="")]
        return cls([a for a, _ in pairs], [b for _, b in pairs], index, index + depth)

    def shifted(self) -> "Header":
        return Header(["", *self.upper], ["", *self.lower], self.start, self.end)

    @cached_property
    def over(self) -> list[str]:
        """The upper headings, each spread over the lower ones to its right."""
        spread: list[str] = []
        for j, (upper, lower) in enumerate(zip(self.upper, self.lower, strict=True)):
            spread.append(upper or (spread[-1] if lower and j and self.lower[j - 1] else ""))
        return spread

    @cached_property
    def names(self) -> list[str]:
        return [
            over if over and is_unit(lower) and self._alone(over) else f"{over} {lower}".strip()
            for over, lower in zip(self.over, self.lower, strict=True)
        ]

    def _alone(self, over: str) -> bool:
        return self.over.count(over) == 1

    @property
    def width(self) -> int:
        return sum(map(bool, self.names))

    @cached_property
    def _spellings(self) -> list[dict[str, list[int]]]:
        """Maps each spelling of a heading to its columns, for each way to
        spell, strictest first.
        """
        both = [f"{over} {lower}" for over, lower in zip(self.over, self.lower, strict=True)]
        found = []
        for spelling in (tidied, folded, without_unit):
            columns: dict[str, list[int]] = {}
            for j, ways in enumerate(zip(both, self.over, self.lower, strict=True)):
                is_read = self.block is None or j in self.block
                for way in {spelling(way) for way in ways if way and is_read}:
                    columns.setdefault(way, []).append(j)
            found.append(columns)
        return found

    def around(self, by: str, wanted: Sequence[str]) -> "Header":
        """Keeps to the table that `by` begins, if others beside it differ only in that heading."""
        named = [j for j, name in enumerate(self.names) if name]
        names, first = [folded(self.names[j]) for j in named], self.columns_named(by)
        for size in range(2, len(names) // 2 + 1) if len(set(names)) < len(names) else ():
            if len(names) % size or len(first) != 1 or first[0] not in named[::size]:
                continue
            rests = {tuple(names[j + 1 : j + size]) for j in range(0, len(names), size)}
            if len(rests) == 1 and all(names.count(name) == 1 for name in names[::size]):
                last = named[named.index(first[0]) + size - 1]
                own = replace(self, block=range(first[0], last + 1))
                return own if own.count(wanted) == len(wanted) else self
        return self

    def columns_named(self, name: str) -> list[int]:
        exact, loose, bare = self._spellings
        return exact.get(tidied(name)) or loose.get(folded(name)) or bare.get(folded(name), [])

    def count(self, wanted: Sequence[str]) -> int:
        return sum(bool(self.columns_named(name)) for name in wanted)

    def lacks_unit(self, name: str) -> bool:
        return folded(name) not in self._spellings[1]

    def continues(self, column: int) -> bool:
        """Returns whether a column has no heading, or only the number of a replicate."""
        if column >= len(self.upper):
            return True
        lower = folded(self.lower[column])
        return not self.upper[column] and (not lower or bool(_REPLICATE.fullmatch(lower)))

    def place(self, name: str) -> int:
        found = self.columns_named(name)
        if not found:
            raise self._absent(name)
        first, *others = found
        spans = folded(self.over[first]) == folded(name) and not any(self.upper[j] for j in others)
        if not others or (
            spans and (all(map(self.continues, others)) or is_unit(self.lower[first]))
        ):
            return first
        numbers = " and ".join(str(j + 1) for j in found[:5])
        names = [self.names[j] for j in found]
        if len(set(map(folded, names))) == len(names):
            remedy: str = f"name one of {listing(names)}"
        else:
            remedy = phrase(
                "put the heading above it before its name, rename all but one, or read them as "
                "replicates with {}",
                argument("replicates", [name]),
            )
        raise InputError(f"the columns {numbers} are all named {name!r}", remedy=remedy)

    def _absent(self, name: str) -> InputError:
        present = [text for text in self.names if text]
        remedy = None
        if len(present) > 1 and (doses_of(present) or len(doses_of(present[1:]) or ()) > 1):
            remedy = phrase("if each is a group, use {}", argument("wide", True))
        elif sum(bool(_REPLICATE.fullmatch(folded(text))) for text in present) > 1:
            replicates = term("replicates=[...]", replicates=...)
            remedy = phrase("if some are replicates, name them in {}", replicates)
        return InputError(
            f"there is no column {name!r}; the columns are {listing(present, 60)}", remedy=remedy
        )


def _filled(row: Row) -> list[int]:
    return [j for j, cell in enumerate(row) if cell != "" and tidied(cell)]


def _first_full_row(rows: Sequence[Row]) -> int:
    widths = [len(_filled(row)) for row in rows]
    usual = Counter(width for width in widths if width).most_common(1)[0][0]
    return next(i for i, width in enumerate(widths) if width >= usual)


def find(rows: Sequence[Row], wanted: Sequence[str]) -> Header | None:
    """Returns the first row, or two, with all the wanted names; else the likeliest, if any."""
    names = {folded(name) for name in wanted}
    rows, counts, loose = rows[: MAX_ROWS_ABOVE_HEADER + 2], [], None
    for index, row in enumerate(rows[: MAX_ROWS_ABOVE_HEADER + 1]):
        texts = {folded(cell) for cell in row}
        if names <= texts and any(texts):
            return Header.at(rows, index)
        counts.append(len(names & (texts | {_UNIT.sub("", text) for text in texts})))
        if loose is None and counts[-1] == len(names) > 0:
            loose = index
    if loose is not None:
        return Header.at(rows, loose)
    if not any(map(_filled, rows)):
        return None
    words = {word for name in names for word in name.split()}
    for index, row in enumerate(rows[:-1]):
        is_near = any(words.intersection(folded(cell).split()) for cell in row)
        if is_near and (pair := Header.at(rows, index, 2)).count(wanted) == len(wanted):
            return pair
    if any(counts):
        best = max(range(len(counts)), key=lambda i: (counts[i], len(_filled(rows[i]))))
        return Header.at(rows, best)
    return Header.at(rows, _first_full_row(rows))


def find_wide(rows: Sequence[Row]) -> Header | None:
    """Returns the first row that reaches across the table, when no name is there to find it by."""
    filled = [_filled(row) for row in rows[: MAX_ROWS_ABOVE_HEADER + 1]]
    several = [i for i, columns in enumerate(filled) if len(columns) > 1]
    if not several:
        return None
    reach = Counter(filled[i][-1] for i in several).most_common(1)[0][0]
    index = next(i for i in several if filled[i][-1] >= reach)
    for above in (index - 1, index - 2):
        # A heading that stands over several columns of replicates does not reach the last.
        if above in several and _heads_blocks(filled[above], reach):
            headings = [tidied(rows[above][j]) for j in filled[above][-2:]]
            if above == index - 1 or doses_of(headings):
                return Header.at(rows, above)
    header = Header.at(rows, index)
    for below in (index + 1, index + 2):
        if below in several and _gives_doses(rows[below], filled[below]):
            return Header.at(rows, below)
    if index + 1 in several and len(set(header.upper[1:]) - {""}) == 1 < reach:
        return Header.at(rows, index + 1)
    return header


def _gives_doses(row: Row, filled: list[int]) -> bool:
    """Returns whether a row is named for the doses and holds them, as below a row of the groups'
    names.
    """
    name, *cells = (tidied(row[j]) for j in filled)
    return bool(_DOSE.fullmatch(folded(name)) and len(cells) > 1 and doses_of(cells))


def _heads_blocks(filled: list[int], reach: int) -> bool:
    size = reach + 1 - filled[-1]
    starts = filled[1:] if len(filled) > 2 and filled[1] - filled[0] != size else filled
    return size > 1 and starts == list(range(starts[0], reach + 1, size))


def with_second_row(
    header: Header, rows: Sequence[Row], by: int | None, measured: Sequence[int]
) -> Header:
    """Adds the next row to the header, if it holds units or names replicates and is no data."""
    if header.end + 1 >= len(rows):
        return header
    if any(header.lower):
        units = [rows[header.end][j] for j in _filled(rows[header.end])]
        return replace(header, end=header.end + bool(units and all(map(is_unit, units))))
    pair = Header.at(rows, header.end - 1, 2)
    cells = [pair.lower[j] for j in measured if j < len(pair.lower) and pair.lower[j]]
    label = "" if by is None else pair.lower[by]
    filled = [text for text in pair.lower if text]
    if by is not None and label:
        later = {folded(row[by]) for row in rows[pair.end :] if by < len(row)}
        if folded(label) in later or not any(map(is_unit, [label, *cells])):
            return header
    counts_up = filled == [str(i + 1) for i in range(len(filled))] and len(filled) > 1
    if counts_up and by is not None and not label:
        return pair
    if not filled or any(map(has_figure, filled)) or any(map(is_unmeasured, cells)):
        return header
    return pair if cells or any(map(is_unit, filled)) else header
