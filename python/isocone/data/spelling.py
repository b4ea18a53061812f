"""Text as people type it: stray spaces, invisible marks and letter case do not count."""

import unicodedata
from contextlib import suppress
from typing import Any

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))


def tidied(cell: Any) -> str:
    """A cell's text without stray spaces or invisible marks."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        cell = int(cell)
    text = str(cell)
    if not text.isascii():
        # Under an ASCII locale, Python hands over a command's UTF-8 arguments as surrogates.
        with suppress(UnicodeError):
            text = text.encode("utf-8", "surrogateescape").decode()
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def folded(cell: Any) -> str:
    return tidied(cell).casefold()
