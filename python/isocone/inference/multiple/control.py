"""What the tests against a control share."""

from isocone.data.kinds.base import Feature
from isocone.inference.question import Question
from isocone.inference.spec import BY_PERMUTATION
from isocone.orders import Layout, Order, Tree
from isocone.phrases import named_contrasts, named_test, phrase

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
