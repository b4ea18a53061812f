"""What a file and a frame have in common: named columns that can be read in several ways."""

import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, get_args

from isocone.checks import Array
from isocone.errors import InputError
from isocone.phrases import argument
from isocone.read.columns import Coded, Mask, Rows
from isocone.storage.documents import stored

HiddenRows = Literal["read", "skip"]
HIDDEN_ROWS: tuple[HiddenRows, ...] = get_args(HiddenRows)
OMIT_MISSING = argument("nan_policy", "omit")


@stored("origin of a study", omits=["_path"])
@dataclass(frozen=True)
class Origin:
    """Where a table came from. `sha256` is of a file's bytes, or of the columns read in a frame."""

    name: str
    rows: int
    sha256: str
    is_file: bool
    _path: str | None = field(default=None, compare=False, repr=False)

    def lies_at(self, path: str) -> bool:
        """Returns whether `path` leads to the file that was read, or to one with its bytes.

        The bytes still tell after the file has moved, or the study has been stored.
        """
        if not (self.is_file and os.path.isfile(path)):
            return False
        with suppress(OSError):
            if self._path is not None and os.path.samefile(self._path, path):
                return True
        with suppress(OSError), open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == self.sha256
        return False


class Response(NamedTuple):
    """A column of values, with NaN where missing. If it has `grades`, they are places in those."""

    values: Array
    grades: list[Any] | None = None


class Compound(NamedTuple):
    """The parts of cells such as ``4/50``, or, if there are `spreads`, ``10.3 ± 1.2 (10)``.

    `is_error` says whether the table calls the spreads standard errors.
    """

    values: Array
    sizes: Array
    spreads: Array | None = None
    is_error: bool = False


class Grouping(NamedTuple):
    """Each row's label, and the `levels` that order the labels if they have no order of their own.

    `doses` places the groups, if only the table's decimal mark shows what their labels mean.
    """

    group: Coded
    levels: Any
    doses: dict[Any, float] | None = None
    notes: Sequence[str] = ()


class Table(ABC):
    """Rows of data under named columns. It knows how to read a column, but not what that is for.

    A missing value is NaN, or the code -1. A cell that cannot be read raises an `InputError` that
    names its place.
    """

    if TYPE_CHECKING:

        @property
        def missing(self) -> frozenset[str]: ...

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    @abstractmethod
    def notes(self) -> list[str]:
        """What was skipped or inferred so far. Reading a column may add to it."""

    @property
    @abstractmethod
    def origin(self) -> Origin: ...

    @abstractmethod
    def only(self, rows: Rows | None = None) -> Self:
        """Returns these rows, or all, as a table whose notes start afresh."""

    @abstractmethod
    def other_columns(self, used: Collection[Any]) -> list[Any]:
        """Returns the names of the columns that `used` does not name."""

    def other_than(self, used: Collection[Any], names: Iterable[Any]) -> list[Any]:
        """Returns those of `names` that are not, in any spelling, among `used`."""
        return [name for name in names if name not in used]

    @abstractmethod
    def place(self, row: int, name: Any) -> str:
        """Returns where the user will find a cell, in the whole file or frame."""

    @abstractmethod
    def missing_error(self, incomplete: Mask, name: Any) -> InputError:
        """Returns the error for the first `incomplete` row, which has no value in this column."""

    @abstractmethod
    def numbers(self, name: Any) -> Array:
        """Returns a column as floats."""

    @abstractmethod
    def positions(self, name: Any) -> Array:
        """Returns a column of doses as floats. The user's codes of a missing value do not apply."""

    @abstractmethod
    def response(self, name: Any) -> Response:
        """Returns a column as floats, or as the places of its ordered categories."""

    @abstractmethod
    def labels(self, name: Any) -> Coded:
        """Returns a column as a code for each row."""

    def as_written(self, name: Any) -> Coded:
        """Returns a column's cells as they stand, with no word taken for a missing value."""
        return self.labels(name)

    @abstractmethod
    def is_filled(self, cell: Any) -> bool:
        """Returns whether the cell is no spelling of a missing measurement."""

    def heading(self, name: Any) -> str:
        """Returns a column's whole heading, with any unit that its name leaves out."""
        return str(name)

    @abstractmethod
    def covariate(self, name: Any) -> Array | Coded:
        """Returns a column as numbers if it holds numbers, and else as labels."""

    @abstractmethod
    def measurements(self, name: Any) -> Array | None:
        """Returns what numbers a column has, or None if it is not one of measurements.

        It refuses no cell, since it serves to find the responses when the user names none.
        """

    @abstractmethod
    def glance(self, name: Any) -> Coded | None:
        """Returns an unused column's cells as text, or None if they cannot sort the rows."""

    @abstractmethod
    def compound(self, name: Any) -> Compound | None:
        """Returns the parts of a column's cells, if most of them hold two numbers."""

    def grouping(self, by: Any, levels: Any) -> Grouping:
        """Returns the labels in the column `by`, and what the table knows of their order."""
        return Grouping(self.labels(by), levels)
