"""Reading data, and putting rows into groups."""

import io
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import isocone as ic
from harness import Row

_WORDS = ["control", "low", "middle", "high", "highest"]


def _draws(size: int) -> tuple[Any, Any]:
    rng = np.random.default_rng(0)
    return rng.integers(5, size=size), rng.normal(size=size)


@cache
def _table(delimiter: str, decimal: str, is_full: bool) -> bytes:
    """Ten copies of 1e5 rows, since the first timed call builds it."""
    rows = enumerate(zip(*(column.tolist() for column in _draws(10**5)), strict=True))
    if is_full:
        lines = [f"A{i},{'FM'[i % 2]},{dose} mg/kg,{y:.5f},{y * y:.3f}\n" for i, (dose, y) in rows]
        return ("animal,sex,dose,y,z\n" + "".join(lines) * 10).encode()
    lines = [f"{dose}{delimiter}{y:.5f}\n" for _, (dose, y) in rows]
    text = f"dose{delimiter}y\n" + "".join(lines) * 10
    return text.replace(".", decimal).encode()


@cache
def _frame(size: int, is_text: bool) -> pd.DataFrame:
    dose, y = (np.tile(column, size // 10**6) for column in _draws(10**6))
    return pd.DataFrame({"dose": pd.Series(_WORDS).array.take(dose) if is_text else dose, "y": y})


def _groupby(frame: pd.DataFrame) -> Any:
    return np.sort(frame.groupby("dose")["y"].agg(["size", "mean", "var"])["mean"])


def _reading(work: str, delimiter: str = ",", decimal: str = ".", is_full: bool = False) -> Row:
    def file() -> io.BytesIO:
        return io.BytesIO(_table(delimiter, decimal, is_full))

    return Row(
        work,
        lambda: np.sort(ic.Groups.from_file(file(), "y", "dose").means),
        "pandas read_csv, groupby",
        lambda: _groupby(
            pd.read_csv(file(), sep=delimiter, decimal=decimal, usecols=["dose", "y"])
        ),
        speedup=1,
    )


@cache
def _workbook() -> bytes:
    dose, y = _draws(20_000)
    file = io.BytesIO()
    pd.DataFrame({"dose": dose, "y": y}).to_excel(file, index=False)
    return file.getvalue()


def _reading_workbook(engine: str) -> Row:
    return Row(
        f"read an xlsx workbook of 20,000 rows, beside {engine}",
        lambda: np.sort(ic.Groups.from_file(io.BytesIO(_workbook()), "y", "dose").means),
        f"pandas read_excel by {engine}, groupby",
        lambda: _groupby(pd.read_excel(io.BytesIO(_workbook()), engine=engine)),
    )


def _grouping(power: int, is_text: bool) -> Row:
    size, levels = 10**power, _WORDS if is_text else None
    return Row(
        f"Groups from 1e{power} rows, {'text' if is_text else 'numeric'} labels",
        lambda: np.sort(
            ic.Groups.from_frame(_frame(size, is_text), "y", "dose", levels=levels).means
        ),
        "pandas groupby",
        lambda: _groupby(_frame(size, is_text)),
        speedup=1,
    )


def rows() -> Iterator[Row]:
    yield _reading("read a CSV of 1e6 rows")
    yield _reading("read a CSV of 1e6 rows, decimal commas", ";", ",")
    yield _reading("read 1e6 rows of CSV, doses with units, three unused columns", is_full=True)
    yield from map(_reading_workbook, ("openpyxl", "calamine"))
    for power in (6, 7):
        for is_text in (False, True):
            yield _grouping(power, is_text)
