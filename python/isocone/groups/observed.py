"""Groups of raw observations."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from isocone.checks import Array, one_of
from isocone.errors import InputError
from isocone.groups import columns, notes
from isocone.groups.choices import EMPTY_POLICIES, NAN_POLICIES, EmptyPolicy, NanPolicy
from isocone.groups.columns import Column
from isocone.groups.labels import (
    Codes,
    Labels,
    given_labels,
    order_labels,
    positions,
    require_occupied,
)
from isocone.groups.moments import Fields, require_moderate, summarise
from isocone.phrases import argument, phrase, python_only, term
from isocone.report.words import counted, listing

OMIT_MISSING = argument("nan_policy", "omit")
_EMPTY_LEVEL = phrase(
    "take it out of {}{}", term("the levels", levels=...), python_only(", or pass empty='drop'")
)


def _complete_rows(
    y: Array, names: Sequence[str], group: Column, by: str, nan_policy: NanPolicy
) -> Any:
    omit = one_of(nan_policy, "nan_policy", NAN_POLICIES) == "omit"
    if len(y) != len(group.values):
        raise InputError(
            f"{names[0]} has {len(y)} rows but {by} has {len(group.values)}; they must match"
        )
    if np.isinf(y).any():
        row, j = np.argwhere(np.isinf(y))[0]
        raise InputError(f"{names[j]}[{row}] is {y[row, j]}; every value must be finite")
    gaps = np.isnan(y)
    incomplete = gaps.any(axis=1) | group.missing
    if incomplete.any() and not omit:
        row = int(np.argmax(incomplete))
        name = by if group.missing[row] else names[int(np.argmax(gaps[row]))]
        raise InputError(
            f"{name}[{row}] is missing (NaN)",
            remedy=phrase(
                "pass {} to drop the {}",
                OMIT_MISSING,
                counted(int(incomplete.sum()), "incomplete row"),
            ),
            argument=name,
        )
    if incomplete.all():
        raise InputError(f"there are no complete rows of {listing([by, *names])}")
    return ~incomplete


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
    group: Column,
    by: str | None,
    *,
    levels: Any,
    x: Any,
    nan_policy: NanPolicy,
    empty: EmptyPolicy,
) -> Fields:
    complete = _complete_rows(y, names, group, by or "group", nan_policy)
    codes, declared = order_labels(group, levels, by or "group")
    if isinstance(x, Column):
        x = positions_by_row(x, codes, declared)
    n = np.bincount(codes[complete], minlength=len(declared))
    if one_of(empty, "empty", EMPTY_POLICIES) == "raise":
        require_occupied(declared, n, _EMPTY_LEVEL)
    kept = np.flatnonzero(n)
    labels = tuple(declared[i] for i in kept)
    if len(kept) < len(declared) and not (x is None or isinstance(x, Mapping)):
        x = positions(declared, x)[kept]
    y = y[complete][np.argsort(codes[complete], kind="stable")]
    for name, values in zip(names, y.T, strict=True):
        require_moderate(values, name)
    fields = {
        "kind": "observations",
        "labels": labels,
        "x": positions(labels, x),
        "responses": names,
        "by": by,
        "n_omitted": len(complete) - len(y),
        "_levels": declared if len(kept) < len(declared) else None,
        "_x_given": x is not None,
        **summarise(y, n[kept].astype(np.int64)),
    }
    return notes.with_notes(fields)


def from_arrays(y: Any, group: Any, **options: Any) -> Fields:
    values, names = columns.response_matrix(y, "y")
    by = getattr(group, "name", None)
    by = by if isinstance(by, str) and by else None
    return from_columns(values, names, columns.column(group, "group"), by, **options)


def from_frame(frame: Any, response: Any, by: Any, *, x: Any, **options: Any) -> Fields:
    names = columns.response_names(response, frame)
    table = columns.frame_columns(frame, [*names, by, *([x] if isinstance(x, str) else [])])
    values, responses = columns.stack_responses({name: table[name] for name in names})
    if isinstance(x, str):
        x = columns.column(table[x], x)
    group = columns.column(table[by], str(by))
    return from_columns(values, responses, group, str(by), x=x, **options)


def from_samples(samples: Sequence[Any], labels: Any, x: Any, nan_policy: NanPolicy) -> Fields:
    if not samples:
        raise InputError("there are no samples", remedy="pass one per group")
    ordered = given_labels(labels, len(samples))
    parts = [columns.response_matrix(sample, f"samples[{i}]") for i, sample in enumerate(samples)]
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
    codes = np.repeat(np.arange(len(parts)), [len(y) for y, _ in parts])
    values = np.fromiter(ordered, dtype=object, count=len(ordered))[codes]
    return from_columns(
        np.vstack([y for y, _ in parts]),
        names,
        Column(values, np.zeros(len(codes), dtype=bool)),
        None,
        levels=ordered,
        x=x,
        nan_policy=nan_policy,
        empty="raise",
    )
