"""Today's library against what each release offered and stored."""

import json
import lzma
import pickle
from functools import cache
from pathlib import Path

import pytest

import isocone as ic
from releases import offered
from releases.cases import FAMILIES, value_of
from releases.compare import differences
from releases.corrected import is_corrected
from releases.redrawn import noise_of, redrawn

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/offered.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
each_family = pytest.mark.parametrize("family", FAMILIES)
pytestmark = pytest.mark.filterwarnings("ignore::isocone.AccuracyWarning")


def offered_by(release):
    return json.loads((release / "offered.json").read_text(encoding="utf-8"))


@cache
def cases_of(release):
    return pickle.loads(lzma.decompress((release / "cases.pickle.xz").read_bytes()))


def require_none(faults):
    faults = list(faults)
    assert not faults, "\n".join([f"{len(faults)} breaks", *faults[:40]])


def test_the_first_release_is_on_record():
    assert "66b6471" in [release.name for release in RELEASES]


def test_a_change_or_a_loss_counts_as_a_break_and_an_addition_does_not():
    old = {"pvalue": 0.5, "fit": {"fitted": [1.0, 2.0]}, "method": "exact"}
    assert list(differences(old, old | {"method": "other", "new": 1}, "r")) == []
    assert list(differences(old, {"pvalue": 0.4, "fit": {"fitted": [1.0, 2.1]}}, "r")) == [
        "r.pvalue was 0.5, is 0.4",
        "r.fit.fitted[1] was 2.0, is 2.1",
        "r.method is gone",
    ]


@each_release
def test_names_arguments_flags_and_results_are_kept(release):
    data, old = offered.stored_data(), offered_by(release)
    new = offered.describe(data, offered.results(data))
    require_none(offered.broken_interface(old, new))
    require_none(differences(old["results"], new["results"], "results"))


@each_release
def test_stored_groups_results_and_models_load(release):
    old = offered_by(release)
    data, made, fitted = pickle.loads((release / "objects.pickle").read_bytes())
    for name, unpickled in data.items():
        text = (release / f"groups-{name}.json").read_text(encoding="utf-8")
        stored = {key: value for key, value in json.loads(text).items() if key != "format"}
        for groups in (ic.Groups.from_json(text), unpickled):
            require_none(differences(stored, json.loads(groups.to_json()), name))
    for name, result in made.items():
        assert result.summary()
        require_none(differences(old["results"][name], result.to_dict(), name))
    for name, model in fitted.items():
        require_none(differences(old["predictions"][name], offered.predictions(model), name))


def breaks(make, values, where, is_new=False):
    noises = {name: noise_of(where, name) for name in values if is_new}
    try:
        thing = make()
        steady = redrawn(where, make, thing) if is_new else thing
        found = {name: value_of(steady if noises.get(name) else thing, name) for name in values}
    except Exception as error:
        yield f"{where}: {error!r:.200}"
    else:
        settled = {name: value for name, value in values.items() if not noises.get(name)}
        yield from differences(settled, found, where)
        for name in values.keys() - settled.keys():
            both = (
                {name: each[name], "pvalue_error": values.get("pvalue_error")}
                for each in (values, found)
            )
            yield from differences(*both, where, noise=noises[name])


def pickled_again(stored):
    return pickle.loads(pickle.dumps(pickle.loads(stored)))


@each_release
@each_family
@pytest.mark.parametrize("state", ["fresh", "used"])
def test_old_pickles_give_what_they_gave(release, family, state):
    """Before and after their lazy attributes were used. The latter are also stored once more."""
    load = pickle.loads if state == "fresh" else pickled_again
    require_none(
        fault
        for name, case in cases_of(release).get(family, {}).items()
        for fault in breaks(lambda case=case: load(case[state]), json.loads(case["values"]), name)
    )


@each_release
@each_family
def test_old_calls_give_what_they_gave(release, family):
    calls = dict(FAMILIES[family]())
    require_none(
        fault
        for name, case in cases_of(release).get(family, {}).items()
        if not is_corrected(name)
        for fault in breaks(calls[name], json.loads(case["values"]), name, is_new=True)
    )
