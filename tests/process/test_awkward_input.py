"""Awkward shapes, types and values in every argument of every public function.

Only one of the library's own errors is accepted, or an answer that passes its checks.
"""

import copy
import dataclasses
import datetime
import decimal
import fractions
import json
import pickle
from collections.abc import Mapping

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import isocone as ic
from isocone.batch.screen_result import ScreenResult
from isocone.report.base import Result
from support.catalogue import CALLS, COUNTS, COV, ONE, TWO, fingerprint

pytestmark = pytest.mark.filterwarnings(
    "ignore::isocone.AccuracyWarning", "ignore::isocone.AssumptionWarning"
)

ODD = [
    *(None, True, 0, -1, 1, 2.5, np.nan, np.inf, -np.inf, 1e308, 5e-324, 10**400, 1j),
    *("", "x", "free", b"x", object(), print, {}, {1: 2}, {1, 2}, range(3), slice(2)),
    *(
        decimal.Decimal("0.5"),
        fractions.Fraction(1, 3),
        datetime.date(2020, 1, 1),
        np.float32(0.5),
        np.array(2),
    ),
    *(
        [],
        [[]],
        [None],
        ["a", "b"],
        [[1, 2], [3]],
        [1],
        [0, 0],
        np.ones((2, 2, 2)),
        np.empty((0, 2)),
        np.empty((3, 0)),
    ),
    np.zeros(3, "i4,f8"),
    np.ma.masked_all(4),
    *(
        ic.Tree(9),
        ic.Grid((2, 2)),
        "sigmoid",
        "unimodal",
        ic.Linear(np.zeros((1, 4))),
        ic.Dag([(0, 1), (1, 0)]),
    ),
]
ODD_GROUPS = [
    *(
        ONE,
        TWO,
        COUNTS,
        ONE.ranked(),
        TWO.ranked(),
        TWO.summarised(),
        ONE.select(groups=[0]),
        TWO.select(groups=[0, 1]),
    ),
    ic.Groups.from_samples([1], [2], [4], [3]),
    ic.Groups.from_samples([1, 1], [1, 1], [1, 1], [1, 1]),
    ic.Groups.from_samples([1e-130, 3e-130], [2e-130, 5e-130], [0, 9e-130]),
    ic.Groups.from_samples([1e130, 3e130], [2e130, 5e130], [0, 9e130]),
    ic.Groups.from_summary([0, 1, 3, 2], [5] * 4),
    ic.Groups.from_summary([0, 1e130, 3e130, 2e130], [5] * 4, sd=1e-100),
    ic.Groups.from_summary([0, 1, 3, 2], [1, 10**9, 1, 10**9], sd=[1, 2, 3, 4], df=np.inf),
    ic.Groups.from_summary(TWO.means, TWO.n, cov=[COV, 2 * COV, COV, np.eye(2)], df=np.inf),
    ic.Groups.from_counts([0, 0, 0], [5, 5, 5]),
    ic.Groups.from_estimates([0, 1, 3, 2], np.diag([0, 1, 1, 0])),
    ic.Groups.from_estimates([1, 0, 3, 2], np.ones((4, 4))),
    ic.Groups.from_estimates([0, 1, 3, 2], np.eye(4) + 1, df=7),
]


def distortions(value):
    """The valid value, bent in each of the ways that an array can be."""
    if isinstance(value, ic.Groups):
        yield from ODD_GROUPS
    if not isinstance(value, list | tuple | np.ndarray) or np.asarray(value).dtype.kind not in "if":
        return
    array = np.asarray(value, float)
    yield from (
        array[:-1],
        array[:1],
        array[None],
        array.T,
        array[::-1],
        -array,
        0 * array,
        np.ones_like(array),
    )
    yield from (array * factor for factor in (1e-300, 1e-160, 1e160, 1e300))
    yield from (
        array.astype(kind) for kind in (">f8", "f4", "f2", "i1", bool, object, str, complex)
    )
    for odd in (np.nan, np.inf, 0, 1e300, 1e-300):
        changed = array.copy()
        changed.flat[-1] = odd
        yield changed


def nans_in(value, where="answer"):
    """The places that hold a NaN. It reads the values themselves, since JSON turns NaN to null."""
    if isinstance(value, ic.Groups):
        value = {"means": value.means, "n": value.n, "df": value.df}
    elif isinstance(value, Result):
        value = value._fields()
        if isinstance(groups := value.get("groups"), Mapping) and groups.get("sd") is not None:
            # A group of one has no sd.
            value = value | {"groups": groups | {"sd": groups["sd"][groups["n"] > 1]}}
    elif dataclasses.is_dataclass(value):
        value = {name: part for name, part in vars(value).items() if not name.startswith("_")}
    if isinstance(value, Mapping):
        return [place for key, part in value.items() for place in nans_in(part, f"{where}.{key}")]
    if isinstance(value, list | tuple):
        return [place for part in value for place in nans_in(part, where)]
    array = np.asarray(value) if isinstance(value, float | np.generic | np.ndarray) else None
    return (
        [where] if array is not None and array.dtype.kind == "f" and np.isnan(array).any() else []
    )


def test_a_nan_is_found_wherever_it_lies():
    result = ic.max_t_test(ONE)
    broken = copy.copy(result)
    object.__setattr__(broken, "estimates", np.array([0, np.nan, 1]))
    assert nans_in(result) == []
    assert nans_in((1.0, broken)) == ["answer.estimates", "answer.differences"]
    with pytest.raises(AssertionError, match="estimates"):
        check(broken)


def check(answer):
    if isinstance(answer, ScreenResult):
        # A column that could not be tested says why, and has no numbers.
        tested = np.asarray(answer.status) == "ok"
        for values in (answer.statistic, answer.pvalue, answer.pvalue_error, answer.qvalue):
            assert np.array_equal(np.isnan(values), ~tested)
    elif isinstance(answer, ic.SimulationResult):
        # Only a study that could not be tested may lack its p-value.
        assert not nans_in((*answer.rejection.values(), *answer.error.values()))
    else:
        assert not (places := nans_in(answer)), places
    text = fingerprint(answer)
    if hasattr(answer, "to_dict"):
        assert answer.summary()
        assert repr(answer)
        assert fingerprint(pickle.loads(pickle.dumps(answer))) == text
    if isinstance(answer, ic.Fit):
        assert np.isfinite(answer.fitted).all()
        assert answer.kkt_residual < 1e-9 or answer.method == "cyclic"
    if isinstance(answer, ic.TestResult):
        assert 0 <= answer.pvalue <= 1
        assert 0 <= answer.pvalue_error <= 1
        assert json.loads(text)["statistic"] is not None


def attempt(name, argument, value):
    function, arguments = CALLS[name]
    try:
        answer = function(**arguments | {argument: value})
    except (ic.InputError, ic.ConvergenceError) as error:
        assert str(error)
    else:
        check(answer)


@pytest.mark.parametrize("name", CALLS)
def test_each_argument_in_turn(name):
    faults = []
    for argument, valid in CALLS[name][1].items():
        for value in (*ODD, *distortions(valid)):
            try:
                attempt(name, argument, value)
            except Exception as error:
                faults.append(f"{argument}={value!r:.90}: {error!r:.150}".replace("\n", " "))
    assert not faults, "\n".join(faults)


NUMBERS = st.floats() | st.sampled_from([0.0, 1.0, 2.0, 1e-9, 1e9])
ARRAY_ARGUMENTS = [
    (name, argument)
    for name, (_, given) in CALLS.items()
    for argument, value in given.items()
    if isinstance(value, np.ndarray)
]


@pytest.mark.parametrize(("name", "argument"), ARRAY_ARGUMENTS)
@settings(
    max_examples=25,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(data=st.data())
def test_any_numbers_in_the_right_shape(name, argument, data):
    finite = data.draw(st.booleans())
    elements = NUMBERS.filter(np.isfinite) if finite else NUMBERS
    attempt(
        name,
        argument,
        data.draw(arrays.arrays(float, CALLS[name][1][argument].shape, elements=elements)),
    )


@settings(max_examples=600, deadline=None, derandomize=True, database=None)
@given(
    st.text()
    | st.lists(
        st.sampled_from([*"abc<>=;,()'\"`0+-*. ", "<=", "1e999", "2", "\n"]), max_size=12
    ).map("".join)
)
def test_any_text_as_a_hypothesis(text):
    attempt("Hypothesis", "text", text)
