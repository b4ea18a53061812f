"""Small published data sets, for examples."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from isocone.checks import one_of
from isocone.data.groups import Groups, relabelled

__all__ = ["load", "names"]

_FOLDER = Path(__file__).parent


def _skulls() -> Groups:
    responses = ["mb", "bh", "bl", "nh"]
    return Groups.from_file(_FOLDER / "skulls.csv", responses, "epoch", levels="appearance")


def _toothgrowth() -> Groups:
    return Groups.from_file(_FOLDER / "toothgrowth.csv", "len", "dose")


def _marks() -> Groups:
    data = Groups.from_summary(
        [[47.711, 44.750, 49.263], [45.431, 43.650, 45.530], [55.770, 49.090, 55.030]],
        n=1,
        cov=[
            [[183.678, 116.951, 79.750], [116.951, 249.093, 73.872], [79.750, 73.872, 93.414]],
            [[207.228, 117.880, -21.613], [117.880, 227.975, -13.454], [-21.613, -13.454, 224.221]],
            [[304.630, 116.330, 78.456], [116.330, 278.237, -16.237], [78.456, -16.237, 152.820]],
        ],
        df=math.inf,
        labels=[1, 2, 3],
        responses=["mathematics", "physics", "statistics"],
    )
    note = "The number of students is not published: these data serve for fits, not for tests."
    return relabelled(data, by="year", notes=(note,))


def _bioassay() -> Groups:
    deaths, animals = [0, 1, 2, 5, 12, 16, 6, 10], [30, 40, 40, 10, 30, 20, 10, 10]
    data = Groups.from_counts(deaths, animals, labels=[8, 16, 24, 28, 32, 48, 64, 72])
    return relabelled(data, by="dose", responses=("mortality",))


def _bioassay_estimates() -> Groups:
    counts = _bioassay()
    smooth = np.array([0, 0.025, 0.05, 0.390, 0.448, 0.677, 0.892, 1])
    variances = smooth * (1 - smooth) / counts.n
    data = Groups.from_estimates(
        counts.means, variances, df=np.inf, n=counts.n, labels=counts.labels, scale="identity"
    )
    return relabelled(data, by=counts.by, responses=counts.responses)


_LOADERS: dict[str, Callable[[], Groups]] = {
    "skulls": _skulls,
    "toothgrowth": _toothgrowth,
    "marks": _marks,
    "bioassay": _bioassay,
    "bioassay-estimates": _bioassay_estimates,
}


def names() -> tuple[str, ...]:
    """The names that `load` takes."""
    return tuple(_LOADERS)


def load(name: str) -> Groups:
    """A shipped data set.

    Parameters
    ----------
    name : str
        ``"skulls"``
            Four measurements, in mm, of 30 Egyptian skulls from each of five epochs: maximal
            breadth, basibregmatic height, basialveolar length and nasal height. Thomson &
            Randall-MacIver (1905), as tabulated in Hand et al. (1994).
        ``"toothgrowth"``
            Odontoblast length in 60 guinea pigs at three doses of vitamin C, over both ways of
            giving it. Crampton (1947), J. Nutrition 33:491.
        ``"marks"``
            Mean marks in three subjects over three years, with each year's covariance: Example 2
            of Kulatunga's review. For fits only, since the number of students is not given.
        ``"bioassay"``
            Reconstructed counts of deaths at eight doses. They reproduce section 7 of Hirotsu &
            Marumo (2002), who take their data from Schmoyer (1984) and do not print them; they
            were not checked against that source.
        ``"bioassay-estimates"``
            The same reconstructed rates, with the variances that give that section's figures.

    Examples
    --------
    >>> import isocone as ic
    >>> ic.datasets.load("toothgrowth").means
    array([10.605, 19.735, 26.1  ])
    """
    return _LOADERS[one_of(name, "name", _LOADERS)]()
