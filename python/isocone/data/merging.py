"""The summary of a data set from the summaries of its shards."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data import exposures, moments, notes, spreads
from isocone.data.labels import Labels, match_levels, natural_order, positions
from isocone.data.moments import Fields
from isocone.data.summaries import group_sizes
from isocone.errors import InputError
from isocone.report.words import listing

_NAME_THE_ORDER = "pass levels=[...] to merge, from lowest to highest"


def _require_alike(parts: Sequence[Fields]) -> None:
    for i, part in enumerate(parts):
        if part["units"]:
            raise InputError(
                f"parts[{i}] has covariates, strata or clusters, which a merged summary would lose",
                remedy="join the rows, and build one Groups from them all",
                argument="parts",
            )
        if part["kind"] in ("ranks", "estimates"):
            raise InputError(
                f"parts[{i}] holds {part['kind']}, which depend on the whole data set and "
                "cannot be merged",
                remedy="merge the observations' summaries instead",
                argument="parts",
            )
        if part["kind"] == "lifetimes":
            raise InputError(
                f"parts[{i}] holds lifetimes, whose weights depend on the longest of the study",
                remedy="join the rows, and build one Groups from them all",
                argument="parts",
            )
        if (part["kind"] == "events") != (parts[0]["kind"] == "events"):
            raise InputError(
                f"parts[0] and parts[{i}] mix events with other data", argument="parts"
            )
        if (part["kind"] == "counts") != (parts[0]["kind"] == "counts"):
            raise InputError(
                f"parts[0] and parts[{i}] mix counts with measurements", argument="parts"
            )
        if part["responses"] != parts[0]["responses"]:
            raise InputError(
                f"parts[{i}] has the responses {listing(part['responses'])}, but parts[0] has "
                f"{listing(parts[0]['responses'])}; they must match, in order",
                argument="parts",
            )
        if part["kind"] in ("counts", "events"):
            continue
        within = int(part["n"].sum()) - len(part["n"])
        if part["df"] != within or (within and part["cov"] is None):
            raise InputError(
                f"parts[{i}] must carry the variance estimated within its own groups, on {within} "
                f"degrees of freedom, but has {'none' if part['cov'] is None else 'another'} "
                f"with df={part['df']:g}",
                argument="parts",
            )


def _given_x(parts: Sequence[Fields]) -> dict[Any, float]:
    known: dict[Any, float] = {}
    for part in parts:
        if not part["_x_given"]:
            continue
        for label, x in zip(part["labels"], part["x"], strict=True):
            if known.setdefault(label, x) != x:
                raise InputError(
                    f"the parts put the group {label!r} at both x={known[label]:g} and x={x:g}"
                )
    return known


def _only_order(sequences: Sequence[Labels]) -> list[Any]:
    """The one order of all the labels that agrees with every sequence."""
    sorter: TopologicalSorter[Any] = TopologicalSorter()
    for labels in sequences:
        sorter.add(labels[0])
        for before, after in pairwise(labels):
            sorter.add(after, before)
    try:
        sorter.prepare()
    except CycleError as error:
        raise InputError(
            f"the parts order the groups {listing(error.args[1][1:])} differently",
            remedy=_NAME_THE_ORDER,
        ) from None
    ordered = []
    while ready := sorter.get_ready():
        if len(ready) > 1:
            raise InputError(
                f"no part says how {listing(ready)} are ordered", remedy=_NAME_THE_ORDER
            )
        ordered.append(ready[0])
        sorter.done(*ready)
    return ordered


def _all_levels(parts: Sequence[Fields], levels: Any, x: dict[Any, float]) -> list[Any]:
    sequences = list(dict.fromkeys(part["_levels"] or part["labels"] for part in parts))
    if levels is not None:
        found = dict.fromkeys(label for part in parts for label in part["labels"])
        return match_levels(levels, list(found), "a part")
    union = list(dict.fromkeys(label for labels in sequences for label in labels))
    guess = sorted(union, key=x.__getitem__) if len(x) == len(union) else natural_order(union)
    if guess is not None:
        place = {label: i for i, label in enumerate(guess)}
        if all(place[a] < place[b] for labels in sequences for a, b in pairwise(labels)):
            return guess
    return _only_order(sequences)


def _spreads(parts: Sequence[Fields], groups: int) -> list[Array] | None:
    """Of every part, in the fullest form that all of them have."""
    known = [each for part in parts if (each := spreads.spread_of(part)) is not None]
    if len(known) < len(parts):
        return None
    is_small = groups * known[0][0].size <= spreads.MAX_KEPT_COVARIANCES
    if is_small and all(each.ndim == 3 for each in known):
        return known
    return [spreads.diagonal(each) for each in known]


def _pooled_moments(parts: Sequence[Fields], rows: Sequence[Any], n: Any) -> Fields:
    """The update of Chan, Golub and LeVeque, on offsets from a mean in each group."""
    p = len(parts[0]["responses"])
    anchors, offsets = np.zeros((len(n), p)), np.zeros((len(n), p))
    seen, scatter = np.zeros(len(n)), np.zeros((p, p))
    own = _spreads(parts, len(n))
    # With the groups last, a number for each multiplies variances and matrices alike.
    squares = np.zeros((*own[0].shape[1:], len(n)) if own else 0)
    for i, (part, row) in enumerate(zip(parts, rows, strict=True)):
        means = part["means"].reshape(-1, p)
        rounding = (part["origin"] - means) + part["centred"]
        # Far from the origin the offset is no more exact than the mean itself.
        rounding[np.abs(part["centred"]) >= np.abs(means) / 2] = 0.0
        first = seen[row] == 0
        anchors[row[first]] = means[first]
        gap = (means - anchors[row]) + rounding - offsets[row]
        share = part["n"] / (seen[row] + part["n"])
        scatter += (gap.T * (seen[row] * share)) @ gap
        if part["df"]:
            scatter += part["df"] * np.atleast_2d(part["cov"])
        if own:
            products = gap.T**2 if squares.ndim == 2 else gap.T[:, None] * gap.T
            squares[..., row] += products * (seen[row] * share) + own[i].T * (part["n"] - 1)
        offsets[row] += gap * share[:, None]
        seen[row] += part["n"]
    df = int(n.sum()) - len(n)
    return {
        "kind": "summary",
        "n": n,
        **moments.located(anchors, offsets),
        **moments.pooled(scatter, df),
        "_spread": (squares / np.maximum(n - 1, 1)).T if own else None,
    }


def merge(parts: Sequence[Fields], levels: Any) -> Fields:
    _require_alike(parts)
    x = _given_x(parts)
    declared = tuple(_all_levels(parts, levels, x))
    occupied = {label for part in parts for label in part["labels"]}
    labels = tuple(label for label in declared if label in occupied)
    place = {label: i for i, label in enumerate(labels)}
    rows = [np.array([place[label] for label in part["labels"]]) for part in parts]

    def total(name: str) -> Any:
        counts = np.concatenate([part[name] for part in parts])
        return np.bincount(np.concatenate(rows), counts, len(labels))

    if parts[0]["kind"] == "events":
        fields = exposures.from_events(total("successes"), total("exposure"), labels=labels, x=None)
    elif parts[0]["kind"] == "counts":
        n = group_sizes(total("n"), "n", labels)
        fields = moments.count_moments(total("successes").astype(np.int64), n)
    else:
        fields = _pooled_moments(parts, rows, group_sizes(total("n"), "n", labels))
    fields |= {
        "labels": labels,
        "x": positions(labels, x or None),
        "responses": parts[0]["responses"],
        "by": parts[0]["by"],
        "n_omitted": sum(part["n_omitted"] for part in parts),
        "has_correlations": all(part["has_correlations"] for part in parts),
        "_levels": declared if declared != labels else None,
        "_x_given": bool(x),
    }
    return notes.with_notes(fields, [note for part in parts for note in part["notes"]])
