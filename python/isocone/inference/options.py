"""The options of a test, and the classes of orders that it may take."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from isocone.checks import Array, finite_floats, frozen_copy, one_of
from isocone.data.variances import checked_equal_var
from isocone.errors import InputError
from isocone.orders import Order, Shape, Tree
from isocone.phrases import argument, phrase


@dataclass(frozen=True, kw_only=True)
class Option:
    """A keyword argument of a test, other than `method` and those of a simulation.

    Attributes
    ----------
    check : callable
        Takes the value and the name, and returns a value that will not change.
    typed : {"choice", "number", "rows", "switch"} or None
        How the command line reads it, under `flag`; None if it does not. A switch gives the
        opposite of the default.
    for_groups : callable
        Takes the value, the number of groups and a smaller number, and returns the value for the
        first so many groups.
    in_steps : bool
        Whether `step_down` stays valid with a value other than the default.
    """

    name: str
    default: Any = None
    choices: tuple[str, ...] = ()
    check: Callable[[Any, str], Any] | None = None
    typed: Literal["choice", "number", "rows", "switch"] | None = None
    flag: str | None = None
    help: str = ""
    for_groups: Callable[[Any, int, int], Any] | None = None
    in_steps: bool = True
    required: bool = False

    def checked(self, value: Any) -> Any:
        if value is self.default:
            if self.required:
                raise InputError(phrase("this test needs {}", argument(self.name)))
            return value
        if self.choices:
            return one_of(value, argument(self.name), self.choices)
        return self.check(value, self.name) if self.check else value


def numbers(value: Any, name: str) -> Array:
    return frozen_copy(finite_floats(value, name))


def _first_matrices(cov: Array, groups: int, count: int) -> Array:
    return cov[:count] if cov.ndim in (1, 3) and len(cov) == groups else cov


COV = Option(name="cov", check=numbers, for_groups=_first_matrices)
EQUAL_VAR = Option(
    name="equal_var",
    check=checked_equal_var,
)
SCORES = Option(
    name="scores",
    default="doses",
    choices=("doses", "ranks"),
    typed="choice",
    help="space the groups by these,",
)


@dataclass(frozen=True)
class OrderClass:
    """`accepts` is asked about the canonical form of an order, so the spelling does not matter."""

    words: str
    accepts: Callable[[Order], bool]


MONOTONE = OrderClass("'increasing' or 'decreasing'", lambda order: order.direction != 0)
MONOTONE_OR_TREE = OrderClass(
    "'increasing' or 'decreasing', or a tree",
    lambda order: order.direction != 0 or isinstance(order, Tree),
)
NAMED_SHAPES = OrderClass("a named shape", lambda order: isinstance(order, Shape))
CONES = OrderClass("any cone", lambda order: True)
CONES_OR_UNIMODAL = OrderClass("any cone, or 'unimodal'", lambda order: True)
