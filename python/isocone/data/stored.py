"""A data set as a document of plain values, which is both its JSON and its pickle."""

import json
import math
from dataclasses import asdict, replace
from typing import Any

from isocone.checks import finite_floats, integer, one_of
from isocone.data.checks import MAX_TOTAL
from isocone.data.kinds.base import KINDS, Document, Kind
from isocone.data.labelling import Labelling
from isocone.errors import InputError
from isocone.read.columns import require_response_count
from isocone.read.labels import label_list
from isocone.report.base import FORMAT
from isocone.storage.documents import legacy

# A reader of the first format would drop the design, and take what is left for plain data.
DESIGN_FORMAT = 2
# A reader of the second would drop a link or replicate rows, or weigh a life at more than 1.
LATEST_FORMAT = 3

_IN_EVERY_DOCUMENT = (
    *("observations", "successes", "spread", "group_cov"),
    *("estimate_cov", "adjusted_means", "adjusted_cov"),
)


def document(data: Kind) -> Document:
    labelling = data.labelling
    fields = {
        "kind": data.name,
        **vars(labelling),
        **data.moments,
        "df": data.reported_df,
        "has_correlations": data.has_correlations,
        **dict.fromkeys(_IN_EVERY_DOCUMENT),
        **data.stored(),
    }
    for name in ("sorted_from", "is_logged", "grades"):
        if not fields[name]:
            del fields[name]
    if labelling.is_logged:
        fields["scale"] = asdict(data.scale)
    if data.units:
        fields["units"] = data.units.document()
    if "units" in fields or "exposure" in fields:
        fields["format"] = DESIGN_FORMAT
    if not data.scale.is_identity or data.replicates or _outlives_study(fields):
        fields["format"] = LATEST_FORMAT
    return fields


def _outlives_study(fields: Document) -> bool:
    """Returns whether some lifetime is longer than the study's duration."""
    return "poly" in fields and bool(fields["lifetimes"][:, 1].max() > fields["poly"][1])


def restored(stored: Document) -> Kind:
    """Returns stored data, checked as strictly as new ones."""
    try:
        kind = KINDS[one_of(stored["kind"], "kind", KINDS)]
        df = math.inf if stored["df"] == "inf" else stored["df"]
        labelling = _labelling(stored)
        if stored.get("has_correlations") is None:
            stored = legacy().completed_groups(stored)
        data = kind.restored(labelling, stored | {"df": df})
    except KeyError as error:
        raise InputError(f"the JSON lacks the field {error}; Groups.to_json writes it") from None
    if len(data.responses) != len(data.origin):
        raise InputError(
            f"responses has {len(data.responses)} names in the JSON, but {data.name} have one"
        )
    if "notes" not in stored:
        return data.noted()
    # Notes are stored as plain text. Those that the data state get their topics back.
    stated: dict[str, str] = {note: note for note in data.stated_notes()}
    return data.relabelled(notes=tuple(stated.get(text, text) for text in _texts(stored, "notes")))


def _texts(stored: Document, name: str) -> tuple[str, ...]:
    values = stored[name]
    if not isinstance(values, list | tuple) or not all(isinstance(each, str) for each in values):
        raise InputError(f"{name} must be a list of strings in the JSON")
    return tuple(values)


def _labelling(stored: Document) -> Labelling:
    count, by, levels = (
        len(finite_floats(stored["x"], "x", 1)),
        stored.get("by"),
        stored.get("levels"),
    )
    responses = _texts(stored, "responses")
    require_response_count(len(label_list(responses, "responses")))
    plain = Labelling.of(count, stored["labels"], stored["x"], "x", responses)
    if levels is not None and not set(plain.labels) <= set(label_list(levels, "levels")):
        raise InputError("levels lacks one of the labels in the JSON")
    given = stored.get("sorted_from")
    return replace(
        plain,
        sorted_from=None if given is None else tuple(label_list(given, "sorted_from")),
        by=None if by is None else str(by),
        n_omitted=integer(stored.get("n_omitted", 0), "n_omitted", 0, MAX_TOTAL),
        levels=None if levels is None else tuple(levels),
        x_given=bool(stored.get("x_given", True)),
        is_logged=bool(stored.get("is_logged")),
        grades=_grades(stored.get("grades"), count),
    )


def _grades(stored: Any, groups: int) -> Any:
    """Returns the counts of each response's grades, checked."""
    if stored is None:
        return None
    try:
        found = {
            name: {grade: [integer(n, "grades", 0, MAX_TOTAL) for n in own[grade]] for grade in own}
            for name, own in stored.items()
        }
    except (AttributeError, TypeError, IndexError):
        found = {}
    if {len(counts) for own in found.values() for counts in own.values()} != {groups}:
        raise InputError("grades must hold a count for each grade and group in the JSON")
    return found


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")


def parsed(text: Any) -> dict[str, Any]:
    try:
        stored = json.loads(text, parse_constant=_refuse_constant)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"text is not the JSON that Groups.to_json writes: {error}") from None
    found = stored.get("format") if isinstance(stored, dict) else None
    if type(found) is not int or not FORMAT <= found <= LATEST_FORMAT:
        raise InputError(
            f"the JSON has the format {found!r}, but this version of isocone reads format "
            f"{FORMAT} to {LATEST_FORMAT}"
        )
    if found == DESIGN_FORMAT and stored.get("units") is None and "exposure" not in stored:
        raise InputError(f"the JSON has the format {found}, but lacks the design that it is for")
    if found == LATEST_FORMAT and not any(map(stored.get, ("scale", "replicates", "lifetimes"))):
        raise InputError(
            f"the JSON has the format {found}, but lacks the scale, rows or lives that it is for"
        )
    return stored
