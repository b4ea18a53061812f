"""The test to run when none is named."""

from isocone.data.groups import Groups, kind_of
from isocone.inference.registry import spec_of
from isocone.inference.spec import TestSpec
from isocone.orders import OrdersLike
from isocone.orders.parser import sided_orders
from isocone.orders.recognise import canonical


def default_for_means(responses: int) -> TestSpec:
    """Returns the test for means whose covariance is unknown."""
    return spec_of("ebar" if responses == 1 else "tbar")


def default_test(data: Groups, order: OrdersLike, has_contrasts: bool = False) -> TestSpec:
    tested = kind_of(data)
    if has_contrasts:
        return spec_of("contrast")
    if tested.variance_follows_mean:
        (only,), _ = sided_orders(order, 1)
        is_trend = only is not None and canonical(only, tested.layout).direction
        return spec_of("cochran-armitage" if is_trend else "max-t")
    return spec_of("chibar") if tested.is_known else default_for_means(data.n_responses)
