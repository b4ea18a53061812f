"""What a result has to say and to draw, apart from how it is rendered."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from isocone.checks import Array
from isocone.report.words import PValue as PValue

Columns = dict[str, Any]
"""A table in full, by columns: each name has a value for every row."""


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True)
class Report:
    """A title, then `setting`, `tables`, `findings` and `notes`, in that order."""

    title: str
    setting: Sequence[tuple[str, Any]] = ()
    tables: Sequence[Table] = ()
    findings: Sequence[tuple[str, Any]] = ()
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Ribbon:
    """The shaded region between two curves. An infinite edge runs to the border of the plot."""

    x: Array
    low: Array
    high: Array
    label: str


@dataclass(frozen=True)
class Crossing:
    """Where the line reaches a `level`, within a shaded interval of x. Any x may be infinite."""

    level: float
    x: float
    low: float
    high: float
    label: str
    interval_label: str


@dataclass(frozen=True)
class Intervals:
    """Named estimates, a row each, beside the `reference` value of no effect.

    An infinite end runs to the border of the plot.
    """

    names: Sequence[str]
    estimates: Array
    low: Array
    high: Array
    reference: float = 0.0


@dataclass(frozen=True)
class Observations:
    """The values behind the points: the first `sizes[0]` are those of the first, and so on."""

    values: Array
    sizes: Any
    label: str = "observations"


@dataclass(frozen=True)
class Panel:
    """One pair of axes: points with error bars, a line, and labelled marks along x.

    A mark stands at a position among the points: 1.5 is midway between the second and the third.
    `spans` are shaded between two such positions, and `callouts` name the points at them. `levels`
    are labelled heights. With `image` the panel is a heat map instead, and with `intervals` a row
    for each.
    """

    title: str = ""
    x_label: str = ""
    y_label: str = ""
    x: Array | None = None
    tick_labels: Sequence[str] | None = None
    points: Array | None = None
    errors: Array | None = None
    points_label: str = "observed"
    line: Array | None = None
    line_label: str = "fitted"
    marks: Sequence[tuple[float, str]] = ()
    image: Array | None = None
    y_limits: tuple[float, float] | None = None
    label_explains_errors: bool = False
    ribbon: Ribbon | None = None
    crossing: Crossing | None = None
    spans: Sequence[tuple[float, float, str]] = ()
    levels: Sequence[tuple[float, str]] = ()
    callouts: Sequence[tuple[int, str]] = ()
    observations: Observations | None = None
    intervals: Intervals | None = None
    joins_points: bool = False
