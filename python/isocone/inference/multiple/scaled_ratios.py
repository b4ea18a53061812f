"""Ratios of the response itself, from data that are tested on another scale."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from isocone.checks import Array, coverage
from isocone.data.groups import Groups, as_reported, kind_of
from isocone.data.variances import EqualVar
from isocone.distributions.comparisons import Comparisons
from isocone.distributions.student import Student
from isocone.errors import InputError
from isocone.inference.multiple.fieller import of_differences
from isocone.inference.multiple.ratios import Ratios, Side, ratios_of, two_means


def response_ratios(
    data: Groups, rows: Array, names: tuple[str, ...], side: Side, level: float, **options: Any
) -> Ratios:
    """Returns the ratios that suit the data's scale. The arguments are those of `ratios_of`."""
    scale = kind_of(data).scale
    scale.require_known("a ratio", data.responses[0])
    if scale.ratio_of:
        return _exponentiated(data, rows, names, side, coverage(level), **options)
    if scale.link not in ("identity", "power"):
        raise InputError(
            f"a difference in {data.responses[0]} is no ratio of anything",
            remedy="fit the model with a log link for risk ratios, or a logit for odds ratios",
            argument="data",
        )
    found = ratios_of(data, rows, names, side, level, **options)
    return found if scale.is_identity else _rooted(found, scale.power, scale.quantity)


def joined_ratios(data: Groups, by_response: Mapping[str, Ratios], level: float) -> Ratios:
    """Returns the ratios of several responses as one table, which has this confidence level."""
    parts = list(by_response.values())
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(each, name) for each in parts])
        for name in ("estimate", "low", "high", "critical_values", "df")
    }
    notes = [note for each in parts for note in each.notes]
    notes += ["The responses share the level equally."] if parts[0].simultaneous else []
    return replace(
        parts[0],
        names=tuple(f"{key}: {name}" for key, each in by_response.items() for name in each.names),
        level_error=sum(each.level_error for each in parts),
        confidence_level=level,
        notes=tuple(dict.fromkeys(notes)),
        data=as_reported(data),
        **arrays,
    )


def _exponentiated(
    data: Groups,
    rows: Array,
    names: tuple[str, ...],
    side: Side,
    level: float,
    *,
    equal_var: EqualVar,
    simultaneous: bool,
) -> Ratios:
    """Returns the exponentials of the differences and of their bounds."""
    data, sides = as_reported(data), 2 if side == "both" else 1
    tested = kind_of(data).with_variances(equal_var)
    rows = np.subtract(*two_means(rows))
    found = of_differences(tested, rows, 1 - level, sides, simultaneous)
    with np.errstate(over="ignore"):
        estimate, low, high = np.exp([rows @ tested.centred[:, 0], found.low, found.high])
    return Ratios(
        names=names,
        estimate=estimate,
        low=np.zeros(len(rows)) if side == "fall" else low,
        high=np.full(len(rows), np.inf) if side == "rise" else high,
        critical_values=found.critical_values,
        df=found.df,
        level_error=found.level_error,
        confidence_level=level,
        sides=sides,
        simultaneous=simultaneous,
        equal_var=tested.pools,
        notes=tested.notes_on_variances(),
        data=data,
        method="exponentiated",
        quantity=tested.scale.ratio_of or "mean",
    )


def hazard_ratios(
    data: Groups, found: Comparisons, side: Side, level: float, simultaneous: bool
) -> Ratios:
    """Returns the exponentials of comparisons of survival times, and of their bounds."""
    level, count = coverage(level), len(found.estimates)
    alpha, error = 1 - level, 0.0
    if simultaneous:
        critical = float(found.distribution.isf(alpha))
        error = float(found.distribution.sf_with_error(critical)[1])
    else:
        critical = float(Student(np.inf).isf(alpha / found.sides))
        alpha = float(found.distribution.sf_with_error(critical)[0])
    logs = np.array([found.estimates, *found.interval(alpha)])
    estimate, low, high = np.exp(-logs[[0, 2, 1]] if side == "fall" else logs)
    return Ratios(
        names=tuple(map(found.family.name, range(count))),
        estimate=estimate,
        low=low,
        high=high,
        critical_values=np.full(count, critical),
        df=np.full(count, np.inf),
        level_error=error,
        confidence_level=level,
        sides=found.sides,
        simultaneous=simultaneous,
        equal_var=True,
        notes=(),
        data=data,
        method="exponentiated",
        quantity="hazard",
    )


def _rooted(found: Ratios, power: float, quantity: str) -> Ratios:
    """Returns ratios of the response, from Fieller's ratios of a power of it."""
    with np.errstate(divide="ignore", over="ignore"):
        estimate, *ends = np.clip([found.estimate, found.low, found.high], 0, None) ** (1 / power)
    low, high = ends if power > 0 else ends[::-1]
    # Under a negative power the values are negated, which says nothing of the response.
    notes = tuple(note for note in found.notes if "negative" not in note)
    return replace(found, estimate=estimate, low=low, high=high, notes=notes, quantity=quantity)
