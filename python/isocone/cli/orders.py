"""Restrictions as they are typed after ``--order``."""

import re
from collections.abc import Sequence
from functools import reduce
from typing import Any

from isocone.errors import InputError
from isocone.groups.files.sheet import folded
from isocone.groups.labels import number_of
from isocone.orders import Grid, Hypothesis, Order, Shape, Starshaped, Tree, Umbrella
from isocone.report.words import listing


def _position(text: str, labels: Sequence[Any]) -> int:
    for spelling in (str, folded, number_of):
        for position, label in enumerate(labels):
            if spelling(text) is not None and spelling(label) == spelling(text):
                return position
    raise InputError(f"--order names the group {text!r}, but the groups are {listing(labels)}")


def _single(text: str, labels: Sequence[Any]) -> Order:
    name, _, detail = (part.strip() for part in text.partition(":"))
    name = name.lower()
    if name in ("tree", "reverse-tree"):
        return Tree(_position(detail, labels) if detail else 0, increasing=name == "tree")
    if name == "umbrella":
        if not detail:
            raise InputError(f"name the peak, as in --order umbrella:{labels[len(labels) // 2]}")
        return Umbrella(_position(detail, labels))
    if name == "grid":
        if not re.fullmatch(r"\d{1,9}(x\d{1,9})*", detail):
            raise InputError("give the grid's shape, as in --order grid:2x3")
        return Grid([int(length) for length in detail.split("x")])
    if name == "starshaped" and not detail:
        return Starshaped()
    return Shape(text.strip() if detail else name)


def _order(text: str, labels: Sequence[Any]) -> Order | str:
    if _is_hypothesis(text):
        return Hypothesis(text)
    if text.strip().lower() in ("free", "either"):
        return text.strip().lower()
    return reduce(Order.__and__, [_single(part, labels) for part in text.split("&")])


def _is_hypothesis(text: str) -> bool:
    return any(sign in text for sign in "<>=")


def named_orders(flags: Sequence[str] | None, labels: Sequence[Any]) -> list[tuple[str, Any]]:
    """Each typed order with its text. A hypothesis may hold commas, so it fills its own flag."""
    texts = [
        part.strip()
        for flag in flags or ["increasing"]
        for part in ([flag] if _is_hypothesis(flag) else flag.split(","))
    ]
    return [(text, _order(text, labels)) for text in texts]


def order_argument(flags: Sequence[str] | None, labels: Sequence[Any], responses: int) -> Any:
    orders = [order for _, order in named_orders(flags, labels)]
    if len(orders) not in (1, responses):
        raise InputError(
            f"--order names {len(orders)} orders for {responses} response(s); give one, or one each"
        )
    return orders[0] if len(orders) == 1 else orders
