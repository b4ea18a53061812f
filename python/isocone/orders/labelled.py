"""Groups found by their labels, and the trees and umbrellas that name one."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

from isocone.errors import InputError
from isocone.orders.base import PartialOrder
from isocone.orders.constraints import Indices
from isocone.orders.graphs import Tree, Umbrella
from isocone.orders.layout import Layout
from isocone.phrases import argument, phrase
from isocone.report.words import listing
from isocone.storage.documents import stored

LabelledName = Literal["tree", "reverse-tree", "umbrella"]


class Labels:
    """Finds groups by their labels.

    Data without labels are labelled by x, or by position.
    """

    def __init__(self, layout: Layout):
        self.labels = list(layout.places().tolist() if layout.labels is None else layout.labels)
        self._positions: dict[Any, list[int]] = defaultdict(list)
        for position, label in enumerate(self.labels):
            self._positions[str(label)].append(position)
            with suppress(TypeError, ValueError, OverflowError):
                self._positions[float(label)].append(position)

    def matching(self, name: str) -> list[int]:
        """Returns the groups with this text or, failing that, with this numeric value."""
        found = self._positions.get(name)
        with suppress(ValueError):
            found = found or self._positions.get(float(name))
        return found or []

    def resembling(self, name: str) -> list[int]:
        """Returns the groups with this text but for case and spacing."""
        return [i for i, label in enumerate(self.labels) if _words(label) == _words(name)]


def _words(label: Any) -> list[str]:
    return str(label).casefold().split()


@stored("labelled order")
@dataclass(frozen=True, repr=False)
class Labelled(PartialOrder):
    """A tree whose root, or an umbrella whose peak, is the group with this label."""

    name: LabelledName
    label: str

    @property
    def is_curve(self) -> bool:
        return self.name == "umbrella"

    def placed(self, layout: Layout) -> Tree | Umbrella:
        """Returns the same order with the label replaced by its group's position."""
        labels = Labels(layout)
        found = labels.matching(self.label) or labels.resembling(self.label)
        if len(found) != 1:
            fault = "which fits more than one of" if found else "but the groups are"
            groups = listing(labels.labels)
            raise InputError(
                phrase(
                    "{} names the group {}, {} {}",
                    argument("order"),
                    repr(self.label),
                    fault,
                    groups,
                )
            )
        if self.name == "umbrella":
            return Umbrella(found[0])
        return Tree(found[0], increasing=self.name == "tree")

    def edges(self, layout: Layout) -> Indices:
        return self.placed(layout).edges(layout)

    def describe(self, layout: Layout) -> str:
        return self.placed(layout).describe(layout)

    def ties_all_groups(self, layout: Layout) -> bool:
        return True

    def __repr__(self) -> str:
        return repr(f"{self.name}:{self.label}")
