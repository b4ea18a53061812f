"""What the user asked of each endpoint: its adverse side, its scale, and a test by ranks."""

from collections.abc import Mapping, Sequence
from typing import Any

from isocone.errors import InputError
from isocone.orders.parser import Side, checked_side
from isocone.phrases import argument, phrase
from isocone.read.header import without_unit
from isocone.read.words import folded
from isocone.report.words import group_name, listing
from isocone.study.table import several

Split = dict[Any, Any]


class Plan:
    """An endpoint is named by its response or, as in a long table, by a value of its split."""

    def __init__(
        self, names: Sequence[Any], splits: Sequence[Split], order: Any, log: Any, ranks: Any
    ) -> None:
        values = (value for each in splits for value in each.values())
        self._known = list(dict.fromkeys([*names, *values]))
        self._ranked = self._named(ranks, "ranks")
        self.logs_all = log is True
        self._logged = set() if isinstance(log, bool) else self._named(log, "log")
        by_name = order if isinstance(order, Mapping) else {}
        self._order = "either" if order is by_name else checked_side(order, "order")
        self._orders = {
            name: checked_side(side, "order")
            for given, side in by_name.items()
            for name in self._named([given], "order")
        }

    def _named(self, given: Any, role: str) -> set[Any]:
        """Returns the responses and the values of splits that an argument names, or refuses it."""
        found = set()
        for name in several(given, role):
            spelling = folded(group_name(name))
            alike = [each for each in self._known if folded(group_name(each)) == spelling]
            if not alike:
                # As with the columns of a file, the unit may be left off if only one name fits.
                bare = [each for each in self._known if without_unit(group_name(each)) == spelling]
                alike = bare if len(bare) == 1 else []
            if not alike:
                text = "{} names {}, which is no endpoint; there are {}"
                raise InputError(phrase(text, argument(role), repr(name), listing(self._known)))
            found.update([name] if name in alike else alike)
        return found

    def is_ranked(self, name: Any, split: Split) -> bool:
        return not self._ranked.isdisjoint([name, *split.values()])

    def is_logged(self, name: Any, split: Split) -> bool:
        return not self._logged.isdisjoint([name, *split.values()])

    def order(self, name: Any, split: Split) -> Side:
        named = [each for each in (name, *split.values()) if each in self._orders]
        if len(sides := {self._orders[each] for each in named}) > 1:
            text = "{} gives different sides to {}, which name one endpoint"
            raise InputError(phrase(text, argument("order"), listing(named)), argument="order")
        return sides.pop() if sides else self._order
