"""Some of the groups or responses of a data set."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.data import exposures, moments, notes, spreads, units
from isocone.data.moments import Fields
from isocone.errors import InputError


def _positions(chosen: Any, count: int, name: str) -> NDArray[np.intp]:
    everything = np.arange(count)
    if chosen is None:
        return everything
    try:
        picked = np.atleast_1d(
            everything[chosen if isinstance(chosen, slice) else np.array(chosen)]
        )
    except (IndexError, TypeError, ValueError):
        picked = everything[:0]
    if picked.ndim != 1 or not 0 < len(picked) == len(set(picked.tolist())):
        raise InputError(
            f"{name} must be distinct positions below {count}, not {chosen!r}", argument=name
        )
    return picked


def _observations(data: Fields, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Array:
    parts = np.split(data["observations"][:, columns], np.cumsum(data["n"])[:-1])
    return np.vstack([parts[i] for i in rows])


def select(data: Fields, groups: Any, responses: Any) -> Fields:
    rows = _positions(groups, len(data["labels"]), "groups")
    columns = _positions(responses, len(data["responses"]), "responses")
    x = data["x"][rows]
    rising = bool((x[1:] > x[:-1]).all())
    fields: Fields = data | {
        "labels": tuple(data["labels"][i] for i in rows),
        "x": x if rising else np.arange(len(rows), dtype=float),
        "responses": tuple(data["responses"][j] for j in columns),
        "n": None if data["n"] is None else data["n"][rows],
        "_x_given": data["_x_given"] and rising,
    }
    if len(columns) == 1 and not data["has_correlations"]:
        fields |= {
            "has_correlations": True,
            "notes": notes.without(data["notes"], ["correlations"]),
        }
    if data["kind"] in exposures.KINDS:
        return fields | exposures.selected(data, rows, fields["labels"])
    if data["units"]:
        fields["units"] = data["units"].of_groups(rows)
        if data["kind"] == "counts":
            fields |= units.counted_in(fields["units"])
        elif data["observations"] is not None:
            kept = _observations(data, rows, columns)
            fields |= units.measured(kept, fields["units"], data["kind"] == "ranks")
        fields = notes.with_notes(fields, fields["notes"])
        if data["kind"] != "summary":
            return fields
    if data["kind"] == "counts":
        return fields | moments.count_moments(data["successes"][rows], fields["n"])
    if data["observations"] is not None:
        kept = _observations(data, rows, columns)
        if data["kind"] == "ranks":
            kept = np.column_stack([moments.mid_ranks(values) for values in kept.T])
        return fields | moments.summarise(kept, fields["n"])
    means = data["means"].reshape(data["centred"].shape)[np.ix_(rows, columns)]
    fields |= {
        "means": means[:, 0] if len(columns) == 1 else means,
        "origin": data["origin"][columns],
        "centred": data["centred"][np.ix_(rows, columns)],
    }
    if data["_spread"] is not None:
        fields["_spread"] = spreads.selected(data["_spread"], rows, columns)
    if data["estimate_cov"] is not None:
        fields["estimate_cov"] = data["estimate_cov"][np.ix_(rows, rows)]
    if data["adjusted_means"] is not None:
        fields["adjusted_means"] = data["adjusted_means"][rows]
        fields["adjusted_cov"] = data["adjusted_cov"][np.ix_(rows, rows)]
    if data["group_cov"] is not None:
        each = fields["group_cov"] = data["group_cov"][np.ix_(rows, columns, columns)]
        fields["cov"] = moments.public_cov(np.average(each, axis=0, weights=fields["n"]))
    elif data["cov"] is not None:
        fields["cov"] = moments.public_cov(np.atleast_2d(data["cov"])[np.ix_(columns, columns)])
    return fields
