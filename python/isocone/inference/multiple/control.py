"""What the tests against a control share."""

import math
from collections.abc import Sequence

from isocone.data.kinds.base import Feature
from isocone.errors import AccuracyWarning
from isocone.inference.question import Question
from isocone.inference.spec import BY_PERMUTATION
from isocone.orders import Layout, Order, Tree
from isocone.phrases import named_contrasts, named_test, phrase, stepping_down

_DUNNETT = phrase("use {}", named_contrasts("dunnett"))
RANKS_INSTEAD: dict[Feature, str] = {
    "summary": _DUNNETT,
    "counts": _DUNNETT,
    "estimates": _DUNNETT,
    "covariates": _DUNNETT,
    "strata": phrase("use {}", named_test("dunn")),
    "ranks in strata": phrase("use {}", named_test("dunn")),
    **dict.fromkeys(BY_PERMUTATION, _DUNNETT),
}

IN_MEAN_RANKS = "The estimates are differences of mean ranks."
# With more, even the least of them is significant at 0.05 on two sides.
_FEW_ARRANGEMENTS = 40


def few_arrangements_warning(z: float, sizes: Sequence[int]) -> tuple[Warning, ...]:
    """Returns a warning if the normal tail is less than the chance of a single arrangement."""
    if sum(sizes) >= _FEW_ARRANGEMENTS:
        return ()
    count = math.factorial(sum(sizes)) // math.prod(map(math.factorial, sizes))
    if count >= _FEW_ARRANGEMENTS or math.erfc(z / math.sqrt(2)) / 2 * count >= 1:
        return ()
    message = phrase(
        "groups of {} have only {} arrangements of their ranks, so the normal approximation makes "
        "a p-value too small; {} and {} count the arrangements",
        " and ".join(map(str, sizes)),
        count,
        named_test("steel"),
        stepping_down("jonckheere"),
    )
    return (AccuracyWarning(message),)


def _as_tree(order: Order, layout: Layout) -> Tree:
    if not isinstance(order, Tree):
        return Tree(0, order.direction > 0)
    order.edges(layout)  # It refuses a root that is no group.
    return order


def control_tree(question: Question) -> Tree:
    return _as_tree(question.order, question.layout)


def means_against_control(order: Order, layout: Layout, sides: int) -> tuple[str, str]:
    tree = _as_tree(order, layout)
    side = "above or below" if sides == 2 else "above" if tree.increasing else "below"
    return order.describe_tight(layout), f"some mean is {side} that of {layout.label(tree.root)}"


def ranks_against_control(order: Order, layout: Layout, sides: int) -> tuple[str, str]:
    tree = _as_tree(order, layout)
    side = "higher or lower" if sides == 2 else "higher" if tree.increasing else "lower"
    return (
        "all groups have the same distribution",
        f"some group tends to be {side} than {layout.label(tree.root)}",
    )
