"""An expression, evaluated on a table in SQLite or in DuckDB."""

import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest

ENGINES = ["sqlite", "duckdb"]
_TYPES = {float: "DOUBLE", int: "BIGINT", str: "VARCHAR", bool: "BOOLEAN"}


def evaluated(engine, expression, columns):
    """Returns a float for each row, with NaN for a null. `columns` maps names to lists."""
    module = sqlite3 if engine == "sqlite" else pytest.importorskip("duckdb")
    names = ['"' + name.replace('"', '""') + '"' for name in columns]
    types = [_TYPES[type(values[0])] for values in columns.values()]
    rows = list(enumerate(zip(*columns.values(), strict=True)))
    marks = ", ".join([f"(?{', ?' * len(names)})"] * len(rows))
    with closing(module.connect(":memory:")) as database:
        if engine == "sqlite":  # Some builds leave it out.
            database.create_function("EXP", 1, lambda x: None if x is None else math.exp(x))
        declared = ", ".join(map(" ".join, zip(names, types, strict=True)))
        database.execute(f"CREATE TABLE t (i INTEGER, {declared})")
        database.execute(f"INSERT INTO t VALUES {marks}", [v for i, r in rows for v in (i, *r)])
        found = database.execute(f"SELECT {expression} FROM t ORDER BY i").fetchall()
    return np.array(found, dtype=float).ravel()
