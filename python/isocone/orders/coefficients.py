"""A restriction on the coefficients of a model, and constraints put into words."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from isocone.checks import Array
from isocone.errors import InputError
from isocone.orders.base import Intersection, Order, OrderLike, rows_of
from isocone.orders.constraints import Constraints, Indices
from isocone.orders.hypothesis import Hypothesis
from isocone.orders.layout import Layout
from isocone.orders.linear import Linear
from isocone.orders.parser import as_order
from isocone.storage.documents import stored

_MAX_SPELLED_ROWS = 12
_QUOTED = r""""[^"]*"|'[^']*'|`[^`]*`"""


def _label_as_term(label: str) -> str:
    """Returns a label as a term of a sum. A number is wrapped, or it would read as a constant."""
    return f"mean({label})" if re.match(r"[-+.]?\d", label) else label


def spelled_row(columns: Indices, values: Array, layout: Layout) -> str:
    """Returns one row of constraints as text such as "b - 0.5*a", positive terms first."""
    text = ""
    for j, value in sorted(
        zip(columns.tolist(), values, strict=True), key=lambda term: term[1] < 0
    ):
        factor = "" if abs(value) == 1 else f"{abs(value):.4g}*"
        text += f" {'-' if value < 0 else '+'} {factor}{_label_as_term(layout.label(j))}"
    return text[3:] if text.startswith(" +") else f"-{text[3:]}"


@stored("on coefficients")
@dataclass(frozen=True, repr=False)
class OnCoefficients(Order):
    """The same cone as `order`, described in a model's terms."""

    order: Order

    def constraints(self, layout: Layout) -> Constraints:
        if isinstance(self.order, Linear) and self.order.width != layout.size:
            raise InputError(
                f"A has {self.order.width} columns, but the model has {layout.size} coefficients",
                remedy="give it one for each, the intercept too",
                argument="order",
            )
        return rows_of(self.order, layout)

    def describe(self, layout: Layout) -> str:
        return self._clause(layout, ">=")

    def describe_tight(self, layout: Layout) -> str:
        return self._clause(layout, "=")

    def _clause(self, layout: Layout, relation: str) -> str:
        """Returns the constraints in words, with `relation` between each inequality's row and 0."""
        rows = self.constraints(layout)
        if rows.shape[0] > _MAX_SPELLED_ROWS:
            return f"A @ coefficients {relation} 0, in {rows.shape[0]:,} rows"
        clauses = [
            f"{spelled_row(*row, layout)} {'=' if i < rows.equalities else relation} 0"
            for i, row in enumerate(rows.each_row())
            if len(row[0])
        ]
        return "; ".join(clauses) or "no restriction"

    def __repr__(self) -> str:
        return repr(self.order)


def _with_quotes(text: str, names: Sequence[str]) -> str:
    """Returns the hypothesis with quotes around the coefficients' names that need them.

    A formula's names hold brackets and signs, which the grammar takes only between quotes.
    """
    awkward = sorted((name for name in names if re.search(r"[^\w.]", name)), key=len, reverse=True)
    if not awkward:
        return text

    def quoted(match: re.Match[str]) -> str:
        mark = next((mark for mark in "`\"'" if mark not in match[0]), "")
        return f"{mark}{match[0]}{mark}" if match[0] in awkward else match[0]

    bare = "|".join(map(re.escape, awkward))
    return re.sub(rf"{_QUOTED}|(?<![\w.])(?:{bare})(?![\w.])", quoted, text)


def on_coefficients(order: OrderLike, names: Sequence[str]) -> Order:
    """Reads an order that is written in the names of a model's coefficients.

    A named shape is refused: it would run over the intercept and the covariates too.
    """
    read = as_order(_with_quotes(order, names) if isinstance(order, str) else order)
    parts = read.parts if isinstance(read, Intersection) else (read,)
    if not all(isinstance(part, Hypothesis | Linear) for part in parts):
        raise InputError(
            f"for a model, order must name the coefficients that it restricts, but is {read!r:.80}",
            remedy=f"give a hypothesis such as '{names[-1]} > 0', or Linear; for a shape over the "
            "levels of a factor, use Groups.from_model",
            argument="order",
        )
    return OnCoefficients(read)
