"""What the rank tests against a control share."""

from isocone.estimates import Feature
from isocone.inference.question import Question
from isocone.inference.spec import BY_PERMUTATION
from isocone.orders import Tree
from isocone.phrases import named_contrasts, phrase, term

_DUNNETT = phrase("use {}", named_contrasts("dunnett"))
RANKS_INSTEAD: dict[Feature, str] = {
    "summary": _DUNNETT,
    "counts": _DUNNETT,
    "estimates": _DUNNETT,
    "covariates": _DUNNETT,
    "strata": phrase(
        "use {}", term("contrast_test(data.ranked(), 'dunnett')", test="dunnett", ranks=True)
    ),
    **dict.fromkeys(BY_PERMUTATION, _DUNNETT),
}


def control_tree(question: Question) -> Tree:
    order = question.order
    if not isinstance(order, Tree):
        return Tree(0, order.direction > 0)
    order.edges(question.layout)  # It refuses a root that is no group.
    return order


def control_hypotheses(question: Question) -> tuple[str, str]:
    tree = control_tree(question)
    side = "higher or lower" if question.sides == 2 else "higher" if tree.increasing else "lower"
    return (
        "all groups have the same distribution",
        f"some group tends to be {side} than {question.layout.label(tree.root)}",
    )
