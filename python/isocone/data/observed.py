"""Groups of raw observations."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array, one_of
from isocone.data import columns, grades, unit_columns, where
from isocone.data.choices import EMPTY_POLICIES, NAN_POLICIES, EmptyPolicy, NanPolicy
from isocone.data.coding import Coded, Codes, Mask, coded
from isocone.data.columns import Column
from isocone.data.kinds.base import Kind
from isocone.data.labelling import Labelling
from isocone.data.labels import (
    Labels,
    given_labels,
    order_labels,
    positions,
    require_occupied,
    without_rounding,
)
from isocone.data.moments import require_moderate
from isocone.data.unit_columns import ROLES, SortedRows, UnitColumns
from isocone.errors import InputError
from isocone.phrases import argument, phrase, python_only, term
from isocone.report.words import counted, listing

_LONG_COLUMN = 5_000

OMIT_MISSING = argument("nan_policy", "omit")
_EMPTY_LEVEL = phrase(
    "take it out of {}{}", term("the levels", levels=...), python_only(", or pass empty='drop'")
)


def _complete_rows(
    y: Array, names: Sequence[str], group: Coded, by: str, nan_policy: NanPolicy, keep: Mask | None
) -> Codes:
    """The rows' codes, with -1 for each that is incomplete or not kept."""
    omit = one_of(nan_policy, "nan_policy", NAN_POLICIES) == "omit"
    if len(y) and np.isfinite(y).all() and group.codes.min() >= 0:
        return group.codes
    kept = np.ones(len(y), dtype=bool) if keep is None else keep
    if (infinite := np.isinf(y) & kept[:, None]).any():
        row, j = np.argwhere(infinite)[0]
        raise InputError(f"{names[j]}[{row}] is {y[row, j]}; every value must be finite")
    gaps = np.isnan(y)
    unused = gaps.any(axis=1) | (group.codes < 0)
    if not omit and (incomplete := unused & kept).any():
        row = int(np.argmax(incomplete))
        name = by if group.codes[row] < 0 else names[int(np.argmax(gaps[row]))]
        raise InputError(
            f"{name}[{row}] is missing (NaN)",
            remedy=phrase(
                "pass {} to drop the {}",
                OMIT_MISSING,
                counted(int(incomplete.sum()), "incomplete row"),
            ),
            argument=name,
        )
    if unused.all():
        raise InputError(f"there are no complete rows of {listing([by, *names])}")
    return np.where(unused, -1, group.codes)


def _require_rows(count: int, name: str, other_count: int, other: str) -> None:
    if count != other_count:
        raise InputError(f"{name} has {count} rows but {other} has {other_count}; they must match")


def positions_by_row(x: Column, codes: Codes, labels: Labels) -> dict[Any, float]:
    """The one value that a column of x takes in each group."""
    if len(x.values) != len(codes):
        raise InputError(
            f"x has {len(x.values)} rows but the groups have {len(codes)}", argument="x"
        )
    known = (codes >= 0) & ~x.missing
    values, codes = columns.measurements(x.values[known], "x"), codes[known]
    each = np.full(len(labels), np.nan)
    each[codes] = values
    differs = each[codes] != values
    if differs.any():
        row = int(np.argmax(differs))
        raise InputError(
            f"x is both {values[row]:g} and {each[codes[row]]:g} in the group "
            f"{labels[codes[row]]!r}; it must have one value per group",
            argument="x",
        )
    return {labels[i]: each[i] for i in np.flatnonzero(~np.isnan(each))}


def from_columns(
    y: Array,
    names: tuple[str, ...],
    group: Coded,
    by: str | None,
    *,
    levels: Any,
    x: Any,
    nan_policy: NanPolicy,
    empty: EmptyPolicy,
    keep: Mask | None = None,
    remarks: Sequence[str] = (),
) -> SortedRows:
    """Sorts the rows in `keep`, or all, by group. `remarks` are the notes so far."""
    _require_rows(len(y), names[0], len(group.codes), by or "group")
    group, rounding = without_rounding(group if keep is None else group.only(keep), levels)
    codes = _complete_rows(y, names, group, by or "group", nan_policy, keep)
    places, declared = order_labels(group, levels, by or "group")
    if isinstance(x, Column):
        x = positions_by_row(x, np.array([*places, -1], dtype=np.int32)[group.codes], declared)
    n = np.zeros(len(declared), dtype=np.int64)
    n[places] = _core.tally_codes(codes, len(places))
    if one_of(empty, "empty", EMPTY_POLICIES) == "raise":
        require_occupied(declared, n, _EMPTY_LEVEL)
    kept = np.flatnonzero(n)
    labels = tuple(declared[i] for i in kept)
    if len(kept) < len(declared) and not (x is None or isinstance(x, Mapping)):
        x = positions(declared, x)[kept]
    ends = n.cumsum()
    rows = _core.sort_rows(y, len(names), codes, (ends - n)[places].tolist(), int(ends[-1]))
    for name, values in zip(names, rows.T, strict=True):
        is_long = len(values) > _LONG_COLUMN
        require_moderate(np.array([values.min(), values.max()]) if is_long else values, name)
    labelling = Labelling(
        labels=labels,
        x=positions(labels, x),
        responses=names,
        by=by,
        n_omitted=(len(y) if keep is None else int(keep.sum())) - len(rows),
        notes=(*remarks, *rounding),
        levels=declared if len(kept) < len(declared) else None,
        x_given=x is not None,
    )
    return SortedRows(labelling, rows, n[kept])


def designed(
    read: grades.Responses, group: Coded, by: str | None, design: UnitColumns, **options: Any
) -> Kind:
    values, names, scales = read
    if not design.variables:
        return from_columns(values, names, group, by, **options).measured(bool(scales))
    if scales and design.trials:
        raise InputError(f"{names[0]} holds ordered categories, not counts among trials")
    rows = from_columns(*design.beside(values, names), group, by, **options)
    return unit_columns.with_units(rows, design, is_graded=bool(scales))


def one_column(values: Any, name: str) -> Array:
    """Numbers or truth values, with NaN for any that is missing."""
    matrix, names, scales = grades.response_matrix(values, name)
    if len(names) > 1 or scales:
        raise InputError(f"{name} must be one column of numbers", argument=name)
    return matrix[:, 0]


def from_arrays(y: Any, group: Any, *, trials: Any = None, **options: Any) -> Kind:
    read = grades.response_matrix(y, "y")
    rows = len(read[0])
    roles = {role: unit_columns.named_arrays(options.pop(role, None), role, rows) for role in ROLES}
    counted = trials if trials is None or isinstance(trials, Real) else ("trials", trials)
    design = unit_columns.of_values(roles, counted, rows)
    by = getattr(group, "name", None)
    by = by if isinstance(by, str) and by else None
    return designed(read, coded(group, "group"), by, design, **options)


def _selection(
    table: Mapping[Any, Any], given: Sequence[where.Condition], group: Coded, by: Any
) -> tuple[Coded, Mask]:
    """The labels without the categories that the conditions rule out, and the rows to keep."""
    keep = np.ones(len(group.codes), dtype=bool)
    for condition in given:
        name = str(condition.column)
        passes = where.kept_by(condition, coded(table[condition.column], name))
        _require_rows(len(passes), name, len(keep), str(by))
        keep &= passes
        if condition.column == by and group.categories is not None:
            left = group.only(passes).labels
            group = group._replace(categories=[c for c in group.categories if c in left])
    return group, keep


def from_frame(
    frame: Any, response: Any, by: Any, *, x: Any, trials: Any = None, **options: Any
) -> Kind:
    names = columns.response_names(response, frame)
    given = where.conditions(options.pop("where", None))
    others = [*([x] if isinstance(x, str) else []), *(condition.column for condition in given)]
    roles = {role: unit_columns.names_in(options.pop(role, None), frame) for role in ROLES}
    unit_columns.require_apart(roles, names)
    others += [name for role in roles.values() for name in role]
    has_column = not (trials is None or isinstance(trials, Real))
    table = columns.frame_columns(frame, [*names, by, *others, *([trials] if has_column else [])])
    read = grades.stack_responses({name: table[name] for name in names})
    design = unit_columns.of_values(
        {role: {name: table[name] for name in wanted} for role, wanted in roles.items()},
        (str(trials), table[trials]) if has_column else trials,
        len(read[0]),
    )
    if isinstance(x, str):
        x = columns.column(table[x], x)
    group = coded(table[by], str(by))
    if given:
        group, keep = _selection(table, given, group, by)
        options |= {"keep": keep, "remarks": [where.note_on(given, keep)]}
    return designed(read, group, str(by), design, x=x, **options)


def from_samples(samples: Sequence[Any], labels: Any, x: Any, nan_policy: NanPolicy) -> Kind:
    if not samples:
        raise InputError("there are no samples", remedy="pass one per group")
    ordered = given_labels(labels, len(samples))
    read = [grades.response_matrix(sample, f"samples[{i}]") for i, sample in enumerate(samples)]
    parts, scales = [each[:2] for each in read], grades.one_scale([each[2] for each in read])
    require_occupied(ordered, np.array([len(y) for y, _ in parts]), "leave that sample out")
    names = parts[0][1]
    for i, (y, own) in enumerate(parts):
        if len(own) != len(names) or (len(own) > 1 and own != names):
            raise InputError(
                f"samples[{i}] has the responses {listing(own)}, but samples[0] has "
                f"{listing(names)}; they must match"
            )
        if nan_policy == "raise" and not np.isfinite(y).all():
            row = int(np.argmin(np.isfinite(y).all(axis=1)))
            raise InputError(
                f"samples[{i}][{row}] is missing (NaN) or infinite",
                remedy=phrase("every value must be finite, or missing with {}", OMIT_MISSING),
                argument="samples",
            )
    if len({own for _, own in parts}) > 1:
        names = columns.default_names(1)
    codes = np.repeat(np.arange(len(parts), dtype=np.int32), [len(y) for y, _ in parts])
    rows = from_columns(
        np.vstack([y for y, _ in parts]),
        names,
        Coded(codes, list(ordered)),
        None,
        levels=ordered,
        x=x,
        nan_policy=nan_policy,
        empty="raise",
    )
    return rows.measured(bool(scales))


def from_lifetimes(event: Any, time: Any, group: Any, *, k: Any, **options: Any) -> Kind:
    event, time = one_column(event, "event"), one_column(time, "time")
    if len(event) != len(time):
        raise InputError(f"event has {len(event)} rows but time has {len(time)}; they must match")
    by = getattr(group, "name", None)
    by = by if isinstance(by, str) and by else None
    both = np.column_stack([event, time])
    rows = from_columns(both, ("event", "time"), coded(group, "group"), by, **options)
    return rows.lifetimes(k).relabelled(responses=("adjusted rate",))
