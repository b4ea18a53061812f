"""Groups as JSON and as pickles, of this release and of earlier ones."""

import json
import math
from typing import Any

import numpy as np

from isocone.checks import finite_floats, flag, integer, one_of
from isocone.data import exposures, moments, notes, spreads, stored_units, summaries
from isocone.data.choices import KINDS, Kind
from isocone.data.labels import label_list
from isocone.data.moments import Fields
from isocone.errors import InputError
from isocone.matrices import require_semidefinite
from isocone.report.base import FORMAT

# Before `has_correlations` was a field, these very words were its only record.
_OLD_RECORD = "Standard deviations give no correlations: the responses are taken as uncorrelated."
_AT_RISK = ("exposure", "lifetimes", "poly")
_LATER_FIELDS = dict.fromkeys(("_spread", "adjusted_means", "adjusted_cov", "units", *_AT_RISK))
# A reader of the first format would drop the design, and take what is left for plain data.
DESIGN_FORMAT = 2


def document(data: Fields) -> Fields:
    fields = {name.lstrip("_"): value for name, value in data.items()}
    for name in _AT_RISK:
        if fields[name] is None:
            del fields[name]
    if data["kind"] in exposures.KINDS:
        fields["format"] = DESIGN_FORMAT
    if units := fields.pop("units"):
        fields |= {"units": units.document(), "format": DESIGN_FORMAT}
    return fields


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")


def _parse(text: Any) -> dict[str, Any]:
    try:
        stored = json.loads(text, parse_constant=_refuse_constant)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"text is not the JSON that Groups.to_json writes: {error}") from None
    found = stored.get("format") if isinstance(stored, dict) else None
    if type(found) is not int or found not in (FORMAT, DESIGN_FORMAT):
        raise InputError(
            f"the JSON has the format {found!r}, but this version of isocone reads format "
            f"{FORMAT} or {DESIGN_FORMAT}"
        )
    if found == DESIGN_FORMAT and stored.get("units") is None and "exposure" not in stored:
        raise InputError(f"the JSON has the format {found}, but lacks the design that it is for")
    return stored


def _shaped(stored: Fields, name: str, shape: tuple[int, ...]) -> Any:
    array = finite_floats(stored[name], name)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape} in the JSON, but should have {shape}")
    moments.require_moderate(np.sqrt(np.abs(array)) if name in ("cov", "spread") else array, name)
    return array


def _texts(values: Any, name: str) -> tuple[str, ...]:
    if not isinstance(values, list) or not all(isinstance(value, str) for value in values):
        raise InputError(f"{name} must be a list of strings in the JSON")
    return tuple(values)


def _spread(stored: Fields, k: int, names: tuple[str, ...]) -> Any:
    p = len(names)
    is_whole = finite_floats(stored["spread"], "spread").ndim == 3
    spread = _shaped(stored, "spread", (k, p, p) if is_whole else (k, p))
    if (spreads.diagonal(spread) < 0).any():
        raise InputError("spread holds a negative variance in the JSON")
    for i in range(k if is_whole else 0):
        require_semidefinite(spread[i], f"spread[{i}]", names)
    return spread


def _measurements(stored: Fields, kind: Kind, df: Any, layout: Fields) -> Fields:
    fields = summaries.from_summary(
        stored["means"],
        stored["n"],
        sd=None,
        cov=stored.get("group_cov"),
        df=df,
        responses=stored["responses"],
        **layout,
    )
    k, p = fields["centred"].shape
    if kind != "summary":
        values = _shaped(stored, "observations", (int(fields["n"].sum()), p))
        return fields | {"kind": kind, **moments.summarise(values, fields["n"])}
    if stored["cov"] is not None:
        cov = np.atleast_2d(_shaped(stored, "cov", (p, p) if p > 1 else ()))
        require_semidefinite(cov, "cov", fields["responses"])
        fields["cov"] = moments.public_cov(cov)
    if stored.get("spread") is not None:
        fields["_spread"] = _spread(stored, k, fields["responses"])
    if "origin" in stored:
        origin, centred = _shaped(stored, "origin", (p,)), _shaped(stored, "centred", (k, p))
        gap = np.abs(origin + centred - fields["means"].reshape(k, p))
        if (gap > 1e-14 * (np.abs(origin) + np.abs(centred))).any():
            raise InputError(
                "origin + centred differs from means in the JSON", remedy="remove both"
            )
        fields |= {"origin": origin, "centred": centred}
    return fields


def _restore(stored: Fields) -> Fields:
    kind = one_of(stored["kind"], "kind", KINDS)
    df = math.inf if stored["df"] == "inf" else stored["df"]
    if stored.get("units") is not None and kind in ("observations", "ranks"):
        df = None
    layout = {"labels": stored["labels"], "x": stored["x"]}
    if kind == "counts":
        fields = summaries.from_counts(stored["successes"], stored["n"], **layout)
    elif kind in exposures.KINDS:
        if stored.get("units") is not None:
            raise InputError(f"the JSON gives a design to {kind}, which take none")
        fields = exposures.restored(stored, layout)
    elif kind == "estimates":
        cov = stored["estimate_cov"]
        fields = summaries.from_estimates(stored["means"], cov, df=df, n=stored["n"], **layout)
        if stored.get("adjusted_means") is not None:
            means, cov = stored["adjusted_means"], stored["adjusted_cov"]
            adjusted = summaries.from_estimates(means, cov, df=df, n=None, **layout)
            fields |= {
                "adjusted_means": adjusted["means"],
                "adjusted_cov": adjusted["estimate_cov"],
            }
    else:
        fields = _measurements(stored, kind, df, layout)
    if stored.get("units") is not None:
        fields = stored_units.restore(stored["units"], fields)
    responses = _texts(stored["responses"], "responses")
    if len(responses) != len(fields["responses"]):
        raise InputError(f"responses has {len(responses)} names in the JSON, but {kind} have one")
    by, levels = stored.get("by"), stored.get("levels")
    if levels is not None and not set(fields["labels"]) <= set(label_list(levels, "levels")):
        raise InputError("levels lacks one of the labels in the JSON")
    fields |= {
        "responses": responses,
        "by": None if by is None else str(by),
        "n_omitted": integer(stored.get("n_omitted", 0), "n_omitted", 0, summaries.MAX_TOTAL),
        "_levels": None if levels is None else tuple(levels),
        "_x_given": bool(stored.get("x_given", True)),
    }
    texts = _texts(stored["notes"], "notes") if "notes" in stored else None
    return _completed(fields, stored.get("has_correlations"), texts)


def _completed(fields: Fields, has_correlations: Any, texts: tuple[str, ...] | None) -> Fields:
    """The fields with `has_correlations` and `notes`, either of which may not have been stored."""
    if fields["kind"] != "summary" or len(fields["responses"]) == 1:
        has_correlations = True
    elif has_correlations is None and texts is not None:
        has_correlations = _OLD_RECORD not in texts
    elif has_correlations is None:
        # With no record, correlations of exactly zero are taken for what sd leaves, not for data.
        has_correlations = fields["cov"] is None or bool(np.triu(fields["cov"], 1).any())
    fields = fields | {"has_correlations": flag(has_correlations, "has_correlations", strict=True)}
    if texts is None:
        return notes.with_notes(fields)
    return fields | {"notes": notes.with_topics(texts, fields)}


def from_pickle(state: Fields) -> Fields:
    return _completed(_LATER_FIELDS | state, state.get("has_correlations"), state["notes"])


def from_json(text: Any) -> Fields:
    """Stored groups, checked as strictly as new ones."""
    try:
        return _restore(_parse(text))
    except KeyError as error:
        raise InputError(f"the JSON lacks the field {error}; Groups.to_json writes it") from None
