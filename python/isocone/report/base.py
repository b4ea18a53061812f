"""What every result can do."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from isocone.report import plots, render
from isocone.report.content import Panel, PValue, Report

FORMAT = 1


class Result:
    """A subclass says what it holds (`_fields`), what it says (`_report`) and what it draws."""

    def _fields(self) -> dict[str, Any]:
        """The content of `to_dict`; arrays, NumPy scalars, tuples and results may appear in it."""
        raise NotImplementedError

    def _report(self) -> Report:
        raise NotImplementedError

    def _panels(self) -> list[Panel]:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The content as strict JSON values: infinity is ``"inf"``, and NaN is None."""
        return {"format": FORMAT, **json_value(self._fields())}

    def summary(self) -> str:
        """A report in words and tables: a string that a notebook shows as HTML."""
        return render.summarise(self._report())

    def _repr_html_(self) -> str:
        return render.as_html(self._report())

    def plot(self, ax: Any = None) -> Any:
        """Draw the result with matplotlib.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            One per panel; a single Axes is divided among several panels. By default, a new figure.

        Returns
        -------
        Axes, or an array of them if there are several panels.
        """
        return plots.draw(self._panels(), ax)


def report_of(result: Result) -> Report:
    return result._report()


def panels_of(result: Result) -> list[Panel]:
    return result._panels()


def json_value(value: Any) -> Any:
    """`value` in JSON's own types. What has no such type, like a date as a label, becomes text."""
    if value is None or type(value) in (str, bool, int):
        return value
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, PValue):
        return json_value(value.value)
    if isinstance(value, np.ndarray | np.generic):
        kind = value.dtype.kind
        if kind in "biu" or (kind == "f" and np.isfinite(value).all()):
            return value.tolist()
        return json_value(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [json_value(item) for item in value]
    if isinstance(value, numbers.Real):
        number = float(value)
        return number if math.isfinite(number) else None if math.isnan(number) else str(number)
    if hasattr(value, "__dataclass_fields__"):
        return json_value({k: v for k, v in vars(value).items() if not k.startswith("_")})
    return str(value)
