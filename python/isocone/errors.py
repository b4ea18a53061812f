"""The library's own errors and warnings."""

import os
import sys
import warnings
from types import FrameType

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


def warn(warning: Warning) -> None:
    """Issues a warning that points at the caller's line, not the library's."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def warn_inaccurate(message: str) -> None:
    warn(AccuracyWarning(message))
