"""A file's column of labels: one spelling for each, and their order when nobody has given it."""

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from isocone.errors import InputError
from isocone.phrases import Note, argument, phrase
from isocone.read.columns import Coded, by_appearance
from isocone.read.labels import LIST_OF_LEVELS, natural_order, number_of
from isocone.read.numbers import NAME_THE_MARK, NumberReader, is_number, table_mark
from isocone.read.pooling import MISSING_CODES
from isocone.read.sheet import Cells, Sheet, skip_or_keep
from isocone.read.shown import HAS_MARK, MARKED_NUMBER
from isocone.read.where import leaving_out
from isocone.read.words import (
    MISSING_LABELS,
    MISSING_WORDS,
    DecimalMark,
    amount_of,
    doses_of,
    folded,
    has_figure,
    is_control,
    statistic_of,
    tidied,
)
from isocone.report.words import listing

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::[\d.]+)?)?")

FILE_ORDER = "The groups are taken in the file's order"

_MOST_SPELLINGS = 1000
_LONG_NUMBER = re.compile(r"-?\d{16,40}")
_ZEROS = re.compile(r"(?<=\d)[.,]0{1,2}$")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|Err:\d+|=.*")
_GRADE = re.compile(r"(?:(low|lo)|(mid|middle|med|medium|intermediate)|(high|hi))(?:[ _-]dose)?")
_PREFIXES = {"k": 1e3, "": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIXED = re.compile(r"([kmunp]?)((?:g|l|m|mol|gy)(?:/.*)?)")
_NO_DOSE = re.compile(r"\b(?:pos(?:itive|\.)?[ _-]?c(?:ontrol|trl|tl)|historical)")


def _date(cell: Any) -> datetime.datetime | None:
    try:
        text = tidied(cell)
        return datetime.datetime.fromisoformat(text) if _ISO_DATE.fullmatch(text) else None
    except ValueError:
        return None


def _dates(cells: Sequence[Any]) -> list[Any] | None:
    """Returns the cells as dates, or all as datetimes if one has a time of day, so that they can be
    compared. It returns None if any is no date.
    """
    if all(isinstance(cell, datetime.timedelta) for cell in cells):
        return list(cells)
    moments = [moment for cell in cells if (moment := _date(cell))]
    if len(moments) < len(cells):
        return None
    has_times = any(moment.time() != datetime.time() for moment in moments)
    return [moment if has_times else moment.date() for moment in moments]


def _meanings(texts: Sequence[str], mark: DecimalMark | None) -> list[Hashable]:
    """Returns keys that are equal for two spellings of one label, such as 1 and 1.0, "10 mg" and
    "10mg", or Low and LOW. Other words keep their case, as the genotypes AA and Aa must.
    """
    amounts = [amount_of(text) for text in texts]
    units = {amount.unit for amount in amounts if amount} - {""}
    usual = units.pop() if len(units) == 1 else ""
    meanings: list[Hashable] = []
    for text, amount in zip(texts, amounts, strict=True):
        if amount is None or (number := amount.number(mark)) is None:
            meanings.append(folded(text) if is_control(text) or _grade(text) else text)
        else:
            remark = "" if is_control(amount.remark) else amount.remark
            rounded = number if number.is_integer() else float(f"{number:.13g}")
            meanings.append((rounded, amount.unit or usual, remark))
    return meanings


def _best_spelling(found: Counter[str]) -> str:
    """Returns the commonest spelling, among those with a unit if there are any."""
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
    """Returns each label's level, by the strictest likeness that finds just one."""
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


def _present(cells: Cells, levels: Sequence[Any] = ()) -> Coded:
    """Returns the rows' places among the distinct cells, without those that are missing."""
    texts, named = list(map(tidied, cells.distinct)), set(map(folded, levels))
    is_gap = [text.casefold() in MISSING_LABELS for text in texts]
    used = np.flatnonzero(cells.sizes()).tolist()
    if not all(is_gap[code] or is_number(cells.distinct[code]) for code in used):
        is_gap = [text in MISSING_WORDS for text in texts]
    codes = [
        None if gap and not (text and text.casefold() in named) else code
        for code, (text, gap) in enumerate(zip(texts, is_gap, strict=True))
    ]
    return by_appearance(cells.codes, codes)


def as_text(cells: Cells) -> Coded:
    """Returns a column as it is written, but for stray spaces, and 7.0 beside 7."""
    found = _present(cells)
    texts = [tidied(cells.distinct[code]) for code in found.labels]
    known = set(texts)
    return found.renamed([whole if (whole := _ZEROS.sub("", t)) in known else t for t in texts])


def _numbers(
    sheet: Sheet, name: str, cells: Cells, codes: list[int], decimal: DecimalMark | None
) -> list[Any]:
    """Returns the numbers in these distinct cells. Long whole numbers keep every digit."""
    texts = [tidied(cells.distinct[code]) for code in codes]
    if any(map(_LONG_NUMBER.fullmatch, texts)) and all(
        re.fullmatch(r"-?\d{1,40}", t) for t in texts
    ):
        return list(map(int, texts))
    reader = NumberReader(sheet, name, cells, decimal, MISSING_LABELS, are_labels=True)
    return _as_numbers(reader.distinct()[codes])


def _note_code_page(sheet: Sheet, name: str, texts: Sequence[str]) -> None:
    if sheet.code_page and not all(text.isascii() for text in texts):
        sheet.notes.append(
            f"The file is not Unicode, and was read as {sheet.code_page}; "
            f"if the labels in {name} look wrong, name its encoding."
        )


def _alike(labels: Sequence[Any]) -> list[str]:
    """Returns the labels that differ from another only in letter case."""
    texts = [label for label in labels if isinstance(label, str)]
    spellings = Counter(map(str.casefold, texts))
    return [text for text in texts if spellings[text.casefold()] > 1]


def check_spellings(sheet: Sheet, name: str, doses: Cells, named: Sequence[Any]) -> list[str]:
    """Returns a note if a column has labels such as F and f, which are kept apart.

    If one is found at a single dose and the other at several, it is refused as a slip, unless the
    user has `named` it.
    """
    cells = sheet.column(name)
    alike: dict[str, dict[str, list[int]]] = {}
    for code in np.flatnonzero(cells.sizes()[:_MOST_SPELLINGS]).tolist():
        if (text := tidied(cells.distinct[code])) not in MISSING_WORDS:
            bare = unicodedata.normalize("NFKC", text).casefold().rstrip(".,;:")
            alike.setdefault(bare, {}).setdefault(text, []).append(code)
    mixed = [spellings for spellings in alike.values() if len(spellings) > 1]
    for spellings in mixed:
        rows = {text: np.flatnonzero(np.isin(cells.codes, own)) for text, own in spellings.items()}
        reach = {text: len(np.unique(doses.codes[own])) for text, own in rows.items()}
        usual = max(reach, key=reach.__getitem__)
        for text, own in rows.items():
            slips = own[~sheet.is_vouched[own]]
            if reach[text] == 1 < reach[usual] and text not in named and len(slips):
                numbers = [int(sheet.rows[i]) for i in slips]
                raise InputError(
                    f"{sheet.place(slips[0], name)}: {text!r} may be a slip for {usual!r}",
                    remedy=phrase("correct it, or {}", skip_or_keep(numbers)),
                )
    texts = [text for spellings in mixed for text in spellings]
    return [f"In {name!r}, the labels {listing(texts, 8)} are kept apart."] if texts else []


def read_labels(sheet: Sheet, name: str, decimal: DecimalMark | None) -> Coded:
    """Reads a column of litters, sexes or the like, in which different texts are different labels.

    They become numbers or dates only if that keeps them all apart, as it does not 1.1 and 1.10.
    """
    cells = sheet.column(name).apart()
    found = as_text(cells)
    texts, values = found.labels, None
    code_of = {tidied(cell): code for code, cell in enumerate(cells.distinct)}
    codes = [code_of[text] for text in texts]
    present = [cells.distinct[code] for code in codes]
    if all(map(is_number, present)):
        # An identifier such as 1,234 need not be a clear number.
        with suppress(InputError):
            values = _numbers(sheet, name, cells, codes, decimal)
    else:
        values = _dates(present)
        _note_code_page(sheet, name, texts)
    return found.renamed(values) if values and len(set(values)) == len(texts) else found


def read_doses(
    sheet: Sheet, name: str, levels: list[Any] | None, decimal: DecimalMark | None
) -> Coded:
    """Reads the groups' labels as numbers if all are, as dates if all are, and else as text."""
    cells = sheet.column(name).apart()
    group = _present(cells, levels or ())
    present = [cells.distinct[code] for code in group.labels]
    if all(map(is_number, present)):
        return group.renamed(_numbers(sheet, name, cells, group.labels, decimal))
    texts, mark = list(map(tidied, present)), decimal or table_mark(sheet)
    if levels is not None:
        found = _as_levels(texts, levels, mark)
        spellings = Counter(dict(zip(texts, found, strict=True)).values())
        if joined := sorted(
            {t for t, level in zip(texts, found, strict=True) if spellings[level] > 1}
        ):
            sheet.notes.append(f"Taken as spellings of the levels: {listing(joined)}.")
        return group.renamed(found)
    if dates := _dates(present):
        return group.renamed(dates)
    labels = _commonest(sheet, texts, group.sizes().tolist(), mark)
    _note_code_page(sheet, name, texts)
    return group.renamed(labels)


def _refuse_doubtful(sheet: Sheet, name: str, group: Coded, missing: frozenset[str]) -> None:
    """Refuses a dose of -999 if that is the user's code, and words that differ only in case."""
    for code, label in enumerate(group.labels if missing else ()):
        if label in MISSING_CODES and folded(label) in missing:
            raise InputError(
                f"{sheet.place(int(np.argmax(group.codes == code)), name)}: {label!r} is a code of "
                "a missing value, but codes apply only to measurements",
                remedy=phrase(
                    "leave it out with {}, or, if it is a dose, name it in {}",
                    leaving_out(name, label),
                    LIST_OF_LEVELS,
                ),
            )
    if mixed := _alike(group.labels):
        raise InputError(
            f"the labels {listing(mixed)} in {name!r} differ only in letter case",
            remedy=phrase(
                "name each in {} to keep them apart, or one to join them", LIST_OF_LEVELS
            ),
            argument="levels",
        )


def refuse_strays(sheet: Sheet, name: str, group: Coded, missing: frozenset[str]) -> None:
    """Refuses a row of totals, a slip among numbers or a positive control, which are no doses."""
    _refuse_doubtful(sheet, name, group, missing)
    texts = [label for label in group.labels if isinstance(label, str)]
    if not texts:
        return
    sizes = dict(zip(group.labels, group.sizes().tolist(), strict=True))
    words = [text for text in texts if amount_of(text) is None and not is_control(text)]
    doses = sum(amount_of(text) is not None for text in texts)
    for code, label in enumerate(group.labels):
        is_lone, is_odd = sizes[label] == 1, label in words[:20] and doses > len(words)
        if is_lone and code == group.codes[-1] and statistic_of(label) in ("total", "mean", "all"):
            fault = "looks like a total, not a group"
        elif _SPREADSHEET_ERROR.fullmatch(label):
            fault = "is a spreadsheet's error, or a formula without a value"
        elif isinstance(label, str) and MARKED_NUMBER.match(label):
            fault = HAS_MARK
        elif is_odd and is_lone and sum(sizes.values()) > 2 * len(sizes):
            fault = "stands alone among numeric labels"
        elif (is_odd and not has_figure(label)) or (
            _NO_DOSE.search(folded(label)) and _mostly_others(texts)
        ):
            fault = "has no place in the order of the doses"
        else:
            continue
        raise InputError(
            f"{sheet.place(int(np.argmax(group.codes == code)), name)}: {label!r} {fault}",
            remedy=phrase(
                "correct it, leave it out with {}, or give its place in {}",
                leaving_out(name, label),
                LIST_OF_LEVELS,
            ),
        )


def _mostly_others(texts: list[str]) -> bool:
    return sum(not _NO_DOSE.search(folded(text)) for text in texts[:100]) > 1


def doses_under_mark(labels: list[Any], mark: DecimalMark | None) -> dict[Any, float] | None:
    """Returns the labels' doses, if only the file's decimal mark shows them, as for "1,000 ppm"."""
    doses = doses_of(labels, mark) if mark and str in map(type, labels) else None
    if doses is None or doses == doses_of(labels):
        return None
    return dict(zip(labels, doses, strict=True))


def _are_mixed(group: Coded) -> bool:
    return bool((np.diff(group.codes[group.codes >= 0]) < 0).any())


def _grade(text: str) -> int | None:
    found = _GRADE.fullmatch(folded(text))
    return found and found.lastindex


def _in_base_units(texts: list[str], mark: DecimalMark | None) -> list[float]:
    """Gives those labels that are amounts, if their units differ only by prefixes such as milli."""
    sizes, bases = [], set()
    for amount in filter(None, map(amount_of, texts)):
        if (number := amount.number(mark)) == 0:
            sizes.append(0.0)
        elif number is None or not (found := _PREFIXED.fullmatch(amount.unit)):
            return []
        else:
            sizes.append(number * _PREFIXES[found[1]])
            bases.add(found[2])
    return sizes if len(bases) == 1 else []


def _objection(group: Coded, is_wide: bool, mark: DecimalMark | None) -> str | None:
    """Returns any reason why the file's order may not be that of the doses."""
    texts = [str(label) for label in group.labels]
    if _are_mixed(group):
        return "their rows are mixed"
    amounts = [amount for text in texts if (amount := amount_of(text))]
    has_one_unit = len({amount.unit for amount in amounts if amount.number(mark)}) == 1
    if has_one_unit and any(a >= b for a, b in pairwise(x.number(mark) or 0.0 for x in amounts)):
        return "their numbers do not rise"
    if any(amount_of(a) and is_control(b) and not amount_of(b) for a, b in pairwise(texts)):
        return "the control follows a dose"
    if (sizes := _in_base_units(texts, mark)) and any(a >= b for a, b in pairwise(sizes)):
        return "their amounts do not rise"
    if any(map(is_control, texts[1:])) and not (is_control(texts[0]) or amount_of(texts[0])):
        return "the control is not the first"
    grades = [grade for grade in map(_grade, texts) if grade is not None]
    if grades != sorted(grades):
        return "a higher one comes before a lower"
    if not is_wide and texts in (sorted(texts), sorted(texts, key=str.casefold)):
        return "the file has them in the alphabet's order, which may be chance"
    return None


def file_order(
    group: Coded, by: str, is_wide: bool, mark: DecimalMark | None
) -> tuple[list[Any] | None, list[str]]:
    """Returns the order of text labels, or None if they have their own, and notes on it."""
    labels = group.labels
    if str not in map(type, labels) or natural_order(labels) is not None:
        return None, []
    if doses_of(labels, ".") and doses_of(labels, ","):
        unclear = next(text for text in labels if (a := amount_of(text)) and a.number() is None)
        raise InputError(
            f"the label {unclear!r} in {by!r} is ambiguous, since its separator may mark decimals "
            "or thousands",
            remedy=NAME_THE_MARK,
        )
    controls, grades = list(filter(is_control, labels)), list(map(_grade, labels))
    if len(controls) == 1 and grades.count(None) == 1 and len(set(grades)) == len(grades) > 2:
        ordered = sorted(labels, key=lambda label: _grade(label) or 0)
        if ordered != labels and not _are_mixed(group):
            text = f"The groups are ordered by their names: {listing(ordered)}."
            return ordered, [Note.on("order of groups", text)]
    if cause := _objection(group, is_wide, mark):
        raise InputError(
            f"the labels in {by!r} are {listing(labels)}, and {cause}",
            remedy=phrase(
                "give their order, lowest first, with {}, or take the file's with {}",
                LIST_OF_LEVELS,
                argument("levels", "appearance"),
            ),
            argument="levels",
        )
    text = phrase(
        "{}, lowest first: {}. Set another with {}.",
        FILE_ORDER,
        listing(labels, 50),
        LIST_OF_LEVELS,
    )
    return labels, [Note.on("order of groups", text), *_cautions(group)]


def _cautions(group: Coded) -> list[str]:
    """Returns notes on labels that may be slips, since nothing else checks text labels."""
    notes = []
    sizes = Counter(dict(zip(group.labels, group.sizes().tolist(), strict=True)))
    lone = [label for label, size in sizes.items() if size == 1]
    if lone and sizes.total() >= 3 * len(sizes):
        notes.append(f"Only one row has the label {listing(lone)}; check its spelling.")
    controls = [label for label in group.labels if is_control(label)]
    if len(controls) > 1:
        notes.append(f"Each of {listing(controls)} is a group of its own.")
    elif controls and controls[0] != group.labels[0]:
        notes.append(f"{controls[0]!r} is not the first group, so it is not taken as the control.")
    return notes
