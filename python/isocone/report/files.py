"""The one way in which the library and its program write a file. A failure loses nothing."""

import contextlib
import os
import shutil
import uuid

from isocone.errors import InputError, WriteError


def refuse_overwriting(source: str | None, path: str) -> None:
    """Refuses a path that leads to the file that was read, under whatever name."""
    with contextlib.suppress(OSError):
        if source is not None and os.path.samefile(os.path.expanduser(source), path):
            raise InputError(f"{path} is the file being read", remedy="write to another")


def _replace_atomically(path: str, content: bytes) -> None:
    """Writes to a temporary file and then renames it, so that a failure loses nothing."""
    temporary = os.path.join(os.path.dirname(path), f".isocone-{uuid.uuid4().hex}")
    try:
        with open(temporary, "xb") as file:
            if os.path.exists(path):
                shutil.copymode(path, temporary)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.remove(temporary)


def write(path: str, content: bytes) -> None:
    """Writes a file whole, or raises `WriteError` and leaves any old one as it was."""
    try:
        if os.path.exists(path) and not (os.path.isfile(path) and os.access(path, os.W_OK)):
            # A pipe or a device is written to, never replaced; a read-only file fails here.
            with open(path, "ab") as file:
                file.write(content)
        else:
            _replace_atomically(os.path.realpath(path), content)
    except OSError as error:
        failure = WriteError(f"cannot write {path}: {error.strerror or error}")
        failure.errno = error.errno
        raise failure from None
