"""The order of a file's groups, when nobody has given it."""

import re
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np

from isocone.data.amounts import amount_of, doses_of, is_control
from isocone.data.choices import DecimalMark
from isocone.data.coding import Coded
from isocone.data.labels import LIST_OF_LEVELS, natural_order
from isocone.data.spelling import folded
from isocone.data.where import leaving_out
from isocone.errors import InputError
from isocone.phrases import Note, argument, phrase
from isocone.read.numbers import NAME_THE_MARK
from isocone.read.sheet import Sheet
from isocone.read.statistics import statistic_of
from isocone.read.words import has_figure
from isocone.report.words import listing

FILE_ORDER = "The groups are taken in the file's order"

_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|Err:\d+|=.*")
_GRADE = re.compile(r"(?:(low|lo)|(mid|middle|med|medium|intermediate)|(high|hi))(?:[ _-]dose)?")
_PREFIXES = {"k": 1e3, "": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIXED = re.compile(r"([kmunp]?)((?:g|l|m|mol|gy)(?:/.*)?)")
_NO_DOSE = re.compile(r"\b(?:pos(?:itive|\.)?[ _-]?c(?:ontrol|trl|tl)|historical)")


def refuse_strays(sheet: Sheet, name: str, group: Coded) -> None:
    """A row of totals, a slip among numbers or a positive control must not become a dose."""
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
    """The labels' doses, if only the file's decimal mark shows them, as for "1,000 ppm"."""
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
    """Those labels that are amounts, if their units differ only by prefixes such as milli."""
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
    """Why the file's order may not be that of the doses."""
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
    """The order of text labels, if the file shows one, and notes. None if they have their own."""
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
    """Nothing checks these labels, so a mistyped one becomes a group."""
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
