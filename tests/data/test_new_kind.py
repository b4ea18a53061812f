"""A kind of data that is written in this one file works everywhere.

It is pairs of measurements, before and after, whose change is the response.
"""

import json
import pickle

import numpy as np
import pytest

import isocone as ic
from isocone.data import moments
from isocone.data.kinds.base import KINDS, Kind
from isocone.data.labelling import Labelling


@pytest.fixture
def paired(monkeypatch):
    monkeypatch.setitem(KINDS, "pairs", None)

    class Pairs(Kind):
        name = "pairs"
        title = "Pairs"
        features = ("summary",)

        def __init__(self, labelling, pairs):
            self.pairs = [np.array(each, dtype=float) for each in pairs]
            changes = np.diff(np.vstack(self.pairs))
            found = moments.summarise(changes, np.array([*map(len, self.pairs)]))
            super().__init__(labelling, found | {"observations": None})

        def select(self, labelling, rows, columns):
            return Pairs(labelling, [self.pairs[i] for i in rows])

        @classmethod
        def merged(cls, labelling, parts, rows):
            pairs = [[] for _ in labelling.labels]
            for part, places in zip(parts, rows, strict=True):
                for place, each in zip(places, part.pairs, strict=True):
                    pairs[place].extend(each)
            return cls(labelling, pairs)

        def stored(self):
            return {"pairs": self.pairs}

        @classmethod
        def restored(cls, labelling, document):
            return cls(labelling, document["pairs"])

        def quantity(self, response):
            return "change from baseline"

    def make(pairs, labels):
        return ic.Groups(Pairs(Labelling.of(len(pairs), labels, None, "pairs", ("y",)), pairs))

    return make


LABELS = [0, 10, 30]
PAIRS = [
    np.random.default_rng(dose).normal([50, 50 + dose / 8], 1, (n, 2))
    for dose, n in zip(LABELS, (7, 5, 6), strict=True)
]
CHANGES = ic.Groups.from_samples(*(after - before for before, after in map(np.transpose, PAIRS)))


@pytest.mark.parametrize("test", [ic.ebar_test, ic.max_t_test, ic.williams_test, ic.min_t_test])
def test_it_is_tested_as_its_changes_are(paired, test):
    assert test(paired(PAIRS, LABELS)).pvalue == pytest.approx(test(CHANGES).pvalue, rel=1e-12)


def test_it_steps_down(paired):
    found, expected = (ic.step_down("dunnett", each) for each in (paired(PAIRS, LABELS), CHANGES))
    assert found.pvalues == pytest.approx(expected.pvalues, rel=1e-12)
    assert found.loec == LABELS[expected.loec]


def test_it_merges(paired):
    parts = paired([PAIRS[0][:3], PAIRS[2]], [0, 30]), paired([PAIRS[0][3:], PAIRS[1]], [0, 10])
    whole = ic.Groups.merge(parts)
    assert (whole.kind, whole.labels) == ("pairs", tuple(LABELS))
    assert (whole.means, whole.cov) == (pytest.approx(CHANGES.means), pytest.approx(CHANGES.cov))
    with pytest.raises(ic.InputError, match="mix measurements with pairs"):
        ic.Groups.merge([parts[0], CHANGES])


def test_it_is_stored(paired):
    data = paired(PAIRS, LABELS)
    assert json.loads(data.to_json())["pairs"][1] == PAIRS[1].tolist()
    for again in (ic.Groups.from_json(data.to_json()), pickle.loads(pickle.dumps(data))):
        assert again.to_json() == data.to_json()


def test_it_is_reported(paired):
    data = paired(PAIRS, LABELS)
    result = ic.contrast_test(data, "dunnett")
    assert "Pairs in ordered groups" in data.summary()
    assert "30 vs 0" in result.summary()
    assert result.plot().get_ylabel() == "change from baseline"
