"""The design of a study, restored from JSON and checked as strictly as a new one."""

from typing import Any

import numpy as np

from isocone.checks import finite_floats
from isocone.data import moments, units
from isocone.data.moments import Fields
from isocone.data.summaries import MAX_TOTAL
from isocone.data.units import Counts, Units
from isocone.errors import InputError


def _fault(name: str) -> InputError:
    return InputError(f"units.{name} in the JSON does not fit the rest of the data")


def _whole(stored: Fields, name: str, count: int, least: int) -> Counts:
    values = finite_floats(stored[name], f"units.{name}", 1)
    is_whole = (values >= least) & (values <= MAX_TOTAL) & (values == np.floor(values))
    if len(values) != count or not is_whole.all():
        raise _fault(name)
    return values.astype(np.int64)


def _restored(stored: Any, groups: int, is_counted: bool) -> Units:
    if not isinstance(stored, dict):
        raise InputError("units must be an object in the JSON")
    found: Fields = {"sizes": _whole(stored, "sizes", groups, 1)}
    count = int(found["sizes"].sum())
    for name in ("covariates", "strata", "cluster", "terms"):
        if not isinstance(stored[name], list) or not all(type(e) is str for e in stored[name]):
            raise _fault(name)
        found[name] = tuple(stored[name])
    if found["covariates"]:
        found["values"] = finite_floats(stored["values"], "units.values", 2)
        if is_counted or found["values"].shape != (count, len(found["terms"])):
            raise _fault("values")
        moments.require_moderate(found["values"], "units.values")
    if found["strata"]:
        found["stratum"] = np.unique(_whole(stored, "stratum", count, 0), return_inverse=True)[1]
    if found["cluster"]:
        found["members"] = _whole(stored, "members", count, 1)
    if is_counted or stored["events"] is not None:
        found["events"] = _whole(stored, "events", count, 0)
        found["trials"] = _whole(stored, "trials", count, 1)
        if (found["events"] > found["trials"]).any():
            raise _fault("events")
    if not (found["covariates"] or found["strata"] or found["cluster"]):
        raise _fault("cluster")
    return Units(**found)


def restore(stored: Any, data: Fields) -> Fields:
    """`data`, which were read as if they had no design, with it."""
    kind = data["kind"]
    found = _restored(stored, len(data["labels"]), kind == "counts")
    if kind == "counts":
        fields = units.counted_in(found)
        if any((fields[name] != data[name]).any() for name in ("n", "successes")):
            raise _fault("events")
        return data | fields
    if kind == "estimates" or (found.sizes != data["n"]).any():
        raise _fault("sizes")
    if kind != "summary":
        return data | units.measured(data["observations"], found, kind == "ranks")
    if found.adjusts:
        raise _fault("strata")
    return data | {"units": found}
