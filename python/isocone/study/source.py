"""What a study needs of its table, whether that is a frame or a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from isocone.checks import Array
from isocone.data.coding import Coded, Rows
from isocone.data.groups import Groups
from isocone.data.kinds.base import Kind
from isocone.data.kinds.observations import observations_of
from isocone.data.labels import order_labels, without_rounding
from isocone.data.moments import require_moderate
from isocone.lazy import cached_property


@dataclass(frozen=True)
class Origin:
    """The input. `sha256` is of a file's bytes, or of the values in a frame's columns."""

    name: str
    rows: int
    sha256: str
    is_file: bool


class Part(NamedTuple):
    """The rows of one split: the doses that they hold in order, and the groups of any response."""

    doses: Sequence[Any]
    notes: Sequence[str]
    groups: Callable[[Any], Groups]


class Arrangement:
    """How some rows fall into groups. It serves every complete column of plain observations.

    `grouped` gives the data for any values of those rows.
    """

    def __init__(
        self, group: Coded, levels: Any, by: str, grouped: Callable[[Array], Kind]
    ) -> None:
        self.group, self._grouped = group, grouped
        joined = without_rounding(group, levels)[0]
        present = set(joined.labels)
        self.doses = [each for each in order_labels(joined, levels, by)[1] if each in present]

    @cached_property
    def _of_row_numbers(self) -> tuple[Kind, Rows]:
        data = self._grouped(np.arange(len(self.group.codes), dtype=float))
        assert data.observations is not None
        return data, data.observations.astype(np.int64)

    def groups(self, name: str, values: Array) -> Groups:
        data, order = self._of_row_numbers
        rows = values[order]
        require_moderate(rows, name)
        return Groups(observations_of(replace(data.labelling, responses=(name,)), rows, data.n))


class Source(Protocol):
    by: Any
    notes: Sequence[str]
    named: Sequence[Any]
    """The responses that were asked for."""
    free: Sequence[Any]
    """The columns that have no role."""

    @property
    def origin(self) -> Origin: ...

    def labels(self, name: Any) -> Coded:
        """A missing one is refused, unless incomplete rows are to be dropped."""

    def values(self, name: Any) -> Array | None:
        """With NaN where there is no number; None unless it is a column of measurements."""

    def part(self, rows: Rows, unused: Sequence[Any]) -> Part:
        """Its notes name those of the `unused` columns that are pooled."""
