"""A lazy frame, summarised by its own engine so that its rows never reach this process."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from isocone.batch.rows import Placed, Reduced, by_row
from isocone.checks import Array
from isocone.data.roles import DESIGN, Roles
from isocone.errors import InputError
from isocone.phrases import argument, phrase
from isocone.read.columns import require_columns
from isocone.read.labels import missing_list, number_of
from isocone.read.table import OMIT_MISSING, Table
from isocone.report.words import counted

_COLLECT = "collect the frame first"
# The columns of a summary. Their prefix keeps them apart from the user's.
_NAMES = ("rows", "missing", "n", "centre", "sum", "square", "low", "high", "lows", "highs")
ROWS, MISSING, N, CENTRE, SUM, SQUARE, LOW, HIGH, LOWS, HIGHS = COLUMNS = tuple(
    f"isocone_{name}" for name in _NAMES
)
_VALUE = "isocone_value"


def lazy_frame(frame: Any) -> Any:
    """Returns the frame as narwhals holds it if it is lazy, and else None."""
    import narwhals.stable.v2 as nw

    # narwhals refuses pandas' repeated column names, which do no harm here.
    if type(frame).__module__.partition(".")[0] in ("builtins", "pandas", "pyarrow", "numpy"):
        return None
    found = nw.from_native(frame, pass_through=True)
    return found if isinstance(found, nw.LazyFrame) else None


def _require_plain(frame: Any, roles: Roles, where: Any) -> None:
    if roles.design or roles.is_at_risk or roles.grades or len(roles.responses) > 1:
        text = "a lazy frame is reduced to means, which cannot allow for {}, {}, {}, {}"
        others = "lifetimes, grades or several responses"
        raise InputError(phrase(text, *map(argument, DESIGN), others), remedy=_COLLECT)
    if where:
        text = "{} does not apply to a lazy frame"
        raise InputError(phrase(text, argument("where")), remedy="filter it with its own library")
    kind = frame.collect_schema()[name := roles.responses[0]]
    if not (kind.is_numeric() or kind.is_boolean()):
        problem = f"{name} has the type {kind}, but the response of a lazy frame must hold numbers"
        raise InputError(problem, remedy=f"cast it, or {_COLLECT}", argument="response")


def summarised(frame: Any, keys: Sequence[Any], roles: Roles, where: Any, missing: Any) -> Any:
    """Returns an eager frame with the `COLUMNS` for each combination of the `keys`.

    The first scan finds each group's mean, and the second sums about it. An engine's own variance
    may come from raw squares, as Dask's does, and lose every digit far from zero.
    """
    import narwhals.stable.v2 as nw

    keys = list(dict.fromkeys(keys))
    require_columns([*keys, *roles.responses], frame.collect_schema().names())
    _require_plain(frame, roles, where)
    given, value = nw.col(roles.responses[0]).cast(nw.Float64), nw.col(_VALUE)
    # Null, NaN and infinity all become null, since the engines differ in how they sum the others.
    is_missing = given.is_null() | given.is_nan().fill_null(False)
    for code in {number_of(each) for each in missing_list(missing)} - {None}:
        is_missing = is_missing | (given == code).fill_null(False)
    is_usable = given.is_finite().fill_null(False) & ~is_missing
    rows = frame.select(
        *keys,
        nw.when(is_usable).then(given).alias(_VALUE),
        is_missing.cast(nw.Int64).alias(MISSING),
    )
    first = rows.group_by(keys).agg(
        value.mean().alias(CENTRE), value.min().alias(LOW), value.max().alias(HIGH)
    )
    step = value - nw.col(CENTRE)
    terms = rows.join(first, on=keys, how="left").with_columns(
        step.alias(SUM),
        (step * step).alias(SQUARE),
        (value == nw.col(LOW)).fill_null(False).cast(nw.Int64).alias(LOWS),
        (value == nw.col(HIGH)).fill_null(False).cast(nw.Int64).alias(HIGHS),
    )
    summary = terms.group_by(keys).agg(
        nw.len().alias(ROWS),
        value.count().alias(N),
        nw.col(CENTRE, LOW, HIGH).max(),
        nw.col(MISSING, SUM, SQUARE, LOWS, HIGHS).sum(),
    )
    summary = summary.with_columns(nw.col(*COLUMNS).cast(nw.Float64))
    options = {"engine": "streaming"} if frame.implementation.is_polars() else {}
    return summary.collect(**options).to_native()


def require_complete(name: Any, lacking: Array) -> None:
    """Refuses a column if any row of the summary has a count of `lacking` rows."""
    if count := int(lacking.sum()):
        raise InputError(
            f"{name} is missing (null or NaN) in {counted(count, 'row')}",
            remedy=phrase("pass {} to drop such rows", OMIT_MISSING),
            argument=str(name),
        )


def reduced(
    table: Table, placed: tuple[Placed, Placed], shape: tuple[int, int], omits: bool
) -> Reduced:
    """Returns the moments in a summary. Labels that are taken as one give a group several rows."""
    study, group = (by_row(each).astype(np.int64) for each in placed)
    is_placed = (study >= 0) & (group >= 0)
    columns = {name: table.numbers(name) for name in COLUMNS}
    unusable = columns[ROWS] - columns[N] - omits * columns[MISSING]
    is_incomplete = np.bincount(study[is_placed], unusable[is_placed], shape[0]) > 0
    is_kept = is_placed & (columns[N] > 0)
    study, cells = study[is_kept], (study * shape[1] + group)[is_kept]
    n, centre, total, square, low, high, lows, highs = (columns[c][is_kept] for c in COLUMNS[2:])

    def by_cell(values: Any) -> Array:
        return np.bincount(cells, values, shape[0] * shape[1]).reshape(shape).astype(float)

    least, most = np.full(shape[0], np.inf), np.full(shape[0], -np.inf)
    np.minimum.at(least, study, low)
    np.maximum.at(most, study, high)
    sizes, events = by_cell(n), by_cell(highs * (high == most[study]))
    divisors, origins = np.maximum(sizes, 1), np.where(np.isfinite(least), least, 0.0)
    with np.errstate(all="ignore"):
        offsets = (np.where(low == high, low, centre) - least[study]) + (low < high) * total / n
        means = by_cell(offsets * (n / sizes.ravel()[cells]))
        within = (low < high) * np.maximum(square - total * total / n, 0.0)
        squares = by_cell(within + n * (offsets - means.ravel()[cells]) ** 2)
        has_two = (by_cell(lows * (low == least[study])) + events == sizes).all(axis=1)
        has_two &= (least < most) & (sizes.sum(axis=1) > 2)
        gaps = np.where(has_two, most - least, 0.0)
        rates, steps = events / divisors, gaps[:, None]
        means = np.where(has_two[:, None], steps * rates, means)
        squares = np.where(has_two[:, None], steps**2 * rates * (sizes - events), squares)
    moments = sizes, means, squares, origins
    return Reduced.flagged(moments, gaps, is_incomplete, np.ones(shape[0], bool))
