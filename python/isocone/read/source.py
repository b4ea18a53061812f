"""The bytes of a file, and the text that they encode."""

import io
import math
import os
import sys
from typing import Any, NamedTuple

from isocone.errors import InputError
from isocone.phrases import phrase, term
from isocone.read.sheet import READ_IN_PARTS

MAX_FILE_BYTES = 512 * 2**20

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "utf_16_le", "utf_16_be"]
_PACKED = (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")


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


def _preference(match: Any) -> tuple[bool, bool, int]:
    """Ranks the readings that have lines and no NUL first, and then by `_ENCODINGS`.

    The library's own ranking judges prose. In a table of numbers it may prefer "Âµg" to "µg".
    """
    text = str(match)
    return "\n" not in text and "\r" not in text, "\0" in text, _ENCODINGS.index(match.encoding)


def _decode(content: bytes, name: str, encoding: Any) -> tuple[str, str | None]:
    """Returns the text, and the code page if one had to be assumed."""
    remedy = phrase("set {}", term("encoding=...", encoding=...))
    if encoding is None:
        from charset_normalizer import from_bytes

        matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf)
        if (best := min(matches, key=_preference, default=None)) is None:
            problem = f"{name} is no text in UTF-8, UTF-16 or Windows-1252"
            raise InputError(problem, remedy=remedy, argument="encoding")
        return str(best), None if best.encoding.startswith("utf") else best.encoding
    try:
        return content.decode(encoding), None
    except UnicodeError as error:
        problem = f"{name} is not {encoding} text ({error})"
        raise InputError(problem, remedy=remedy, argument="encoding") from None
    except (LookupError, TypeError, ValueError):
        problem = f"{encoding!r:.80} is no text encoding"
        raise InputError(problem, remedy="try 'utf-8' or 'cp1252'", argument="encoding") from None


def as_utf8(content: bytes | str, name: str, encoding: Any) -> tuple[bytes, str | None]:
    """Returns the text in UTF-8, and the code page if one had to be assumed."""
    code_page = None
    if isinstance(content, bytes):
        if content.startswith(_PACKED):
            raise InputError(f"{name} is compressed", remedy="unpack it first")
        if encoding is not None or not content.isascii() or b"\0" in content:
            content, code_page = _decode(content, name, encoding)
    if isinstance(content, str):
        content = content.lstrip("\ufeff").encode("utf-8", "replace")
    return content.rstrip(b"\x1a\0"), code_page
