"""What a study needs of its table, whether that is a frame or a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from isocone.checks import Array
from isocone.data.coding import Coded, Rows
from isocone.data.groups import Groups
from isocone.data.labels import order_labels, without_rounding
from isocone.data.moments import Fields, require_moderate, summarise
from isocone.data.small import filled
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

    `grouped` gives the fields of `Groups` for any values of those rows.
    """

    def __init__(
        self, group: Coded, levels: Any, by: str, grouped: Callable[[Array], Fields]
    ) -> None:
        self.group, self._grouped = group, grouped
        joined = without_rounding(group, levels)[0]
        present = set(joined.labels)
        self.doses = [each for each in order_labels(joined, levels, by)[1] if each in present]

    @cached_property
    def _of_row_numbers(self) -> tuple[Fields, Rows]:
        fields = self._grouped(np.arange(len(self.group.codes), dtype=float))
        return vars(Groups(**fields)), fields["observations"].astype(np.int64)

    def groups(self, name: str, values: Array) -> Groups:
        fields, order = self._of_row_numbers
        rows = values[order]
        require_moderate(rows, name)
        own: Fields = {**summarise(rows, fields["n"]), "responses": (name,)}
        if own["means"].flags.writeable:
            return Groups(**fields | own)
        # The core's arrays are frozen already, and the others can be shared.
        return filled(Groups, fields, own)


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
