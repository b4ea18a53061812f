"""Reading data."""

import io
from collections.abc import Iterator
from functools import cache

import numpy as np

import isocone as ic
from harness import Row


@cache
def _table(delimiter: str, decimal: str) -> bytes:
    rng = np.random.default_rng(0)
    rows = zip(rng.integers(5, size=10**6).tolist(), rng.normal(size=10**6).tolist(), strict=True)
    text = f"dose{delimiter}y\n" + "".join(f"{dose}{delimiter}{y:.5f}\n" for dose, y in rows)
    return text.replace(".", decimal).encode()


def _row(work: str, delimiter: str, decimal: str) -> Row:
    return Row(
        work,
        lambda: ic.Groups.from_file(io.BytesIO(_table(delimiter, decimal)), "y", "dose"),
        seconds=5,
        agreement=None,
    )


def rows() -> Iterator[Row]:
    yield _row("read a CSV of 1e6 rows", ",", ".")
    yield _row("read a CSV of 1e6 rows, decimal commas", ";", ",")
