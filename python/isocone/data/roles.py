"""What each column of a table is for."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, Self, get_args

from isocone.checks import one_of, positive_floats, real
from isocone.data.grades import GRADES, checked_grades
from isocone.errors import InputError
from isocone.phrases import argument, phrase
from isocone.read import columns
from isocone.read.labels import label_list
from isocone.report.words import listing

NanPolicy = Literal["raise", "omit"]
EmptyPolicy = Literal["raise", "drop"]
NAN_POLICIES: tuple[NanPolicy, ...] = get_args(NanPolicy)
EMPTY_POLICIES: tuple[EmptyPolicy, ...] = get_args(EmptyPolicy)

DESIGN = ("covariates", "strata", "cluster")
OPTIONS: tuple[str, ...] = ("levels", "x", "nan_policy", "trials", "n", "sd", "se", "df")
OPTIONS += ("time", "k", "duration", "survival", "exposure", "grades", *DESIGN)

TRIALS, N, SD, SE, DF = map(argument, ("trials", "n", "sd", "se", "df"))
TIME, SURVIVAL, EXPOSURE = map(argument, ("time", "survival", "exposure"))


@dataclass(frozen=True, eq=False)
class Heading:
    """The name of a column that came as an array. It equals no other, since two may read alike."""

    text: str

    def __str__(self) -> str:
        return self.text


UNNAMED = Heading("group")
"""The column of labels, if it came without a name."""


def is_column(source: Any) -> bool:
    """Returns whether a role is given by a column, and not by one number for every row."""
    return source is not None and not isinstance(source, Real)


def _design_names(given: Any, frame: Any) -> list[Any]:
    names = columns.listed_names(given, frame)
    is_numeric = getattr(getattr(given, "dtype", None), "kind", "O") in "biuf"
    if len(names) > columns.MAX_RESPONSES or is_numeric:
        raise InputError(
            "covariates, strata and cluster take the names of columns here, not their values",
            remedy="pass values to Groups.from_arrays",
        )
    return names


@dataclass(frozen=True)
class Roles:
    """The arguments of `Groups.from_frame`, checked against each other but not against a table.

    `trials`, `n`, `exposure` and each entry of `sd` and `se` name a column, or are one number for
    every row. `responses` is empty in the roles that the endpoints of a study share.
    """

    by: Any
    responses: Sequence[Any]
    levels: Any = None
    x: Any = None
    nan_policy: NanPolicy = "raise"
    empty: EmptyPolicy = "raise"
    trials: Any = None
    n: Any = None
    sd: Sequence[Any] = ()
    se: Sequence[Any] = ()
    df: float | None = None
    time: Any = None
    k: float | None = None
    duration: float | None = None
    survival: Any = None
    exposure: Any = None
    covariates: Sequence[Any] = ()
    strata: Sequence[Any] = ()
    cluster: Sequence[Any] = ()
    grades: Sequence[Any] = ()

    @classmethod
    def of(cls, by: Any, responses: Sequence[Any], frame: Any = None, **given: Any) -> Self:
        """Takes the roles as users give them: None, one name or several.

        A `frame` says whether a tuple is the name of one of its columns.
        """
        for role, value in list(given.items()):
            if value is None and role not in ("nan_policy", "empty"):
                del given[role]
            elif role in DESIGN:
                given[role] = _design_names(value, frame)
            elif role == "grades":
                given[role] = checked_grades(value)
            elif role in ("sd", "se"):
                given[role] = columns.listed_names(value, frame)
            elif role == "levels" and not (isinstance(value, str) and value == "appearance"):
                given[role] = label_list(value, "levels")
        return cls(by, responses, **given)

    def __post_init__(self) -> None:
        one_of(self.nan_policy, "nan_policy", NAN_POLICIES)
        one_of(self.empty, "empty", EMPTY_POLICIES)
        self._check_sources()
        self._check_time_at_risk()
        for role in DESIGN:
            if both := [name for name in getattr(self, role) if name in self.responses]:
                text = "{} is a response, so it cannot be in {}"
                raise InputError(phrase(text, repr(both[0]), argument(role)), argument=role)
        if self.trials is not None and self.is_summary:
            text = "{} reads counts, so it does not go with {}, {}, {} or {}"
            raise InputError(phrase(text, TRIALS, N, SD, SE, DF))
        if self.trials is not None and len(self.responses) > 1:
            raise InputError(phrase("{} takes one {}, the successes", TRIALS, argument("response")))
        if self.grades and (self.has_totals or self.is_at_risk):
            raise InputError(phrase("{} needs a row for each observation", GRADES))
        if self.sd and self.se:
            raise InputError(phrase("{} and {} both give the spread", SD, SE), remedy="give one")
        if self.responses and len(self.sd or self.se or self.responses) != len(self.responses):
            text = "{} must name one column or number for each of {}"
            raise InputError(phrase(text, SD if self.sd else SE, listing(self.responses)))

    def _sources(self) -> list[tuple[str, Any]]:
        """Returns each role that a column or a number may fill, with what fills it."""
        found = [("trials", self.trials), ("n", self.n), ("exposure", self.exposure)]
        found += [("sd", each) for each in self.sd] + [("se", each) for each in self.se]
        return [(role, source) for role, source in found if source is not None]

    def _check_sources(self) -> None:
        for role, source in self._sources():
            if not isinstance(source, Hashable):
                raise InputError(phrase("{} takes a column or a number", argument(role)))
            if is_column(source):
                continue
            if role not in ("sd", "se"):
                positive_floats(source, role)
            elif not 0 <= real(source, role) < math.inf:
                raise InputError(phrase("{} must be finite, and not negative", argument(role)))

    def _check_time_at_risk(self) -> None:
        if self.k is not None:
            real(self.k, "k")
            if self.time is None:
                text = "{} is the power of Poly-k, and needs {}"
                raise InputError(phrase(text, argument("k"), TIME))
        if self.duration is not None:
            positive_floats(self.duration, "duration", 0)
            if self.time is None:
                text = "{} is the length of a Poly-k study, and needs {}"
                raise InputError(phrase(text, argument("duration"), TIME))
        if not self.is_at_risk:
            return
        which = SURVIVAL if self.survival is not None else EXPOSURE if self.time is None else TIME
        if not isinstance((self.time, self.survival)[which is SURVIVAL], Hashable):
            raise InputError(phrase("{} takes a column", which))
        sources = self.time, self.survival, self.exposure, self.trials
        given = sum(each is not None for each in sources)
        if given > 1 or self.is_summary:
            text = "{}, {}, {}, {} and summaries each say what the response is"
            raise InputError(phrase(text, TIME, SURVIVAL, EXPOSURE, TRIALS), remedy="give one")
        if self.design:
            raise InputError(
                phrase("{} does not go with {}, {} or {}", which, *map(argument, DESIGN)),
                remedy=phrase("take one stratum at a time with {}", argument("where")),
            )
        if len(self.responses) > 1 or any(name in self.numbers for name in self.responses):
            text = "{} takes one {}, the events, in another column"
            raise InputError(phrase(text, which, argument("response")))

    @property
    def is_summary(self) -> bool:
        """Whether each row is said to be the mean of a group."""
        return bool(self.n is not None or self.sd or self.se or self.df is not None)

    @property
    def is_at_risk(self) -> bool:
        """Whether the response counts events in a lifetime or another time at risk."""
        return any(each is not None for each in (self.time, self.survival, self.exposure))

    @property
    def has_totals(self) -> bool:
        """Whether one row can stand for a whole group."""
        return self.trials is not None or self.exposure is not None or self.is_summary

    @property
    def design(self) -> list[Any]:
        """The columns of covariates, strata and clusters."""
        return [*self.covariates, *self.strata, *self.cluster]

    @property
    def numbers(self) -> list[Any]:
        """The columns of numbers that serve the responses, such as their trials."""
        names = [source for _, source in self._sources() if is_column(source)]
        names += [name for name in (self.time, self.survival) if name is not None]
        return [*names, self.x] if isinstance(self.x, str) else names
