"""What ``order=`` and ``--order`` take, turned into restrictions.

sided   = ("either" | "two-sided") [":" orders] | orders
orders  = order {"," order}       one for each response; a hypothesis stands alone
order   = "free" | part {"&" part}
part    = name [":" detail] | hypothesis
"""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache, partial, reduce
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np

from isocone.checks import one_of
from isocone.errors import InputError
from isocone.orders.base import Order, OrderLike, as_operand
from isocone.orders.families import Starshaped
from isocone.orders.graphs import Grid, Tree
from isocone.orders.hypothesis import Hypothesis
from isocone.orders.labelled import Labelled, LabelledName
from isocone.orders.ranges import CONE_NAMES, on_range
from isocone.orders.shapes import SHAPES, Shape
from isocone.phrases import argument, phrase
from isocone.report.words import counted

Sides = Literal["one", "both", "doubled", "chosen"]
"""After "both", the steps of a step-down: the first doubles the smaller tail even where there is
an exact null distribution, and the later ones double the tail of the side that it chose."""


class TwoSided:
    """An `order` that is still to be read, together with its mirror image. Users write `Either`."""

    order: Any
    sides: ClassVar[Sides] = "both"


OrdersLike: TypeAlias = OrderLike | TwoSided | Sequence[OrderLike | TwoSided]
"""One restriction for all responses, or one for each; "free" leaves a response alone."""

FREE = "free"


class _Unstated(str):
    """Text that shows by its identity that the caller did not write it."""


UNSTATED: str = _Unstated("increasing")
"""The default order of a test: a rise, unless the data clearly fall."""

_ORDER = argument("order")
_RELATION = re.compile("[<>=≤≥]")
_PART = re.compile(r"""(?:"[^"]*"|'[^']*'|`[^`]*`|[^&])+""")
_EITHER = re.compile(r"\s*(?:either|two[-_. ]sided)\s*(?::(.+))?", re.IGNORECASE | re.DOTALL)
_GRID = re.compile(r"[0-9]{1,9}(x[0-9]{1,9})*")


def _labelled(name: LabelledName, label: str) -> Order:
    if label:
        return Labelled(name, label)
    if name == "umbrella":
        example = argument("order", "umbrella:LABEL")
        raise InputError(phrase("name the peak, as in {}", example))
    return Tree(0, increasing=name == "tree")


def _grid(shape: str) -> Order:
    if not _GRID.fullmatch(shape):
        raise InputError(phrase("give the grid's shape, as in {}", argument("order", "grid:2x3")))
    return Grid([int(length) for length in shape.split("x")])


# An order that is added here can be named in every function and on the command line.
NAMED: dict[str, Order] = {**SHAPES, "starshaped": Starshaped()}
_DETAILED: dict[str, Callable[[str], Order]] = {
    "tree": partial(_labelled, "tree"),
    "reverse-tree": partial(_labelled, "reverse-tree"),
    "umbrella": partial(_labelled, "umbrella"),
    "grid": _grid,
}


@as_operand.register(str)
@as_operand.register(TwoSided)
def as_order(order: object) -> Order:
    """Returns the one restriction that an `Order`, or text, stands for."""
    if isinstance(order, Order):
        return order
    if is_listed(order):
        raise InputError(phrase("{} must be one restriction here, not a list of them", _ORDER))
    if isinstance(order, str):
        return _parse_text(str(order))
    raise _unknown_order_error(order)


def sided_order(order: object) -> tuple[Order, Sides]:
    """Returns the one restriction that `order` stands for, and its sides."""
    one, sides = _split_off_sides(order)
    return as_order(one), sides


def sided_orders(order: object, responses: int | None = None) -> tuple[list[Order | None], Sides]:
    """Returns a restriction for each response, as `as_orders` does, and their sides.

    By default there are as many responses as `order` lists restrictions.
    """
    order, sides = _split_off_sides(order)
    if is_listed(order):
        parts = [_split_off_sides(part) for part in listed(order)]
        order = [part for part, _ in parts]
        if sides == "one" and any(own != "one" for _, own in parts):
            sides = "both"
            if any(own == "one" and _order_or_free(part) for part, own in parts):
                raise InputError(
                    phrase("{} has two sides for some responses and one for others", _ORDER),
                    remedy="the responses are mirrored together: use Either of the whole list, or "
                    "write it as 'either:increasing,decreasing'",
                )
    return as_orders(order, responses or len(listed(order))), sides


def _split_off_sides(order: object) -> tuple[object, Sides]:
    """Returns the order inside any `Either` or "either:", and the sides that were asked for."""
    if isinstance(order, TwoSided):
        return _split_off_sides(order.order)[0], order.sides
    if isinstance(order, str) and (found := _EITHER.fullmatch(order)):
        return _split_off_sides(found[1] or "increasing")[0], "both"
    return order, "one"


def as_orders(order: object, responses: int) -> list[Order | None]:
    """Returns one restriction for each response, with None for "free"."""
    if not is_listed(order):
        return [_order_or_free(order)] * responses
    each = listed(order)
    if len(each) != responses:
        raise InputError(
            phrase(
                "{} lists {} for {}",
                _ORDER,
                counted(len(each), "order"),
                counted(responses, "response"),
            ),
            remedy="give one for all, or one for each",
        )
    return [_order_or_free(one) for one in each]


def is_listed(order: object) -> bool:
    """Returns whether `order` gives a restriction for each response, and not one for all."""
    if isinstance(order, str):
        return "," in order and not _is_hypothesis(order)
    return isinstance(order, list | tuple) or (isinstance(order, np.ndarray) and order.ndim == 1)


def listed(order: object) -> list[object]:
    """Returns the restrictions that `order` lists, not yet read; itself if it lists none."""
    if not is_listed(order):
        return [order]
    if isinstance(order, str):
        return [part.strip() for part in order.split(",")]
    assert isinstance(order, list | tuple | np.ndarray)
    return order.tolist() if isinstance(order, np.ndarray) else list(order)


def _order_or_free(order: object) -> Order | None:
    return None if isinstance(order, str) and order.strip().lower() == FREE else as_order(order)


def _is_hypothesis(text: str) -> bool:
    return _RELATION.search(text) is not None


@lru_cache(maxsize=256)
def _parse_text(text: str) -> Order:
    """Returns the restriction that text stands for: names, a hypothesis, or both joined by &."""
    if _EITHER.fullmatch(text):
        raise _unknown_order_error(text)
    if not _is_hypothesis(text):
        return reduce(Order.__and__, [_require_named(part, text) for part in text.split("&")])
    named, statements = [], []
    for part in _PART.findall(text):
        if (order := _order_named(part)) is None:
            statements.append(part)
        else:
            named.append(order)
    if not named:
        return Hypothesis(text)
    if statements:
        named.append(Hypothesis("&".join(statements).strip()))
    return reduce(Order.__and__, named)


def _order_named(text: str) -> Order | None:
    """Returns the restriction of this name, or None if the text is no name."""
    name, _, detail = text.partition(":")
    name, detail = name.strip().lower(), detail.strip()
    if name in _DETAILED:
        return _DETAILED[name](detail)
    if ".." in detail and name in CONE_NAMES:
        return on_range(SHAPES[name].name, detail)
    return None if detail else NAMED.get(name)


def _require_named(part: str, text: str) -> Order:
    """Returns the restriction that `part` names, or refuses the whole of `text`."""
    order = _order_named(part)
    if order is None:
        raise _unknown_order_error(text)
    return order


def _unknown_order_error(order: object) -> InputError:
    """Returns the error for something that cannot be read as a one-sided restriction."""
    if _split_off_sides(order)[1] != "one":
        return InputError(
            phrase("{} must have one side here, not {}", _ORDER, f"{order!r:.80}"),
            remedy="name the side; a test takes both, and its fit is under the side that it finds",
        )
    names = [*NAMED, "tree", "tree:LABEL", "reverse-tree", "umbrella:LABEL", "grid:2x3"]
    names.append("convex:LOW..HIGH")
    return InputError(
        phrase(
            "{} must be one of {}, or a hypothesis such as 'a < b', not {}",
            _ORDER,
            ", ".join(map(repr, names)),
            f"{order!r:.80}",
        ),
        remedy="a test also takes 'either', or 'either:' before any of these",
    )


Side = Literal["increasing", "decreasing", "either"]
"""The change that is looked for, where an order gives nothing but that."""
DIRECTIONS: dict[Side, tuple[int, ...]] = {
    "increasing": (1,),
    "decreasing": (-1,),
    "either": (-1, 1),
}


def checked_side(order: Any, name: str) -> Side:
    """Returns an order that only says which change is adverse, under its plain name."""
    if isinstance(order, Shape):
        order = {1: "increasing", -1: "decreasing"}.get(order.direction, order)
    if isinstance(order, str):
        order = order.lower().replace("two-sided", "either")
    side: Side = one_of(order, argument(name), tuple(DIRECTIONS))
    return side
