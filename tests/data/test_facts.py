"""What is known of a data set lies in its fields, whatever becomes of its notes."""

import copy
import json
import pickle

import numpy as np
import pytest

from isocone import Groups, InputError, tbar_test
from isocone.data.groups import relabelled

MEANS = [[0, 0], [0.5, 0.5], [1, 1]]
SD_ONLY = Groups.from_summary(MEANS, 10, sd=[1, 2])
DIAGONAL = Groups.from_summary(MEANS, 10, cov=np.diag([1, 4]))
CORRELATED = Groups.from_summary(MEANS, 10, cov=[[1, 1], [1, 4]])
COPIES = [
    lambda data: Groups.from_json(data.to_json()),
    lambda data: pickle.loads(pickle.dumps(data)),
    copy.deepcopy,
]


def reread(data, *, lacking=(), **changes):
    stored = {name: value for name, value in data.to_dict().items() if name not in lacking}
    return Groups.from_json(json.dumps(stored | changes))


@pytest.mark.parametrize(
    "route",
    [
        *COPIES,
        lambda data: data.select([0, 2], [1, 0]),
        lambda data: Groups.merge([CORRELATED, data]),
        lambda data: reread(data, lacking=["notes"]),
    ],
)
@pytest.mark.parametrize("notes", [(), SD_ONLY.notes])
def test_has_correlations_lasts_whatever_the_notes_say(route, notes):
    assert not route(relabelled(SD_ONLY, notes=notes)).has_correlations
    assert route(relabelled(DIAGONAL, notes=notes)).has_correlations


def test_one_response_lacks_no_correlations():
    assert Groups.from_summary([1, 2], 5, sd=1).has_correlations
    one = SD_ONLY.select(responses=[1])
    assert (one.has_correlations, one.notes) == (True, ())


@pytest.mark.parametrize("data", [SD_ONLY, DIAGONAL, CORRELATED])
def test_older_json_is_migrated_from_its_notes(data):
    assert reread(data, lacking=["has_correlations"]).has_correlations == data.has_correlations


def test_json_with_no_record_does_not_pass_zeros_for_correlations():
    lacking = ["has_correlations", "notes"]
    assert reread(CORRELATED, lacking=lacking).has_correlations
    for data in (reread(SD_ONLY, lacking=lacking), reread(SD_ONLY, lacking=["notes"])):
        assert not data.has_correlations
        with pytest.raises(InputError, match="correlations"):
            tbar_test(data)


def test_has_correlations_must_be_a_boolean_in_json():
    with pytest.raises(InputError, match="has_correlations must be True or False"):
        reread(SD_ONLY, has_correlations="false")


@pytest.mark.parametrize("route", [lambda data: data, *COPIES])
def test_a_merge_states_its_own_facts_and_keeps_other_notes(route):
    options = {"levels": [0, 1, 2], "nan_policy": "omit", "empty": "drop"}
    first = Groups.from_arrays([1, 2, np.nan], [0, 0, 1], **options)
    second = Groups.from_arrays([3, 5, np.nan], [1, 1, 1], **options)
    first = relabelled(first, notes=("From site A.", *first.notes))
    assert Groups.merge([route(first), route(second)]).notes == (
        "From site A.",
        "2 rows with a missing value were omitted.",
        "Left out for having no observations: 2.",
    )


@pytest.mark.parametrize("route", COPIES)
def test_ranks_are_noted_once(route):
    ranks = Groups.from_samples([1, 2], [3, 9]).ranked()
    assert route(ranks).ranked().notes == ranks.notes != ()
