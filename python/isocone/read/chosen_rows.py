"""Rows that the user names by number, as a spreadsheet shows it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from isocone.data.coding import Mask
from isocone.errors import InputError
from isocone.phrases import Term, argument, phrase

_SPAN = re.compile(r"([1-9]\d{0,8})(?: ?(-) ?([1-9]\d{0,8})?)?")
_END = 10**9
_MOST_NAMED = 40


@dataclass(frozen=True)
class ChosenRows:
    """Each span has its first and its last row."""

    spans: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of(cls, given: Any, name: str) -> "ChosenRows":
        """From a number, text such as ``"5,9-12,30-"``, or several of these."""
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
        """A file's first rows, with the chosen ones emptied."""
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
    """The argument that names these rows."""
    spans: list[tuple[int, int]] = []
    for number in sorted(map(int, numbers)):
        first = spans.pop()[0] if spans and spans[-1][1] + 1 >= number else number
        spans.append((first, number))
    return argument(name, str(ChosenRows(tuple(spans))) if len(spans) <= _MOST_NAMED else ...)


def skip_or_keep(numbers: Sequence[int]) -> str:
    text = "leave such rows out with {}, or, if they are data, say so with {}"
    return phrase(text, naming("skip_rows", numbers), naming("keep_rows", numbers))
