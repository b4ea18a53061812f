"""The bytes of a file, and the text that they encode."""

import codecs
import io
import os
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

from isocone.data.spelling import folded
from isocone.errors import InputError
from isocone.phrases import phrase, term
from isocone.read.sheet import READ_IN_PARTS

MAX_FILE_BYTES = 512 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1257, 1255, 1256)),
    *("cp932", "cp936", "cp949", "cp950", "cp874", "cp850", "cp866", "mac-roman"),
)
_PACKED = (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_SAMPLE_BYTES = 2**20
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


class Loaded(NamedTuple):
    """A file that has been read, and may stand in for its path."""

    content: bytes | str
    name: str


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB", remedy=READ_IN_PARTS
    )


def _drain(stream: Any, name: str, expected: int = 0) -> bytes | str:
    """A file of a known size comes in one piece, which needs no copy."""
    chunks, size = [], 0
    while chunk := stream.read(max(2**20, expected - size)):
        size += len(chunk)
        if size > MAX_FILE_BYTES:
            raise _too_large(name)
        chunks.append(chunk)
    if not chunks:
        raise InputError(f"{name} is empty")
    return chunks[0][:0].join(chunks)


def read(path: Any) -> tuple[bytes | str, str]:
    """The content of a path, an open file or standard input (``"-"``), and a name for it."""
    if isinstance(path, Loaded):
        return path
    if isinstance(path, str) and path == "-":
        stream, name = getattr(sys.stdin, "buffer", sys.stdin) or io.BytesIO(), "standard input"
    elif isinstance(path, str | os.PathLike):
        stream, name = None, os.fsdecode(path)
    elif hasattr(path, "read"):
        stream, name = path, "the file"
    else:
        raise InputError(
            f"path must be a path or an open file, not {type(path).__name__}", argument="path"
        )
    try:
        if stream is not None:
            return _drain(stream, name, MAX_FILE_BYTES if type(stream) is io.BytesIO else 0), name
        with open(os.path.expanduser(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size > MAX_FILE_BYTES:
                raise _too_large(name)
            return _drain(file, name, size), name
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {name}: {reason}") from None


def _declared_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_mostly_utf8(content: bytes) -> bool:
    """UTF-8 with a few bytes pasted in from elsewhere: a code page seldom spells valid UTF-8."""
    text = content[:_SAMPLE_BYTES].decode("utf-8", "replace")
    wide = len(text) - len(text.encode("ascii", "ignore"))
    return 3 * text.count("\ufffd") <= wide > 0


def _in_code_page(content: bytes, expected: Sequence[str]) -> tuple[str, str]:
    """No file names its code page: prefer the one in which it spells the words asked for."""
    words = [folded(word) for word in expected if not word.isascii()]

    def misses(encoding: str) -> int:
        sample = folded(content[:_SAMPLE_BYTES].decode(encoding, "replace"))
        return sum(word not in sample for word in words)

    for encoding in sorted(_CODE_PAGES, key=misses) if words else _CODE_PAGES:
        try:
            return content.decode(encoding), encoding
        except UnicodeDecodeError:
            continue
    return content.decode("latin-1"), "latin-1"


def _decode(
    content: bytes, name: str, encoding: Any, expected: Sequence[str]
) -> tuple[str, str | None]:
    """The text, and the code page if one had to be assumed."""
    if content.startswith(_PACKED):
        raise InputError(f"{name} is compressed", remedy="unpack it first")
    if not isinstance(encoding, str | None):
        raise InputError(
            f"encoding must be a name such as 'cp1250', not {encoding!r:.80}", argument="encoding"
        )
    encoding = encoding or _declared_encoding(content)
    try:
        return content.decode(encoding or "utf-8"), None
    except UnicodeError as error:
        if encoding is None and _is_mostly_utf8(content):
            return content.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES), None
        if encoding is None:
            return _in_code_page(content, expected)
        raise InputError(
            f"{name} is not {encoding} text ({error})",
            remedy=phrase("set {}", term("encoding=...", encoding=...)),
            argument="encoding",
        ) from None
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{encoding!r} is no text encoding", remedy="try 'utf-8' or 'cp1252'"
        ) from None


def as_utf8(
    content: bytes | str, name: str, encoding: Any, expected: Sequence[str]
) -> tuple[bytes, str | None]:
    """The text in UTF-8, and the code page if one had to be assumed."""
    code_page = None
    if isinstance(content, bytes) and (
        encoding is not None or not content.isascii() or _declared_encoding(content)
    ):
        content, code_page = _decode(content, name, encoding, expected)
    if isinstance(content, str):
        content = content.lstrip("\ufeff").encode("utf-8", "replace")
    return content.rstrip(b"\x1a\0"), code_page
