"""Every public object pickles as a version, a tag and plain values."""

import copy
import datetime
import pickle
import subprocess
import sys
import uuid
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import isocone as ic
from isocone.sklearn import OrderRegressor
from isocone.storage import documents
from isocone.storage.values import VERSION
from releases.cases import FAMILIES, ONE, observe
from support.pickles import names_in

pytestmark = pytest.mark.filterwarnings(
    "ignore::isocone.AccuracyWarning", "ignore::isocone.AssumptionWarning"
)


def made(family):
    for name, call in FAMILIES[family]():
        try:
            yield name, call()
        except (ic.InputError, ic.ConvergenceError):
            continue  # The catalogue holds combinations that are refused.


def refuse(*args, **keywords):
    raise AssertionError("a stored number was worked out again")


@pytest.mark.parametrize("family", FAMILIES)
def test_a_pickle_names_only_the_loader_and_keeps_its_numbers(family, monkeypatch):
    things = dict(made(family))
    stored = {name: pickle.dumps(thing) for name, thing in things.items()}
    assert things
    assert [name for name, each in stored.items() if names_in(each) != {"isocone._load"}] == []
    content = {name: each.to_dict() for name, each in things.items() if hasattr(each, "to_dict")}
    with monkeypatch.context() as patch:
        # Every test, check and fit of means begins by looking at the data's design.
        patch.setattr("isocone.inference.result.question_of", refuse)
        patch.setattr("isocone.doses.response.DoseResponse.of", refuse)
        patch.setattr(ic.Order, "solve", refuse)
        for name, expected in content.items():
            assert pickle.loads(stored[name]).to_dict() == expected, name
    for name in list(things)[::4]:
        again = pickle.loads(stored[name])
        assert type(again) is type(things[name])
        assert observe(again) == observe(things[name]), name


NOON = datetime.datetime(2020, 10, 25, 2, 30, 0, 7)
LABELS = [
    datetime.date(2020, 1, 2),
    NOON,
    NOON.replace(tzinfo=datetime.timezone(datetime.timedelta(hours=2), "east")),
    NOON.replace(tzinfo=ZoneInfo("Europe/Paris"), fold=1),
    NOON.time(),
    datetime.timedelta(3, 4, 5),
    Decimal("0.10"),
    Fraction(1, 3),
    1 + 2j,
    10**30,
    b"raw",
    (1, ("a", Decimal(2))),
    frozenset({1}),
    uuid.UUID(int=5),
    pd.Timestamp("2020-01-01 00:00:00.000000001"),
    pd.Timestamp("2020-01-01", tz="UTC"),
    pd.Timedelta(1, "ns"),
    pd.Interval(0.5, 1.5, "left"),
    pd.Period("2020-03", "M"),
]


@pytest.mark.parametrize("label", LABELS, ids=repr)
def test_a_label_comes_back_as_it_was(label):
    data = ic.Groups.from_summary([1, 2], 5, sd=1, labels=["control", label], x=[0, 1])
    stored = pickle.dumps(data)
    assert names_in(stored) == {"isocone._load"}
    again = pickle.loads(stored).labels
    assert (again, repr(again)) == (data.labels, repr(data.labels))


def test_an_array_takes_no_more_than_its_bytes_and_keeps_its_protection():
    data = ic.Groups.from_arrays(np.sin(np.arange(10_000.0)), np.arange(10_000) % 4)
    stored = pickle.dumps(data)
    assert len(stored) < 8 * 10_000 + 2000
    again = pickle.loads(stored).observations
    assert np.array_equal(again, data.observations)
    assert again.flags.aligned and not again.flags.writeable


def test_a_summary_is_stored_too():
    summary = ic.max_t_test(ONE).summary()
    stored = pickle.dumps(summary)
    assert names_in(stored) == {"isocone._load"}
    again = pickle.loads(stored)
    assert (again, again._repr_html_()) == (summary, summary._repr_html_())


def test_an_error_is_stored_too():
    """It is pickled in a new process, since Dask changes how every exception is pickled."""
    script = (
        "import pickle, sys, isocone as ic\n"
        "sys.stdout.buffer.write(pickle.dumps(ic.InputError('bad', remedy='mend', argument='x')))"
    )
    stored = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True).stdout
    assert names_in(stored) == {"isocone._load"}
    again = pickle.loads(stored)
    assert (type(again), str(again), again.argument) == (ic.InputError, "bad; mend", "x")


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_copies(duplicate):
    result = ic.max_t_test(ONE)
    assert duplicate(result).to_dict() == result.to_dict()
    assert np.array_equal(duplicate(result.confidence_interval()), result.confidence_interval())
    assert duplicate(ic.Tree(1)) == ic.Tree(1)


class OwnRegressor(OrderRegressor):
    pass


class OwnTree(ic.Tree):
    pass


def test_a_users_subclass_names_itself():
    model = OwnRegressor("convex").fit([[0], [1], [2]], [3, 0, 2])
    again = pickle.loads(pickle.dumps(model))
    assert type(again) is OwnRegressor
    assert again.predict([[0.5]]) == model.predict([[0.5]])
    assert pickle.loads(pickle.dumps(OwnTree(1))) == OwnTree(1)


@pytest.mark.parametrize(
    "document",
    [(VERSION + 1, "tree", {}), (VERSION, "forest", {}), (VERSION, "tree", {"leaves": 3})],
)
def test_a_later_document_is_refused(document):
    with pytest.raises(ic.InputError, match="upgrade isocone"):
        ic._load(*document)


def test_a_result_gives_no_critical_value_of_another_statistic():
    values = documents.values_of(ic.max_t_test(ONE))
    other = documents.restore("contrasts test", values | {"statistic": values["statistic"] + 1})
    with pytest.raises(ic.InputError, match="run the test again"):
        other.confidence_interval()


def test_a_new_process_finds_every_tag_without_the_reader_of_old_releases():
    for name in ic.__all__:
        getattr(ic, name)
    ic.max_t_test(ONE)
    tags = [tag for tag, cls in documents._CLASSES.items() if cls.__module__.startswith("isocone.")]
    script = (
        "import sys; from isocone.storage.documents import class_of\n"
        f"for tag in {tags}: class_of(tag)\n"
        "assert 'isocone.storage.legacy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("order", ["decreasing", "either"])
def test_bounds_come_from_a_stored_null_distribution_on_each_stored_df(order):
    data = ic.Groups.from_summary([3, 2, 0], [4, 6, 5], sd=1)
    result = ic.max_t_test(data, order)
    nulls = [ic.MaxT(order, data.n, df=df) for df in (3, 9)]
    values = documents.values_of(result) | {"null": nulls[0], "df": np.array([3.0, 9.0])}
    low, high = documents.restore("contrasts test", values).confidence_interval(0.9)
    margins = np.array([null.isf(0.1) for null in nulls]) * result.standard_errors
    assert low == pytest.approx(result.estimates - margins)
    assert high == pytest.approx(result.estimates + (margins if order == "either" else np.inf))
