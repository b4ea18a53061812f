"""Today's library against what each release offered and stored."""

import json
import lzma
import pickle
import re
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pytest

import isocone as ic
import isocone.inference.result
from isocone.storage import legacy
from releases import offered
from releases.cases import value_of
from releases.compare import FREE, differences
from support.pickles import names_in

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/offered.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
pytestmark = pytest.mark.filterwarnings(
    "ignore::isocone.AccuracyWarning", "ignore::isocone.AssumptionWarning"
)


def offered_by(release):
    return json.loads((release / "offered.json").read_text(encoding="utf-8"))


@cache
def cases_of(release):
    return pickle.loads(lzma.decompress((release / "cases.pickle.xz").read_bytes()))


def require_none(faults):
    faults = list(faults)
    assert not faults, "\n".join([f"{len(faults)} breaks", *faults[:40]])


def test_the_releases_are_on_record():
    assert {"66b6471", "4453500"} <= {release.name for release in RELEASES}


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
    documented = (Path(__file__).parent / "documented-names.txt").read_text(encoding="utf-8")
    require_none(offered.broken_interface(old, new, set(documented.split())))
    for name in (old["results"].keys() & new["results"].keys()) - offered.CORRECTED:
        require_none(differences(old["results"][name], new["results"][name], name))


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
        # A study stored its words and checks. Other results did not.
        free = {"format", "version"} if "study" in name else FREE
        require_none(differences(old["results"][name], result.to_dict(), name, free=free))
    for name, model in fitted.items():
        require_none(differences(old["predictions"][name], offered.predictions(model), name))


# These methods integrate when they are called. Quasi-Monte Carlo has other points than it had in
# the first release, which moves their answers in these cases by about their stated error.
INTEGRATED = {"critical_value", "confidence_interval", "steps", "power", "sf", "cdf", "isf"}
REDRAWN = {
    "66b6471": r"(max_t_test|MaxT) .*(estimates|order=(grid|dominance|both)|method=qmc).*"
    r"|(contrast_test|step_down) .*=marcus.*"
}

# Answers that no pickle held, and that have been corrected: the first release's bounds on counts
# covered too seldom, and the second called a response of 0 and 1 "proportion" in one fit. Ratios
# from unpooled variances took Satterthwaite's degrees of freedom, which are too many.
CORRECTED = {
    "66b6471": r"(max_t_test|contrast_test) data=(counts|late-events)[^.]*\.confidence_interval.*",
    "4453500": r"max_t_test data=binary(\.to_dict)?\.change_fit\.responses.*"
    r"|(contrast|max_t)_test data=(observations|summary)( contrasts=\w+)? order=\w+\.ratios\..*",
}


def breaks(load, stored, values, where, redrawn):
    try:
        thing = load(stored)
        found = {name: value_of(thing, name) for name in values}
    except Exception as error:
        yield f"{where}: {error!r:.200}"
    else:
        for name in values:
            both = (
                {name: each[name], "pvalue_error": values.get("pvalue_error")}
                for each in (values, found)
            )
            is_redrawn = name in INTEGRATED and re.fullmatch(redrawn, where)
            yield from differences(*both, where, noise=3e-5 if is_redrawn else 0.0)


def pickled_again(stored):
    """Also shows that nothing of the old release is left in the object."""
    again = pickle.dumps(pickle.loads(stored))
    assert names_in(again) == {"isocone._load"}
    return pickle.loads(again)


@pytest.mark.parametrize("state", ["fresh", "used"])
@pytest.mark.parametrize(
    ("release", "family"),
    [pytest.param(r, f, id=f"{r.name}-{f}") for r in RELEASES for f in cases_of(r)],
)
def test_old_pickles_give_what_they_gave(release, family, state):
    """Before and after their lazy attributes were used. The latter are also stored once more."""
    load = pickle.loads if state == "fresh" else pickled_again
    require_none(
        fault
        for name, case in cases_of(release)[family].items()
        for fault in breaks(
            load, case[state], json.loads(case["values"]), name, REDRAWN.get(release.name, "")
        )
        if not re.fullmatch(CORRECTED.get(release.name, ""), fault)
    )


def test_old_results_with_own_variances_need_no_such_test_of_today(monkeypatch):
    def analyse_if_pooled(spec, question, analyse=isocone.inference.result.analyse):
        assert question.options["equal_var"]
        return analyse(spec, question)

    monkeypatch.setattr(isocone.inference.result, "analyse", analyse_if_pooled)
    cases = cases_of(Path(__file__).parent / "4453500")["own_variances"]
    tests = [name for name in cases if "_test " in name and "data=known" not in name]
    assert len(tests) > 40
    for name in tests:
        values = json.loads(cases[name]["values"])
        kept = {"adjusted_pvalues", "pvalue_error", "fit", "names", "contrasts", "changepoint"}
        kept |= {"confidence_interval", "critical_value"} if "contrasts" in values else set()
        expected = {key: values[key] for key in kept & values.keys()}
        require_none(breaks(pickle.loads, cases[name]["fresh"], expected, name, ""))


def test_old_two_sided_steps_with_own_variances_keep_their_bounds():
    cases = cases_of(Path(__file__).parent / "4453500")["own_variances"]
    for step in pickle.loads(
        cases["step_down test=max-t data=summary order=either"]["fresh"]
    ).steps:
        low = step.confidence_interval(1 - step.pvalue).low
        assert low.max() == pytest.approx(0, abs=1e-3)


def test_every_old_name_resolves_to_what_can_hold_its_state():
    """A class of today that keeps an old name receives the old attributes, so it must take them."""
    for module, names in legacy.NAMES.items():
        for name in names.split():
            found = pickle.loads(f"cisocone.{module}\n{name}\n.".encode())
            assert callable(found), name
            if not isinstance(found, type) or issubclass(found, tuple | str):
                continue
            thing = found.__new__(found)
            if name in legacy._READERS:
                assert hasattr(thing, "__setstate__"), name
            assert vars(thing) == {}, name


@each_release
def test_old_pickles_hold_only_listed_names(release):
    pickles = [
        case[s]
        for family in cases_of(release).values()
        for case in family.values()
        for s in ("fresh", "used")
    ]
    found = set().union(*map(names_in, pickles))
    listed = {
        f"isocone.{module}.{name}"
        for module, names in legacy.NAMES.items()
        for name in names.split()
    }
    assert {name for name in found if name.startswith("isocone.")} <= listed


def test_old_pickles_load_without_the_classes_that_they_name(monkeypatch):
    """Every module that the pickles name is emptied of those names."""
    for name in ic.__all__:
        getattr(ic, name)
    for module, names in legacy.NAMES.items():
        # The estimators' names are public, so they stay in their package, which has no hook.
        if module in ("_core", "sklearn"):
            continue
        old = import_module(f"isocone.{module}")
        bare = ModuleType(old.__name__)
        vars(bare).update({k: v for k, v in vars(old).items() if k not in names.split()})
        monkeypatch.setitem(sys.modules, old.__name__, bare)
    loaded = {
        release: pickle.loads((release / "objects.pickle").read_bytes()) for release in RELEASES
    }
    monkeypatch.undo()
    for release, (_, made, _) in loaded.items():
        for name, result in made.items():
            assert not type(result).__module__.endswith("legacy")
            require_none(differences(offered_by(release)["results"][name], result.to_dict(), name))


def test_a_subclass_of_an_estimator_loads_from_the_first_release():
    class Own(offered.OrderRegressor):
        pass

    class AsOwn(pickle.Unpickler):
        def find_class(self, module, name):
            return Own if name == "OrderRegressor" else super().find_class(module, name)

    release = Path(__file__).parent / "66b6471"
    with (release / "objects.pickle").open("rb") as file:
        model = AsOwn(file).load()[2]["plane"]
    assert type(model) is Own
    assert offered.predictions(model) == offered_by(release)["predictions"]["plane"]


def test_a_module_that_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError, match=r"isocone\.nonsense"):
        import_module("isocone.nonsense")
    with pytest.raises(ImportError):
        from isocone.simulation import Nonsense  # noqa: F401
