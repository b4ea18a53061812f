"""What every result can do."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from isocone.report import frames, plots, render
from isocone.report.content import Columns, Panel, PValue, Report
from isocone.underflow import methods_allowing_underflow

FORMAT = 1


@methods_allowing_underflow
class Result:
    """The base of every result.

    A subclass says what it holds (`_fields`), what it says (`_report`) and what it draws
    (`_panels`).
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        methods_allowing_underflow(cls)

    def _fields(self) -> dict[str, Any]:
        """Returns the content of `to_dict`, in which arrays, tuples and results may appear."""
        raise NotImplementedError

    def _report(self) -> Report:
        """Returns the words and tables of `summary`."""
        raise NotImplementedError

    def _panels(self) -> list[Panel]:
        """Returns what `plot` draws."""
        raise NotImplementedError

    def _frame_columns(self) -> Columns:
        """Returns the content of `to_frame`: by default, the last table of the report.

        A result whose report shortens that table gives it here in full.
        """
        return frames.columns_of(self._report().tables[-1])

    def _interval_panels(self) -> list[Panel]:
        """Returns the intervals that are drawn beside `_panels`.

        They are kept apart because they may need a critical value, which is costly.
        """
        return []

    def to_dict(self) -> dict[str, Any]:
        """The content as strict JSON values: infinity is ``"inf"``, and NaN is None."""
        return {"format": FORMAT, **json_value(self._fields())}

    def to_frame(self, *, library: frames.Library = "pandas") -> Any:
        """A data frame with a row for each comparison, dose or study; or else for each group.

        Differences and their statistics have the data's own sign, as in the report. No row is left
        out, however many there are. `library` is "pandas" or "polars".
        """
        return frames.frame_of(self._frame_columns(), library)

    def summary(self) -> str:
        """A report in words and tables: a string that a notebook shows as HTML."""
        return render.summarise(self._report())

    def _repr_html_(self) -> str:
        return render.as_html(self._report())

    def plot(self, ax: Any = None, *, observations: bool = False, part: plots.Part = "all") -> Any:
        """Draw the result with matplotlib.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            One per panel; a single Axes is divided among several panels. By default, a new figure.
        observations : bool
            Whether to show the observations behind the groups' means.
        part : {"all", "means", "intervals"}
            A test of contrasts draws its intervals beside the means. This keeps only one of them.

        Returns
        -------
        Axes, or an array of them if there are several panels. Intervals that stand beside the
        means do not count: their Axes is the last of the figure's.
        """
        panels = self._panels() if part == "means" else panels_with_intervals(self)
        return plots.draw(panels, ax, observations, part)


def report_of(result: Result) -> Report:
    return result._report()


def frame_columns_of(result: Result) -> Columns:
    return result._frame_columns()


def panels_of(result: Result) -> list[Panel]:
    return result._panels()


def panels_with_intervals(result: Result) -> list[Panel]:
    return [*result._panels(), *result._interval_panels()]


def json_value(value: Any) -> Any:
    """Returns `value` in JSON's own types. What has no such type, like a date, becomes text."""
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
