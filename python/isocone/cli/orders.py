"""The repeated ``--order`` flag, as the argument ``order``."""

from collections.abc import Sequence

from isocone.groups.files.sheet import tidied
from isocone.orders import OrderLike, OrdersLike, as_orders
from isocone.orders.parser import FREE, listed


def named_orders(flags: Sequence[str] | None) -> list[tuple[str, OrderLike]]:
    """Each typed order with its text. Lines are tidied as the labels in a file are."""
    typed = [str(text) for flag in flags or ["increasing"] for text in listed(flag)]
    texts = ["\n".join(map(tidied, text.strip().splitlines())) for text in typed]
    return [(text, _read(text)) for text in texts]


def _read(text: str) -> OrderLike:
    return "either" if text.lower() == "either" else as_orders(text, 1)[0] or FREE


def order_argument(flags: Sequence[str] | None, responses: int = 1) -> OrdersLike:
    orders = [order for _, order in named_orders(flags)]
    if len(orders) == 1:
        return orders[0]
    as_orders(orders, responses)
    return orders
