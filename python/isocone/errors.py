"""The library's own errors and warning."""

import os
import sys
import warnings
from types import FrameType


class InputError(ValueError):
    """An argument cannot be used. The message names it, the offending item and the remedy."""


class ConvergenceError(RuntimeError):
    """A solver did not reach its answer."""


class AccuracyWarning(UserWarning):
    """A stated accuracy was not reached."""


def warn_inaccurate(message: str) -> None:
    """Issue an `AccuracyWarning` that points at the caller's line, not the library's."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
