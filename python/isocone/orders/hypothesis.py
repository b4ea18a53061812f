"""A restriction written in the groups' labels."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from isocone.errors import InputError
from isocone.orders.base import Order
from isocone.orders.constraints import Constraints
from isocone.orders.grammar import Sum, Token, error_at, parse
from isocone.orders.labelled import Labels
from isocone.orders.layout import Layout
from isocone.storage.documents import stored


@stored("hypothesis")
@dataclass(frozen=True, repr=False)
class Hypothesis(Order):
    """A restriction in the groups' labels, such as ``"placebo < low = mid < high; low > 0"``.

    Parameters
    ----------
    text : str
        Chains of ``<``, ``>`` and ``=``, separated by ``;``. ``<`` and ``<=`` mean the same. A side
        is a label, a sum such as ``(a + 2*b)/3``, or a list such as ``(a, b)``, which compares each
        member. Quote a label that holds spaces or signs. Text that spells a whole label, such as
        ``A+B``, is that group; ``(A) + (B)`` is always a sum. A bare number is the group with
        that label if there is one; otherwise it must be 0. Data without labels are labelled by
        `x`, or by position.

    Examples
    --------
    >>> import isocone as ic
    >>> order = ic.Hypothesis("0 < 10 = 20")
    >>> ic.isotonic_regression([1, 5, 3], x=[0, 10, 20], order=order).fitted
    array([1., 4., 4.])
    """

    text: str

    def __post_init__(self) -> None:
        if not isinstance(self.text, str):
            raise InputError(f"a hypothesis must be text such as 'a < b', not {self.text!r:.80}")
        parse(self.text)

    def constraints(self, layout: Layout) -> Constraints:
        reader = _RowBuilder(self.text, layout)
        words = [label for label in reader.groups.labels if isinstance(label, str)]
        comparisons = sorted(parse(self.text, words), key=lambda each: not each.is_equality)
        rows = [reader.row(each.difference) for each in comparisons]
        entries = [(i, j, value) for i, row in enumerate(rows) for j, value in row]
        i, j, values = map(np.array, zip(*entries, strict=True))
        equalities = sum(each.is_equality for each in comparisons)
        shape = (len(rows), layout.size)
        return Constraints(shape, i.astype(np.int64), j.astype(np.int64), values, equalities)

    def describe(self, layout: Layout) -> str:
        return f"the means satisfy {' '.join(self.text.strip().replace(chr(10), '; ').split())}"

    def __repr__(self) -> str:
        return f"Hypothesis({self.text!r})"


class _RowBuilder:
    """Turns the sums of a hypothesis into rows of constraints."""

    def __init__(self, text: str, layout: Layout):
        self.text = text
        self.groups = Labels(layout)

    def find(self, name: str, token: Token) -> int | None:
        """Returns the position of the one group with this label, or None if there is none."""
        found = self.groups.matching(name)
        if len(found) > 1:
            raise error_at(self.text, token.start, f"{name!r} fits more than one group")
        return found[0] if found else None

    def row(self, terms: Sum) -> list[tuple[int, float]]:
        """Returns a sum's coefficient for each group that it names, as pairs (position, value)."""
        row: dict[int, float] = defaultdict(float)
        for coefficient, token in terms:
            name = token.text[1:-1] if token.kind == "quoted" else token.text
            position = self.find(name, token)
            if position is None and token.kind == "number" and name.startswith("-"):
                position, coefficient = self.find(name[1:], token), -coefficient
            if position is not None:
                row[position] += coefficient
            elif token.kind != "number" or float(name) != 0:
                raise self.unknown(name, token)
        entries = sorted((position, value) for position, value in row.items() if value)
        if not entries:
            raise error_at(self.text, terms[-1].name.start, "this comparison restricts no mean")
        return entries

    def unknown(self, name: str, token: Token) -> InputError:
        """Returns the error for a label that no group has."""
        labels = self.groups.labels
        shown = [f"{each:g}" if isinstance(each, float) else repr(each) for each in labels[:20]]
        known = ", ".join(shown) + (", ..." if len(labels) > 20 else "")
        constant = ", and the only constant allowed is 0" if token.kind == "number" else ""
        problem = f"no group is labelled {name!r}{constant}; the labels are {known}"
        return error_at(self.text, token.start, problem)
