"""The repeated ``--order`` flag, as the argument ``order``."""

from collections.abc import Sequence

from isocone.data.spelling import tidied
from isocone.orders import Either, OrderLike, OrdersLike
from isocone.orders.parser import FREE, listed, sided_orders


def named_orders(flags: Sequence[str] | None) -> list[tuple[str, OrderLike]]:
    """Returns each ``--order`` with its text. Lines are tidied as the labels in a file are."""
    typed = [str(text) for flag in flags or ["increasing"] for text in listed(flag)]
    texts = ["\n".join(map(tidied, text.strip().splitlines())) for text in typed]
    return [(text, _checked_order(text)) for text in texts]


def _checked_order(text: str) -> OrderLike:
    """Checks one order's text, and returns its restriction, or the text if it has two sides."""
    (order,), sides = sided_orders(text, 1)
    return (order or FREE) if sides == "one" else text


def order_argument(flags: Sequence[str] | None, responses: int = 1) -> OrdersLike:
    """Returns the argument `order` that the repeated flag ``--order`` stands for."""
    orders = [order for _, order in named_orders(flags)]
    if len(orders) == 1:
        return orders[0]
    # As in Python, "either:" before a list mirrors the whole of it.
    is_mirrored = len(flags or ()) == 1 and isinstance(orders[0], str) and ":" in orders[0]
    argument = Either(orders) if is_mirrored else orders
    sided_orders(argument, responses)
    return argument
