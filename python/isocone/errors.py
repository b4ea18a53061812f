"""The library's own errors and warnings."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

from isocone.phrases import Phrase, Term, phrase


class InputError(ValueError):
    """An argument cannot be used. The message names it, the offending item and the remedy.

    Attributes
    ----------
    argument : str or None
        The name of the argument or column at fault, if the fault lies in one.
    problem : str
        The message without its remedy.
    remedy : str or None
        What to do instead, where the message ends with that.
    """

    def __init__(
        self, problem: str = "", *, remedy: str | None = None, argument: str | None = None
    ) -> None:
        super().__init__(problem if remedy is None else phrase("{}; {}", problem, remedy))
        self.problem = problem
        self.remedy = remedy
        self.argument = argument or _first_argument(problem)


class InfeasibleError(InputError):
    """No values satisfy the constraints, which a search over several cones may pass over."""


class WriteError(InputError, OSError):
    """A file could not be written. Any old one is as it was."""


def _first_argument(problem: str) -> str | None:
    terms: list[Term] = list(problem.terms()) if isinstance(problem, Phrase) else []
    return next((name for each in terms for name in each.arguments), None)


def message_of(error: BaseException | str) -> str:
    """Returns ``str(error)``, except that a phrase keeps its terms."""
    if isinstance(error, str):
        return error
    first = error.args[0] if len(error.args) == 1 else None
    return first if isinstance(first, Phrase) else str(error)


class ConvergenceError(RuntimeError):
    """A solver did not reach its answer."""


class AccuracyWarning(UserWarning):
    """A stated accuracy was not reached."""


class AssumptionWarning(UserWarning):
    """The data contradict something on which a result rests. It names what to use instead."""


@lru_cache(maxsize=256)
def _registry(_file: str, _text: str) -> dict[Any, Any]:
    """Returns the record of where this warning was shown, which Python would keep for ever."""
    return {}


def warn(warning: Warning) -> None:
    """Issues a warning that points at the caller's line, not the library's."""
    package = os.path.dirname(__file__) + os.sep
    frame = sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
    file, module = frame.f_code.co_filename, frame.f_globals.get("__name__") or "<string>"
    registry = _registry(file, str(warning))
    warnings.warn_explicit(warning, type(warning), file, frame.f_lineno, module, registry)


@contextmanager
def ignoring_warnings(message: str = "", module: str = "") -> Iterator[None]:
    """Ignores the warnings that match these patterns.

    `warnings.catch_warnings` restores all the filters, and so undoes or keeps those of other
    threads. This takes out only its own.
    """
    filters: Any = warnings.filters
    entry = ("ignore", re.compile(message), Warning, re.compile(module), 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(entry)


def warn_inaccurate(message: str) -> None:
    warn(AccuracyWarning(message))
