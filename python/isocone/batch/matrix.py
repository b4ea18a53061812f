"""A matrix of observations by features, read a block of columns at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import as_floats
from isocone.errors import InputError
from isocone.read.columns import is_missing

_BLOCK_CELLS = 1 << 20
_LEAST_COLUMNS = 256
_BLOCK_SHARE = 8


@dataclass(frozen=True, eq=False)
class Matrix:
    values: NDArray[Any]
    mask: NDArray[np.bool_] | None
    features: tuple[Any, ...] | None

    @classmethod
    def checked(cls, table: Any) -> "Matrix":
        """Returns the matrix in an array, a data frame, a sparse matrix or a dict of columns."""
        names = table if isinstance(table, Mapping) else getattr(table, "columns", None)
        names = getattr(table, "column_names", names)
        mask: Any = getattr(table, "_mask", None) if isinstance(table, np.ndarray) else None
        try:
            if isinstance(table, Mapping):
                values = np.array([np.asarray(column) for column in table.values()]).T
            else:
                values = table.tocsc() if hasattr(table, "tocsc") else np.asarray(table)
        except (TypeError, ValueError) as error:
            raise InputError(f"Y must be numbers in a regular array: {error}") from None
        if values.ndim != 2 or 0 in values.shape:
            raise InputError(
                f"Y has shape {values.shape}; it needs a row for each observation and a column for "
                "each feature"
            )
        return cls(values, mask if np.ndim(mask) else None, None if names is None else tuple(names))

    def _converted(self, columns: Any) -> NDArray[Any]:
        part: Any = self.values[:, columns]
        part = part.toarray() if hasattr(part, "toarray") else part
        if part.dtype.kind == "O":
            part = np.where(np.vectorize(is_missing, otypes=[bool])(part), np.nan, part)
        floats = as_floats(part, "Y")
        return floats if self.mask is None else np.where(self.mask[:, columns], np.nan, floats)

    def column(self, position: Any) -> NDArray[Any]:
        """Returns one column or, given an array of positions, a matrix of those."""
        if np.ndim(position):
            return self._converted(position)
        return self._converted(slice(position, position + 1))[:, 0]

    def sizes(self, groups: NDArray[Any]) -> NDArray[np.intp]:
        """Returns how many values that are not NaN each column has in each group."""
        members = [groups == i for i in range(int(groups.max()) + 1)]
        present = (~np.isnan(block) for block in self.blocks())
        return np.vstack([np.transpose([own[rows].sum(0) for rows in members]) for own in present])

    def blocks(self) -> Iterator[NDArray[Any]]:
        """Yields the whole matrix if the kernels can read it, or else converted blocks of
        columns.
        """
        values = self.values
        floats = isinstance(values, np.ndarray) and values.dtype in (np.float64, np.float32)
        if floats and values.flags.forc and values.flags.aligned and self.mask is None:
            yield values
            return
        rows, columns = values.shape
        width = max(1, _BLOCK_CELLS // rows, min(_LEAST_COLUMNS, columns // _BLOCK_SHARE))
        for first in range(0, columns, width):
            yield self._converted(slice(first, first + width))
