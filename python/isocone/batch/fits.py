"""The means of every study of a batch, fitted under an order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.batch.rows import key_columns
from isocone.checks import Array, frozen_copy
from isocone.errors import InputError
from isocone.fits.isotonic import isotonic_regression
from isocone.inference.means import Method, fit_means
from isocone.inference.studies import (
    ABSENT_GROUPS,
    CONSTANT,
    OK,
    REFUSED,
    STATUSES,
    Flags,
    Marks,
    Studies,
)
from isocone.lazy import cached_property
from isocone.orders import Layout, OrdersLike, Shape, canonical
from isocone.orders.parser import sided_orders
from isocone.report.base import Result
from isocone.report.content import Columns, Panel, Report, Table
from isocone.report.words import group_name
from isocone.storage.documents import stored

_SHOWN, _PLOTTED = 10, 4


def fit_studies(
    studies: Studies,
    is_plain: Marks,
    layout: Layout,
    responses: int,
    order: OrdersLike,
    method: Method,
    equal_var: bool,
) -> tuple[Array, Flags]:
    """Returns the fitted means, and the flags of the studies that have none."""
    assert studies.flags is not None
    orders, sides = sided_orders(order, responses)
    forms = [canonical(each, layout) for each in orders if each]
    is_present = studies.sizes > 0
    is_open = np.isin(studies.flags, (OK, CONSTANT, ABSENT_GROUPS)) & is_present.any(axis=1)
    flags = np.where(is_open, OK, studies.flags).astype(np.uint8)
    fitted = np.full((*studies.sizes.shape, responses), np.nan)
    is_chain = len(forms) == responses == 1 and forms[0].direction and sides == "one"
    if is_chain and equal_var and method == "least-squares" and (is_open & is_plain).any():
        chosen = np.flatnonzero(is_open & is_plain)
        means, sizes = studies.means[chosen], studies.sizes[chosen]
        fit = isotonic_regression(means, weights=sizes, order=forms[0], axis=1).fitted
        fitted[chosen, :, 0] = np.where(sizes > 0, studies.origins[chosen, None] + fit, np.nan)
        is_open[chosen] = False
    refusal = None
    for j in np.flatnonzero(is_open).tolist():
        # Any other order names groups by their places, which a gap would shift.
        if not (is_present[j].all() or all(isinstance(each, Shape) for each in forms)):
            flags[j] = ABSENT_GROUPS
            continue
        try:
            data = studies.data(j, layout, None)
            own = fit_means(data, order, method=method, equal_var=equal_var).fitted
            fitted[j, is_present[j]] = own.reshape(-1, responses)
        except InputError as error:
            flags[j], refusal = REFUSED, refusal or error
    if refusal and not (flags == OK).any():
        raise refusal
    return frozen_copy(fitted[..., 0] if responses == 1 else fitted), frozen_copy(flags)


@stored("fit of a batch")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BatchFit(Result):
    """The fitted means of every study of a `Batch`.

    `to_frame` has a row for each group of each study.

    Attributes
    ----------
    fitted : ndarray, (studies, groups) or (studies, groups, responses)
        NaN for an absent group, and for a study that could not be fitted.
    status : ndarray of str
        "ok", or why a study has no fit, as in the result of `screen`.
    keys, split, labels, responses
        Those of the batch.
    """

    fitted: Array
    keys: tuple[Any, ...]
    split: tuple[Any, ...]
    labels: tuple[Any, ...]
    responses: tuple[str, ...]
    _flags: Flags

    @cached_property
    def status(self) -> NDArray[Any]:
        return frozen_copy(np.array(STATUSES, dtype=object)[self._flags])

    def __repr__(self) -> str:
        return f"BatchFit({int((self._flags == OK).sum()):,} of {len(self.keys):,} fitted)"

    def _frame_columns(self) -> Columns:
        count, groups = len(self.keys), len(self.labels)
        names = ["fitted"] if self.fitted.ndim == 2 else [f"{r}_fitted" for r in self.responses]
        own: dict[str, Any] = {"group": list(self.labels) * count}
        own |= dict(zip(names, self.fitted.reshape(count * groups, -1).T, strict=True))
        own["status"] = self.status.repeat(groups).tolist()
        keys = [key for key in self.keys for _ in range(groups)]
        return {**key_columns(self.split, keys, own), **own}

    def _fields(self) -> dict[str, Any]:
        names = ("fitted", "status", "keys", "split", "labels", "responses")
        return {name: getattr(self, name) for name in names}

    def _report(self) -> Report:
        shown = np.flatnonzero(self._flags == OK)[:_SHOWN].tolist()
        fitted = self.fitted.reshape(len(self.keys), len(self.labels), -1)
        tables = [
            Table(
                [name, *map(group_name, self.labels)],
                [(str(self.keys[j]), *fitted[j, :, r]) for j in shown],
            )
            for r, name in enumerate(self.responses)
        ]
        count = int((self._flags == OK).sum())
        return Report(
            title="Means under the order, in each study",
            tables=tables,
            findings=[("Studies", len(self.keys)), ("Fitted", count)],
            notes=[f"The table shows the first {_SHOWN}."] if count > _SHOWN else [],
        )

    def _panels(self) -> list[Panel]:
        fitted = self.fitted.reshape(len(self.keys), len(self.labels), -1)
        return [
            Panel(title=f"{name}, fitted", x_label="group", y_label="study", image=fitted[..., r])
            for r, name in enumerate(self.responses[:_PLOTTED])
        ]
