"""Writes what is missing from a release's folder, with that release as the importable isocone.

PYTHONPATH=tests python -m releases.record NAME
"""

import json
import lzma
import pickle
import sys
import warnings
from pathlib import Path

import isocone as ic
from releases import offered
from releases.cases import FAMILIES, observe


def record_offered(folder):
    data, fitted = offered.stored_data(), offered.models()
    for name, groups in data.items():
        (folder / f"groups-{name}.json").write_text(groups.to_json())
    made = offered.results(data) | offered.only_stored(data)
    objects = pickle.dumps((data, made, fitted), protocol=4)
    (folder / "objects.pickle").write_bytes(objects)
    described = offered.describe(data, made)
    described["predictions"] = {name: offered.predictions(model) for name, model in fitted.items()}
    (folder / "offered.json").write_text(json.dumps(described, separators=(",", ":")))


def record_case(call):
    """Its pickle before and after every attribute was used, and what the attributes gave."""
    thing = call()
    fresh = pickle.dumps(thing, protocol=4)
    values = observe(thing)
    return {"fresh": fresh, "used": pickle.dumps(thing, protocol=4), "values": json.dumps(values)}


def record_cases(folder):
    """The outer pickle holds only dicts, text and bytes, so that each case loads by itself."""
    stored = {family: {} for family in FAMILIES}
    for family, cases in FAMILIES.items():
        for name, call in cases():
            try:
                stored[family][name] = record_case(call)
            except (ic.InputError, ic.ConvergenceError):
                continue  # The release does not take this combination.
        print(family, len(stored[family]))
    (folder / "cases.pickle.xz").write_bytes(lzma.compress(pickle.dumps(stored, protocol=4)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    target = Path(__file__).parent / sys.argv[1]
    target.mkdir(exist_ok=True)
    if not (target / "offered.json").exists():
        record_offered(target)
    if not (target / "cases.pickle.xz").exists():
        record_cases(target)
