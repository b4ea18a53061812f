"""One column of a file, as a code for each row into its distinct cells."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array
from isocone.data.coding import Codes, Mask, same_bits


class Merged(str):
    """The text of a workbook's cell that only continues the one above."""

    __slots__ = ()


class Formula(str):
    """A workbook's formula that was saved without its value."""

    __slots__ = ()


@dataclass(frozen=True)
class Cells:
    """Code 0 is the empty cell. `distinct` may hold cells that no row has any longer.

    Plain numbers that are spelled alike may have one code, which is then in `shared`. The first of
    them stands for all in `distinct`, and `values` holds each, with its separator as decimal mark.
    """

    codes: Codes
    distinct: list[Any]
    values: Array | None = None
    shared: frozenset[int] = frozenset()

    @classmethod
    def of(cls, cells: Iterable[Any]) -> "Cells":
        index: dict[tuple[type, Any], int] = {(str, ""): 0}
        codes = [index.setdefault((type(cell), cell), len(index)) for cell in cells]
        return cls(np.array(codes, dtype=np.int32), [cell for _, cell in index])

    @classmethod
    def end_to_end(cls, parts: Sequence["Cells"]) -> "Cells":
        distinct: list[Any] = [""]
        codes, values, shared = [], [], set()
        for part in parts:
            shift = len(distinct) - 1
            codes.append(np.where(part.codes > 0, part.codes + shift, 0))
            values.append(np.full(len(part.codes), np.nan) if part.values is None else part.values)
            shared |= {code + shift for code in part.shared}
            distinct += part.distinct[1:]
        return cls(np.concatenate(codes), distinct, np.concatenate(values), frozenset(shared))

    def sizes(self) -> NDArray[np.int64]:
        return _core.tally_codes(self.codes, len(self.distinct))

    def take(self, rows: NDArray[Any]) -> "Cells":
        values = None if self.values is None else self.values[rows]
        return replace(self, codes=self.codes[rows], values=values)

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def rows_with(self, test: Callable[[Any], object]) -> Mask:
        passes = np.array([bool(test(cell)) for cell in self.distinct])
        if not passes[1:].any():
            return self.codes == 0 if passes[0] else np.zeros(len(self.codes), dtype=bool)
        return self.codes > 0 if passes[1:].all() and not passes[0] else passes[self.codes]

    def cell(self, row: int) -> Any:
        code = int(self.codes[row])
        if self.values is None or code not in self.shared:
            return self.distinct[code]
        return _spelled_like(self.distinct[code], float(self.values[row]))

    def apart(self) -> "Cells":
        """With a code for each different number."""
        if self.values is None or not self.shared:
            return self
        pairs = np.column_stack([self.codes, self.values]).view("V16")[:, 0]
        codes, first = same_bits(pairs)
        return Cells.of(map(self.cell, first.tolist())).take(codes)


def _spelled_like(model: str, value: float) -> str:
    mark = "," if "," in model else "."
    if float(model.replace(",", ".")) == value:
        return model
    whole, _, decimals = model.lstrip("+-").partition(mark)
    if len(decimals) == 3 and decimals.isdigit() and 0 < len(whole) <= 3 and whole[0] != "0":
        return f"{value:.3f}".replace(".", mark)
    text = repr(value)
    if mark not in model:
        return text.removesuffix(".0")
    # A fourth decimal keeps the number from looking grouped in thousands, as its cell did not.
    return (text + "0" if text[-4:-3] == "." and "e" not in text else text).replace(".", mark)
