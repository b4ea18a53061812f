"""A file's column of labels, with one spelling for each."""

import datetime
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from isocone.data.amounts import amount_of, is_control
from isocone.data.choices import DecimalMark
from isocone.data.coding import Coded, by_appearance
from isocone.data.labels import number_of
from isocone.data.spelling import folded, tidied
from isocone.read.numbers import NumberReader, is_number, table_mark
from isocone.read.sheet import Sheet
from isocone.read.words import MISSING_LABELS
from isocone.report.words import listing

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::[\d.]+)?)?")


def _date(cell: Any) -> datetime.datetime | None:
    try:
        text = tidied(cell)
        return datetime.datetime.fromisoformat(text) if _ISO_DATE.fullmatch(text) else None
    except ValueError:
        return None


def _dates(cells: Sequence[Any]) -> list[Any] | None:
    """Dates, or all of them datetimes if one has a time of day, so that they can be compared."""
    if all(isinstance(cell, datetime.timedelta) for cell in cells):
        return list(cells)
    moments = [moment for cell in cells if (moment := _date(cell))]
    if len(moments) < len(cells):
        return None
    has_times = any(moment.time() != datetime.time() for moment in moments)
    return [moment if has_times else moment.date() for moment in moments]


def _meanings(texts: Sequence[str], mark: DecimalMark | None) -> list[Hashable]:
    """Equal for two spellings of one label: 1 and 1.0, "10 mg" and "10mg", Low and LOW."""
    amounts = [amount_of(text) for text in texts]
    units = {amount.unit for amount in amounts if amount} - {""}
    usual = units.pop() if len(units) == 1 else ""
    meanings: list[Hashable] = []
    for text, amount in zip(texts, amounts, strict=True):
        if amount is None or (number := amount.number(mark)) is None:
            meanings.append(folded(text))
        else:
            remark = "" if is_control(amount.remark) else amount.remark
            rounded = number if number.is_integer() else float(f"{number:.13g}")
            meanings.append((rounded, amount.unit or usual, remark))
    return meanings


def _best_spelling(found: Counter[str]) -> str:
    """The commonest, of those with a unit if there are any."""
    with_unit = [text for text in found if (amount := amount_of(text)) and amount.unit]
    return max(with_unit or found, key=found.__getitem__)


def _commonest(
    sheet: Sheet, texts: list[str], sizes: list[int], mark: DecimalMark | None
) -> list[str]:
    meanings = _meanings(texts, mark)
    variants: dict[Hashable, Counter[str]] = {}
    for meaning, text, size in zip(meanings, texts, sizes, strict=True):
        variants.setdefault(meaning, Counter())[text] += size
    mixed = [found for found in variants.values() if len(found) > 1]
    if mixed:
        is_case = all(len(set(map(folded, found))) == 1 for found in mixed)
        sheet.notes.append(
            f"Labels that differ only in {'letter case' if is_case else 'spelling'} are taken as "
            f"one: {listing([text for found in mixed for text in found])}. "
            "To keep them apart, name each among the levels."
        )
    best = {meaning: _best_spelling(found) for meaning, found in variants.items()}
    return [best[meaning] for meaning in meanings]


def _numeric_spelling(cell: Any) -> Any:
    text = tidied(cell)
    # One comma before three digits might group thousands.
    number = number_of(text if re.search(r"[1-9]\d*,\d{3}$", text) else text.replace(",", "."))
    return text if number is None else number


def _as_levels(texts: list[str], levels: list[Any], mark: DecimalMark | None) -> list[Any]:
    """Each label's level, by the strictest likeness that finds just one."""
    both = [*map(tidied, levels), *texts]
    found: list[Any] = [None] * len(texts)
    for keys in (both, map(folded, both), map(_numeric_spelling, both), _meanings(both, mark)):
        spelled = list(keys)
        counts = Counter(spelled[: len(levels)])
        named = {
            key: level for key, level in zip(spelled, levels, strict=False) if counts[key] == 1
        }
        own = spelled[len(levels) :]
        found = [named.get(k) if old is None else old for old, k in zip(found, own, strict=True)]
    return [text if level is None else level for text, level in zip(texts, found, strict=True)]


def _as_numbers(values: Any) -> list[Any]:
    known = values[~np.isnan(values)]
    is_whole = (known == np.floor(known)).all() and np.abs(known).max(initial=0) <= 2**53
    return [None if v != v else int(v) if is_whole else v for v in values.tolist()]


def read_labels(
    sheet: Sheet,
    name: str,
    levels: list[Any] | None,
    decimal: DecimalMark | None,
    missing: frozenset[str],
) -> Coded:
    """Numbers if all the labels are, dates likewise, else text."""
    cells = sheet.column(name).apart()
    absent = (MISSING_LABELS | missing) - set(map(folded, levels or ())) | {""}
    codes = [None if folded(cell) in absent else code for code, cell in enumerate(cells.distinct)]
    group = by_appearance(cells.codes, codes)
    present = [cells.distinct[code] for code in group.labels]
    if all(map(is_number, present)):
        values = NumberReader(sheet, name, cells, decimal, absent, are_labels=True).distinct()
        return group.renamed(_as_numbers(values[group.labels]))
    texts, mark = list(map(tidied, present)), decimal or table_mark(sheet)
    if levels is not None:
        return group.renamed(_as_levels(texts, levels, mark))
    if dates := _dates(present):
        return group.renamed(dates)
    labels = _commonest(sheet, texts, group.sizes().tolist(), mark)
    if sheet.code_page and not all(text.isascii() for text in texts):
        sheet.notes.append(
            f"The file is not Unicode, and was read as {sheet.code_page}; "
            f"if the labels in {name} look wrong, name its encoding."
        )
    return group.renamed(labels)
