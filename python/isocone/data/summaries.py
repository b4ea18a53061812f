"""Groups known only by their summaries, counts or estimates."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from isocone.checks import (
    Array,
    as_floats,
    degrees_of_freedom,
    finite_floats,
    position,
    require_finite,
)
from isocone.data import alignment, moments, notes, spreads
from isocone.data.columns import default_names, require_response_count
from isocone.data.labels import Labels, given_labels, label_list, positions, require_occupied
from isocone.data.moments import Fields
from isocone.errors import InputError
from isocone.matrices import require_definite, require_semidefinite
from isocone.phrases import phrase

MAX_TOTAL = 10**15
MAX_ESTIMATES = 5_000
MAX_COVARIANCE_ENTRIES = 10**8


def layout_of(count: int, labels: Any, x: Any, name: str) -> Fields:
    if not count:
        raise InputError(f"{name} is empty; there must be at least one group", argument=name)
    checked = given_labels(labels, count)
    return {"labels": checked, "x": positions(checked, x), "_x_given": x is not None}


def whole_numbers(values: Any, name: str, count: int) -> NDArray[np.int64]:
    array = finite_floats(values, name, (0, 1))
    if array.ndim and len(array) != count:
        raise InputError(
            f"{name} has {len(array)} values for {count} groups",
            remedy="give one per group",
            argument=name,
        )
    bad = (array < 0) | (array != np.floor(array))
    if bad.any():
        raise InputError(
            f"{name}{position(bad)} is {array[bad][0]:g}; it must be a count", argument=name
        )
    array = np.broadcast_to(array, (count,))
    if array.max() > MAX_TOTAL or array.sum() > MAX_TOTAL:
        raise InputError(f"{name} adds up to more than the limit of {MAX_TOTAL:.0e}", argument=name)
    return array.astype(np.int64)


def group_sizes(values: Any, name: str, labels: Labels) -> NDArray[np.int64]:
    sizes = whole_numbers(values, name, len(labels))
    require_occupied(labels, sizes, f"leave it out, or correct {name}")
    return sizes


def _spread(
    values: Any, name: Literal["sd", "cov"], n: NDArray[np.int64], p: int, known: bool
) -> Array:
    """`sd` or `cov` as one (p, p) matrix, or as k of them."""
    array, k = as_floats(values, name), len(n)
    common = (p,) if name == "sd" else (p, p)
    if p == 1 and array.shape in ((), (1,), (1, 1)):
        array = array.reshape(common)
    elif p == 1 and array.shape in ((k,), (k, 1)):
        array = array.reshape(k, *common)
    elif name == "sd" and not array.ndim:
        array = np.full(p, array)
    if array.shape not in (common, (k, *common)):
        shapes = f"one number, or {k}" if p == 1 else f"{common}, or {(k, *common)}"
        raise InputError(
            f"{name} has shape {array.shape}; it must be {shapes} for one per group", argument=name
        )
    if array.shape != common and not known and (n > 1).any():
        # A single observation has no spread to report.
        array = array.copy()
        array[n == 1] = np.nan_to_num(array[n == 1], nan=0.0, posinf=np.inf)
    require_finite(array, name)
    if (name == "sd" or p == 1) and (array < 0).any():
        index = f"[{np.argwhere(array < 0)[0, 0]}]" if p == 1 < array.size else ""
        where = index if p == 1 else position(array < 0)
        raise InputError(
            f"{name}{where} is {array[array < 0][0]:g}; it cannot be negative", argument=name
        )
    moments.require_moderate(array if name == "sd" else np.sqrt(np.abs(array)), name)
    if name == "cov":
        return array
    if array.size * p > MAX_COVARIANCE_ENTRIES:
        raise InputError(
            f"sd per group needs more than the limit of {MAX_COVARIANCE_ENTRIES:,} covariances",
            remedy="pass a pooled sd",
            argument="sd",
        )
    return array[..., None] ** 2 * np.eye(p)


def _pool(spread: Array, n: NDArray[np.int64], names: tuple[str, ...], known: bool) -> Fields:
    if spread.ndim == 2:
        require_semidefinite(spread, "cov", names)
        require_definite(spread, names)
        return {"cov": moments.public_cov(spread)}
    for i, matrix in enumerate(spread):
        if len(names) > 1:
            require_semidefinite(matrix, f"cov[{i}]", names)
        if known:
            try:
                require_definite(matrix, names)
            except InputError as error:
                raise InputError(
                    phrase("in the group at position {}, {}", i, error.problem), remedy=error.remedy
                ) from None
    weights = n if known or (n == 1).all() else n - 1
    differ = known and (spread != spread[0]).any()
    return {
        "cov": moments.public_cov(np.tensordot(weights / weights.sum(), spread, axes=1)),
        "group_cov": (spread + spread.transpose(0, 2, 1)) / 2 if differ else None,
    }


def _response_names(responses: Any, means: Any, count: int) -> tuple[str, ...]:
    if responses is None:
        responses = getattr(means, "column_names", getattr(means, "columns", None))
    if responses is None:
        return default_names(count)
    names = label_list([responses] if isinstance(responses, str) else responses, "responses")
    if len(names) != count:
        raise InputError(
            f"responses has {len(names)} names for {count} columns of means", argument="responses"
        )
    return tuple(map(str, names))


def _aligned_summary(
    labels: Any, means: Any, n: Any, sd: Any, cov: Any, x: Any, responses: Any
) -> tuple[Any, ...]:
    """With several responses, a common `sd` or `cov` is indexed by them, not by the groups."""
    shape = finite_floats(means, "means", (1, 2)).shape
    spread, own = {"sd": sd, "cov": cov}, ["sd", "cov"]
    if len(shape) == 2 and shape[1] > 1:
        if isinstance(responses, list | tuple):
            means = alignment.by_name(means, label_list(responses, "responses"), "columns")
        names = getattr(means, "columns", responses) if hasattr(means, "iloc") else responses
        own = ["sd"] if getattr(sd, "ndim", 0) == 2 else []
        spread["sd"] = alignment.by_name(sd, names, "columns" if own else "index")
        spread["cov"] = alignment.by_name(cov, names, "index", "columns")
    rows = {name: spread[name] for name in own}
    labels, rows = alignment.by_group(labels, means=means, n=n, x=x, **rows)
    rows = spread | rows
    return labels, *(rows[name] for name in ("means", "n", "sd", "cov", "x"))


def from_summary(
    means: Any, n: Any, *, sd: Any, cov: Any, df: Any, labels: Any, x: Any, responses: Any
) -> Fields:
    labels, means, n, sd, cov, x = _aligned_summary(labels, means, n, sd, cov, x, responses)
    values = finite_floats(means, "means", (1, 2))
    layout = layout_of(len(values), labels, x, "means")
    values = values[:, None] if values.ndim == 1 else values
    names = _response_names(responses, means, require_response_count(values.shape[1]))
    moments.require_moderate(values, "means")
    sizes = group_sizes(n, "n", layout["labels"])
    df = int(sizes.sum()) - len(sizes) if df is None else whole_if_possible(df)
    fields = {"kind": "summary", "n": sizes, "df": df, "cov": None, "responses": names}
    if sd is not None and cov is not None:
        raise InputError(
            "sd and cov both describe the spread", remedy="pass only one of them", argument="sd"
        )
    if sd is not None or cov is not None:
        known = math.isinf(df)
        if cov is None:
            spread = _spread(sd, "sd", sizes, len(names), known)
        else:
            spread = _spread(cov, "cov", sizes, len(names), known)
        fields |= _pool(spread, sizes, names, known)
        if spread.ndim == 3 and not known:
            own = (spread + spread.transpose(0, 2, 1)) / 2 * (sizes > 1)[:, None, None]
            fields["_spread"] = own if sd is None and len(names) > 1 else spreads.diagonal(own)
    fields["has_correlations"] = sd is None or len(names) == 1
    return notes.with_notes({**layout, **fields, **moments.located(values)})


def whole_if_possible(df: Any) -> float:
    number = degrees_of_freedom(df)
    return int(number) if number.is_integer() and number <= MAX_TOTAL else number


def from_counts(successes: Any, trials: Any, *, labels: Any, x: Any) -> Fields:
    labels, rows = alignment.by_group(labels, successes=successes, trials=trials, x=x)
    successes, trials, x = rows.values()
    count = len(finite_floats(successes, "successes", 1))
    layout = layout_of(count, labels, x, "successes")
    events = whole_numbers(successes, "successes", count)
    sizes = group_sizes(trials, "trials", layout["labels"])
    if (events > sizes).any():
        i = int(np.argmax(events > sizes))
        raise InputError(
            f"the group {layout['labels'][i]!r} has {events[i]} successes in {sizes[i]} trials; "
            "successes cannot outnumber trials"
        )
    return {**layout, "responses": ("proportion",), **moments.count_moments(events, sizes)}


def from_estimates(estimates: Any, cov: Any, *, df: Any, n: Any, labels: Any, x: Any) -> Fields:
    labels, rows = alignment.by_group(labels, estimates=estimates, cov=cov, n=n, x=x)
    estimates, cov, n, x = alignment.squared(rows, "cov", cov).values()
    values = finite_floats(estimates, "estimates", 1)
    k = len(values)
    if k > MAX_ESTIMATES:
        raise InputError(f"there are {k:,} estimates, above the limit of {MAX_ESTIMATES:,}")
    layout = layout_of(k, labels, x, "estimates")
    matrix = finite_floats(cov, "cov")
    if matrix.shape in ((), (k,)):
        matrix = np.diag(np.broadcast_to(matrix, (k,)))
    if matrix.shape != (k, k):
        raise InputError(
            f"cov has shape {matrix.shape}; it must be {(k, k)}, or {k} variances", argument="cov"
        )
    moments.require_moderate(values, "estimates")
    moments.require_moderate(np.sqrt(np.abs(matrix)), "cov")
    require_semidefinite(matrix, "cov", layout["labels"])
    if not matrix.any():
        raise InputError(
            "cov is all zero; at least one estimate must have a variance", argument="cov"
        )
    df = whole_if_possible(df)
    if not df:
        raise InputError(
            "df is 0",
            remedy="give the degrees of freedom of cov, or inf if it is known",
            argument="df",
        )
    return {
        **layout,
        **moments.located(values[:, None]),
        "kind": "estimates",
        "responses": ("estimate",),
        "n": None if n is None else group_sizes(n, "n", layout["labels"]),
        "df": df,
        "cov": None,
        "estimate_cov": (matrix + matrix.T) / 2,
    }
