"""Events over a time at risk: Poisson counts, and tumours with the animals' lifetimes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array, finite_floats, positive_floats, real
from isocone.data import alignment, moments, notes, observed, summaries
from isocone.data.coding import coded
from isocone.data.labels import Labels
from isocone.data.moments import Fields
from isocone.errors import AssumptionWarning, InputError, warn
from isocone.phrases import Note
from isocone.report.words import listing

KINDS = ("events", "lifetimes")
MAX_POLY_K = 100
DISPERSION_LEVEL = 0.01
_EXPOSURES = 1e-100, 1e100
_MAX_RATIO = 1e12
_LAYOUT = ("labels", "x", "by", "n_omitted", "notes", "_levels", "_x_given")


def rate_moments(events: NDArray[np.int64], exposure: Array) -> Fields:
    return {
        "kind": "events",
        "successes": events,
        "exposure": exposure,
        "n": None,
        "df": math.inf,
        "cov": float(events.sum() / exposure.sum()),
        **moments.located((events / exposure)[:, None]),
    }


def from_events(events: Any, exposure: Any, *, labels: Any, x: Any) -> Fields:
    labels, rows = alignment.by_group(labels, events=events, exposure=exposure, x=x)
    events, exposure, x = rows.values()
    count = len(finite_floats(events, "events", 1))
    layout = summaries.layout_of(count, labels, x, "events")
    sizes = positive_floats(exposure, "exposure", (0, 1))
    if sizes.ndim and len(sizes) != count:
        raise InputError(
            f"exposure has {len(sizes)} values for {count} groups",
            remedy="give one per group",
            argument="exposure",
        )
    if (
        not max(_EXPOSURES[0], sizes.max() / _MAX_RATIO)
        <= sizes.min()
        <= sizes.max()
        < _EXPOSURES[1]
    ):
        raise InputError(
            "exposure must lie between {:g} and {:g}, and within a factor of {:g}".format(
                *_EXPOSURES, _MAX_RATIO
            ),
            remedy="check its units",
            argument="exposure",
        )
    counts = summaries.whole_numbers(events, "events", count)
    return {**layout, "responses": ("rate",), **rate_moments(counts, np.full(count, sizes))}


def events_of_rows(rows: Fields) -> Fields:
    """From observations of the events and their exposures, which are added up in each group."""
    from scipy.special import chdtrc

    values, n = rows["observations"], rows["n"]
    totals = np.add.reduceat(values, np.cumsum(n) - n)
    fields = from_events(*totals.T, labels=rows["labels"], x=rows["x"])
    fields |= {name: rows[name] for name in _LAYOUT} | {"responses": rows["responses"][:1]}
    expected = values[:, 1] * np.repeat(fields["means"], n)
    kept, df = expected > 0, int((n - 1)[totals[:, 0] > 0].sum())
    square = float(((values[kept, 0] - expected[kept]) ** 2 / expected[kept]).sum())
    if not df or chdtrc(df, square) >= DISPERSION_LEVEL:
        return fields
    text = (
        f"the rows of a group vary {square / df:.3g} times as much as Poisson counts do, so "
        "p-values will be too small; test each row's rate as a measurement"
    )
    warn(AssumptionWarning(text))
    note = Note.on("dispersion", f"{text[0].upper()}{text[1:]}.")
    return notes.with_notes(fields, [*fields["notes"], note])


def poly_weights(lifetimes: Array, poly: tuple[float, float]) -> Array:
    """What each animal counts for. `poly` is the power k and the length of the study."""
    (event, time), (k, horizon) = lifetimes.T, poly
    return np.where(event > 0, 1.0, (time / horizon) ** k)


def lifetime_moments(
    lifetimes: Array, n: NDArray[np.int64], poly: tuple[float, float], labels: Labels
) -> Fields:
    """`lifetimes` has a row for each animal, sorted by group: its event, and its time."""
    starts = np.cumsum(n) - n
    tumours = np.add.reduceat(lifetimes[:, 0], starts)
    at_risk = np.add.reduceat(poly_weights(lifetimes, poly), starts)
    if (unexposed := at_risk < 1 / _MAX_RATIO).any():
        which = listing([labels[i] for i in np.flatnonzero(unexposed)])
        raise InputError(
            f"no animal of the group {which} lived to be at risk", remedy="leave it out"
        )
    rate = float(tumours.sum() / at_risk.sum())
    return {
        "kind": "lifetimes",
        "successes": tumours.astype(np.int64),
        "exposure": at_risk,
        "n": n,
        "lifetimes": lifetimes,
        "poly": poly,
        "df": math.inf,
        "cov": rate * (1 - rate),
        **moments.located((tumours / at_risk)[:, None]),
    }


def _checked_lifetimes(
    values: Array, n: NDArray[np.int64], k: Any, horizon: Any, labels: Labels, names: Any
) -> Fields:
    event, time = values.T
    if (odd := ~np.isin(event, (0, 1))).any():
        raise InputError(
            f"{names[0]} holds {event[odd][0]:g}; it must be 1 for an animal with the tumour, and "
            "0 for any other",
            remedy="give a row for each animal",
        )
    if time.min() < 0 or not time.max() > 0:
        raise InputError(f"{names[1]} holds {time.min():g}; it must be each animal's time on study")
    power, horizon = real(k, "k"), float(time.max()) if horizon is None else horizon
    if not 0 <= power <= MAX_POLY_K:
        raise InputError(f"k is {power:g}; it must be from 0 to {MAX_POLY_K}, and is usually 3")
    if horizon < time.max():
        raise InputError("a lifetime is longer than the study")
    return lifetime_moments(values, n, (float(power), horizon), labels)


def lifetimes_of_rows(rows: Fields, k: Any) -> Fields:
    """From observations of each animal's event and time."""
    names = rows["responses"]
    fields = _checked_lifetimes(rows["observations"], rows["n"], k, None, rows["labels"], names)
    fields |= {name: rows[name] for name in _LAYOUT} | {"responses": names[:1]}
    return notes.with_notes(fields, fields["notes"])


def from_lifetimes(event: Any, time: Any, group: Any, *, k: Any, **options: Any) -> Fields:
    event, time = (observed.one_column(*each) for each in ((event, "event"), (time, "time")))
    if len(event) != len(time):
        raise InputError(f"event has {len(event)} rows but time has {len(time)}; they must match")
    by = getattr(group, "name", None)
    rows = observed.from_columns(
        np.column_stack([event, time]),
        ("event", "time"),
        coded(group, "group"),
        by if isinstance(by, str) and by else None,
        **options,
    )
    return lifetimes_of_rows(rows, k) | {"responses": ("adjusted rate",)}


def selected(data: Fields, rows: NDArray[np.intp], labels: Labels) -> Fields:
    """The animals keep their weights, so the study keeps its length."""
    if data["kind"] == "events":
        return rate_moments(data["successes"][rows], data["exposure"][rows])
    parts = np.split(data["lifetimes"], np.cumsum(data["n"])[:-1])
    kept = np.vstack([parts[i] for i in rows])
    return lifetime_moments(kept, data["n"][rows], data["poly"], labels)


def restored(stored: Fields, layout: Fields) -> Fields:
    """From JSON, checked as strictly as new data."""
    if stored["kind"] == "events":
        return from_events(stored["successes"], stored["exposure"], **layout)
    counts = summaries.from_counts(stored["successes"], stored["n"], **layout)
    values, poly = (finite_floats(stored[name], name) for name in ("lifetimes", "poly"))
    if values.shape != (counts["n"].sum(), 2) or poly.shape != (2,):
        raise InputError("the JSON must have an event and a time for each animal, and two in poly")
    k, horizon = poly.tolist()
    fields = _checked_lifetimes(
        values, counts["n"], k, horizon, counts["labels"], ("event", "time")
    )
    if (fields["successes"] != counts["successes"]).any():
        raise InputError("successes differs from the animals' events in the JSON")
    return counts | fields


def own_variances(data: Fields) -> Array:
    """Of each group's rate. For lifetimes they are Bieler and Williams', and NaN for one animal."""
    if data["kind"] == "events":
        return np.asarray(data["means"] / data["exposure"])
    return variances_about(data, data["means"])


def variances_about(data: Fields, rates: Array) -> Array:
    n, lifetimes = data["n"], data["lifetimes"]
    gaps = lifetimes[:, 0] - np.repeat(rates, n) * poly_weights(lifetimes, data["poly"])
    squares = np.add.reduceat(gaps**2, np.cumsum(n) - n)
    return np.asarray(n / np.where(n > 1, n - 1, np.nan) * squares / data["exposure"] ** 2)
