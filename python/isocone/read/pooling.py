"""Signs that the rows of a dose are not independent observations of one kind.

They lie in the columns that nobody asked for, such as sex, time or litter. Most are read from a
column's table of counts, which has a row for each dose and a column for each of its values.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array
from isocone.lazy import cached_property
from isocone.read.columns import Coded, Codes, same_bits
from isocone.read.compound import is_compound
from isocone.read.headings import FACTORS, UNITS, Subject, subject_of
from isocone.read.numbers import is_number
from isocone.read.words import MISSING, TRUTHS, folded, is_control, is_unmeasured

MOST_VALUES = 1000
"""A column with more values, or a table with more doses, is not searched for kinds of rows."""

_NINES = (999.0, 9999.0, 99999.0, 999999.0, 9999999.0, 999.9, 999.99, 9999.9, 9999.99)
MISSING_CODES = (*_NINES, *(-code for code in (*_NINES, 99.0, 99.9, 99.99, 888.0, 8888.0, 777.0)))
SHORT_CODES = (-9.0, -1.0, 99.0)
"""These are ordinary values too, so it takes more to suspect them."""

Counts = NDArray[np.int64]
Fault = Literal["marks", "measures", "repeats", "identifies", "even", "uneven", "divides", "series"]

_SERIAL = re.compile(r"(\D*?)[ ._#-]*(\d{1,6})|(\w+[ ._#-]+)?([a-z]+)")
_WHOLE = re.compile(r"[0-9]{1,15}")
_ROMAN = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii"]
_APART = re.compile(
    r"\b(?:ref(?:erence)?|pos(?:itive|\.)?[ _-]?c(?:ontrol|trl|tl)|toxic standard|historical"
    r"|recovery|satellite)\b"
)
_NO_SERIES = re.compile(r"\W*|n\.?s\.?|(?:low|mid|medium|high)(?:[ _-]dose)?")
_MOST_LEVELS = 12
_AMOUNT = re.compile(r"[kdm\u03bcunp]?(?:g|l|mol)(?:/\w+)*")
_UNREMARKABLE = frozenset({"alive", "survived", "nad"})
_LEFT_OUT = frozenset({"exclude", "excluded", "outlier", "omit", "invalid"})
_NO = frozenset({"0", "0.0", "n", "f", "nein", "non", "nee", "fail", "failed"})


def missing_codes(values: Array) -> list[float]:
    """Returns numbers such as -999 that lie far from all the others, or alone below zero."""
    ends = {float(np.fmin.reduce(values)), float(np.fmax.reduce(values))}
    if not ends & {*MISSING_CODES, *SHORT_CODES}:
        return []
    is_code = np.isin(values, [*MISSING_CODES, *ends.intersection(SHORT_CODES)])
    rest = values[~is_code & ~np.isnan(values)]
    if len(rest) < 2:
        return []
    codes, sizes = np.unique(values[is_code], return_counts=True)
    is_far = (3 * np.abs(rest).max() < np.abs(codes)) | ((codes < -100) & (rest.min() >= 0))
    is_alone = np.where(codes < 0, rest.min() > np.ptp(rest), is_far & (sizes > 1))
    is_far = np.where(np.isin(codes, SHORT_CODES), is_alone & (len(np.unique(rest)) > 4), is_far)
    return [int(code) if code.is_integer() else code for code in codes[is_far].tolist()]


def joint(*columns: Codes) -> Codes:
    """Returns a code from 0 for each combination of the columns' codes that occurs."""
    codes = np.zeros(len(columns[0]), dtype=np.int32)
    for column in columns:
        codes = same_bits((codes.astype(np.int64) << 32) + column)[0]
    return codes


def count_of(*columns: Codes) -> int:
    """Returns how many combinations of the columns' codes occur."""
    return int(joint(*columns).max(initial=-1)) + 1


def counts_of(doses: Codes, values: Codes) -> tuple[Counts, NDArray[np.intp]]:
    """Returns the table of the doses and the values that occur, and the codes of those values."""
    height, width = int(doses.max()) + 1, int(values.max()) + 1
    pairs = (doses * width + values).astype(np.int32, copy=False)
    table = _core.tally_codes(pairs, height * width).reshape(height, width)
    occurring = np.flatnonzero(table.any(axis=0))
    return table[table.any(axis=1)][:, occurring], occurring


def _identifies(table: Counts) -> bool:
    """Returns whether nearly every dose has one row with each value, and none has two."""
    return bool(len(table) > 1 and table.max() == 1 and table.mean() >= 0.8)


def _is_balanced(table: Counts) -> bool:
    """Returns whether each dose has every value equally often, but for a few lost rows."""
    lost = table.max(axis=1, keepdims=True) - table
    return bool(len(table) > 1 and table.min() > 1 and lost.max() <= 1 and lost.mean() <= 0.25)


def _is_proportional(table: Counts) -> bool:
    """Returns whether each dose has every value, in nearly the same shares as the others."""
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    return bool(table.all() and (np.abs(table - expected) <= np.maximum(1, expected / 20)).all())


def _has_recovery_groups(table: Counts, is_binary: bool) -> bool:
    """Returns whether the control and the top dose have equally many rows of a second value, which
    another dose lacks. An outcome of 0 or 1 may do so by chance, unless those rows are many.
    """
    if table.shape[1] != 2 or len(table) < 3:
        return False
    extra, main = table.T[np.argsort(table.sum(axis=0))]
    least = max(3, main[0] / 4) if is_binary else 2
    is_regular = extra[0] == extra[-1] >= least and set(extra.tolist()) == {0, extra[0]}
    return bool(is_regular and main.all())


def numbers_units(doses: Codes, values: Array) -> bool:
    """Returns whether numbers count blocks of rows within the doses, as those of litters do."""
    steps, is_within = np.diff(values), np.diff(doses) == 0
    runs = np.diff(np.flatnonzero(np.r_[1, steps, 1]))
    is_counted = np.isin(steps[is_within], (0, 1)).all() and (steps[~is_within] >= 1).all()
    return bool(is_counted and runs.min() > 1 and len(runs) >= 2 * (np.sum(~is_within) + 1))


def is_designed(table: Counts, subject: Subject | None, is_binary: bool) -> bool:
    """Returns whether a column of numbers was set by the design, and not measured.

    A measurement may take few values too, and a time of death is no factor. So the pattern must be
    regular, or the heading must name a factor whose few values recur.
    """
    if subject in FACTORS:
        is_recurring = table.shape[1] <= _MOST_LEVELS and (table == 1).sum() <= table.sum() / 10
        return bool(is_recurring or (len(table) > 1 and (table > 0).mean() >= 0.75))
    if _has_recovery_groups(table, is_binary):
        return True
    if is_binary:
        return bool(len(table) > 1 and table.min() > 2 and (table == table[:, :1]).all())
    is_copied = len(table) > 2 and table.min() > 2 and (table == table[0]).all()
    return bool(is_copied) or _identifies(table) or _is_balanced(table)


def _place_in_series(text: str) -> tuple[str, int] | None:
    """Returns the stem and the number of a label such as 3, C, "R3" or "Tank C"."""
    found = _SERIAL.fullmatch(text)
    if found and found[2]:
        return found[1], int(found[2])
    return (found[3] or "", ord(found[4]) - 96) if found and len(found[4]) == 1 else None


@dataclass(frozen=True, eq=False)
class Unused:
    """A column without a role. Its labels are text, and the code -1 is an empty cell."""

    name: Any
    values: Coded

    @cached_property
    def subject(self) -> Subject | None:
        """What its heading says that it holds or, failing that, what its labels show."""
        if (named := subject_of(str(self.name))) or len(self.values.labels) > _MOST_LEVELS:
            return named
        texts = {folded(text) for text in self.values.labels}
        if len(texts) > 1 and all(map(_AMOUNT.fullmatch, texts)):
            return "unit of measure"
        return "remark" if texts & _UNREMARKABLE and not texts & _LEFT_OUT else None

    @cached_property
    def is_numeric(self) -> bool:
        """Whether most of its cells might be measurements."""
        sizes = self.values.sizes()[:MOST_VALUES]
        is_value = [
            is_number(text) or folded(text) in TRUTHS or is_unmeasured(text) or is_compound(text)
            for text in self.values.labels[:MOST_VALUES]
        ]
        return bool(2 * sizes[np.array(is_value, dtype=bool)].sum() > sizes.sum())

    @cached_property
    def is_serial(self) -> bool:
        """Whether its values are 1, 2, 3 or A, B, C, under a heading that allows for replicates."""
        if self.subject in FACTORS and self.subject != "block":
            return False
        texts = [folded(text) for text in self.values.labels[:MOST_VALUES]]
        if set(texts) == set(_ROMAN[: len(texts)]):
            return True
        places = [place for text in texts if (place := _place_in_series(text))]
        if len(places) < len(texts) or len({stem for stem, _ in places}) > 1:
            return False
        numbers = sorted(number for _, number in places)
        # An animal may have been lost, but 1, 2, 4 under another heading are no mere numbers.
        is_unbroken = numbers == [*range(numbers[0], numbers[0] + len(texts))]
        return numbers[0] <= 1 and (self.subject in UNITS or is_unbroken)

    def counts_units(self, doses: Codes, values: Codes) -> bool:
        """Returns whether its values are whole numbers that count blocks of these rows."""
        if values.min() < 0 or not all(map(_WHOLE.fullmatch, self.values.labels)):
            return False
        return numbers_units(doses, np.array(self.values.labels, dtype=float)[values])

    def text(self, code: int) -> str:
        return "" if code < 0 else str(self.values.labels[code])


class Finding(NamedTuple):
    """How a column sorts the rows. `codes` are those of the values concerned.

    `extra` are the values to leave out, if a split by the column would not give whole studies.
    """

    column: Unused
    fault: Fault
    codes: Sequence[int]
    extra: Sequence[int] = ()


def _is_no(text: str) -> bool:
    return TRUTHS.get(folded(text)) == 0 or folded(text) in _NO


def by_marks(column: Unused, values: Codes) -> Finding | None:
    """Finds rows that a column marks for exclusion, or that have different units of measure."""
    if column.subject is None and len(column.values.labels) <= _MOST_LEVELS:
        marks = [c for c, text in enumerate(column.values.labels) if folded(text) in _LEFT_OUT]
        marks = [code for code in marks if code in values]
        return Finding(column, "marks", marks, marks) if marks else None
    if column.subject not in ("exclusion", "inclusion", "unit of measure"):
        return None
    sizes = _core.tally_codes(values, len(column.values.labels))
    codes = [int(c) for c in np.argsort(-sizes, kind="stable") if sizes[c]]
    codes = [code for code in codes if folded(column.text(code)) not in MISSING]
    if column.subject != "unit of measure":
        marks = [c for c in codes if _is_no(column.text(c)) == (column.subject == "inclusion")]
        if column.subject == "inclusion" and not marks and 0 < np.mean(values < 0) < 0.5:
            # Where the rows to use are ticked, an empty cell is the mark.
            marks = [-1]
        return Finding(column, "marks", marks, marks) if marks else None
    others = [c for c in codes if folded(column.text(c)) != folded(column.text(codes[0]))]
    is_measure = others and not (column.is_numeric or column.is_serial)
    return Finding(column, "measures", codes, others) if is_measure else None


def _extra_values(table: Counts, texts: list[str]) -> list[int]:
    """Returns the values without which each dose has one kind of row, and the doses one series."""
    is_apart = np.array([bool(_APART.search(folded(text))) for text in texts])
    if is_apart.any() and not is_apart.all():
        return np.flatnonzero(is_apart).tolist()
    reach = (table > 0).sum(axis=0)
    main = np.argmax((table > 0) * (reach * table.sum() + table), axis=1)
    kept = set(main.tolist())
    if len(set(main[1:].tolist())) < len(main) - 1:
        longest = int(np.bincount(main[1:]).argmax())
        kept = {longest if table[0, longest] else int(main[0]), longest}
    return [j for j in range(len(texts)) if j not in kept]


def _separates_series(table: Counts, texts: list[str]) -> bool:
    """Returns whether a column with one value for each dose does more than rename the doses."""
    dosed = [folded(texts[j]) for j in table[1:].argmax(axis=1)]
    if 0 < sum(bool(_APART.search(text)) for text in dosed) < len(dosed):
        return True
    named = [text for text in dosed if not (_NO_SERIES.fullmatch(text) or is_control(text))]
    return 1 < len(set(named)) < len(named)


def _fault_of_kinds(table: Counts, texts: list[str], subject: Subject | None) -> Fault | None:
    """Returns how a column of labels sorts the rows of the doses, if it does."""
    present, sizes = table > 0, table.sum(axis=1)
    is_whole = present.sum(axis=1) == 1
    if is_whole.all():
        return "series" if _separates_series(table, texts) else None
    if table.max() == 1 and len(table) > 1 and present.mean() >= 0.75:
        return "identifies"
    if len(table) > 1 and (_is_balanced(table) or _is_proportional(table)):
        return "even"
    # A value that only one row has is an identifier or a remark, unless a dose is one row.
    least = 1 if subject in FACTORS and np.median(sizes) == 1 else 2
    is_kind = table >= least
    if not (is_kind.sum(axis=1) > 1).any() or 2 * table[is_kind].sum() <= table.sum():
        is_crossed = subject in FACTORS and len(table) > 1 and present.mean() >= 0.75
        return "uneven" if is_crossed else None
    if len(table) > 1 and present.sum(axis=0).max() == 1:
        is_regular = not is_whole.any() and not any(_APART.search(folded(each)) for each in texts)
        return "repeats" if is_regular else "divides"
    # By chance a small group may be all of one sex.
    lacking = (~present * np.outer(sizes, table.sum(axis=0)) / table.sum()).sum(axis=1)
    is_lopsided = lacking >= 3 if subject == "sex" else is_whole & (sizes >= least)
    return "divides" if is_lopsided.any() or not present.all(axis=0).any() else "uneven"


def by_pattern(column: Unused, doses: Codes, values: Codes) -> Finding | None:
    """Finds kinds of rows from how a column's values fall among the doses, lowest first."""
    if len(column.values.labels) > MOST_VALUES or doses.max() > MOST_VALUES:
        return None
    is_remark = column.subject == "remark" and not any(
        _APART.fullmatch(folded(text)) for text in column.values.labels
    )
    # Among words an empty cell is a kind too, as beside an R for the recovery animals.
    if values.min() < 0 and (column.is_numeric or is_remark or column.subject in UNITS):
        if 2 * np.count_nonzero(is_filled := values >= 0) < len(values):
            return None
        doses, values = doses[is_filled], values[is_filled]
    table, shifted = counts_of(doses, values + 1)
    codes = (shifted - 1).tolist()
    if len(codes) < 2:
        return None
    texts = [column.text(code) for code in codes]
    if is_remark:
        if not _is_balanced(table):
            return None
    elif column.is_numeric:
        is_binary = all(folded(text) in (*TRUTHS, "0", "1") for text in texts)
        if not is_designed(table, column.subject, is_binary):
            return None
    fault = _fault_of_kinds(table, texts, column.subject)
    if fault is None:
        return None
    has_controls = table[0].all() and (table > 0).sum(axis=0).min() > 1
    is_flag = len(codes) == 2 and codes[0] < 0
    if fault == "repeats" or (not is_flag and (has_controls or fault not in ("divides", "series"))):
        return Finding(column, fault, codes)
    extra = codes[1:] if is_flag else [codes[j] for j in _extra_values(table, texts)]
    return Finding(column, fault, codes, extra)
