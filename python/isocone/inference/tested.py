"""What a result says of the data that were tested, so that a misread file shows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from isocone.checks import Array
from isocone.data.groups import Groups, as_reported
from isocone.estimates.design import design_of
from isocone.fits.problem import MAX_REPORTED_COLUMNS
from isocone.fits.result import Fit
from isocone.report.base import json_value
from isocone.report.content import Table
from isocone.report.render import MAX_ROWS

if TYPE_CHECKING:
    from isocone.inference.question import Question
    from isocone.inference.spec import TestSpec


def group_fields(data: Groups) -> dict[str, Any]:
    fields = {"labels": data.labels, "x": data.x, "n": data.n, "means": data.means, "sd": data.sd}
    if data.exposure is not None:
        fields |= {"events": data.successes, "exposure": data.exposure}
    return fields


def _cell(value: Any) -> Any:
    return None if np.isnan(value) else value.item()


def group_table(
    data: Groups, places: Array | None, fitted: dict[str, Array], *more: tuple[str, Array]
) -> Table:
    """`places` if the test depends on them; `fitted` by response, if it rests on a fit."""
    data = as_reported(data)
    label = design_of(data).layout.label
    k, end = data.n_groups, MAX_ROWS // 10
    shown = list(range(k)) if k <= MAX_ROWS else [*range(end), *range(k - end, k)]
    columns: list[tuple[str, Any]] = [] if places is None else [("x", places)]
    for name, counts in (("n", data.n), ("events", data.successes)):
        if counts is not None:
            columns.append((name, counts.astype(np.int64)))
    if data.exposure is not None:
        columns.append(("exposure" if data.lifetimes is None else "adjusted n", data.exposure))
    if data.units and data.units.cluster and data.successes is not None:
        columns += [("clusters", data.units.sizes), ("design effect", data.units.design_effects())]
    is_moved = data.units is not None and data.units.cov is not None
    means, sds = data.means.reshape(k, -1), data.sd if data.successes is None else None
    for j, name in enumerate(data.responses[:MAX_REPORTED_COLUMNS]):
        columns.append((f"{name} {'adjusted' if is_moved else 'observed'}", means[:, j]))
        if sds is not None and not np.isnan(sds).all():
            columns.append(
                ("sd" if data.n_responses == 1 else f"{name} sd", sds.reshape(k, -1)[:, j])
            )
        if data.estimate_cov is not None:
            columns.append(("standard error", np.sqrt(np.diag(data.estimate_cov).clip(0))))
        if name in fitted:
            columns.append((f"{name} fitted", fitted[name]))
    columns += more
    rows = [[label(i), *(_cell(values[i]) for _, values in columns)] for i in shown]
    if k > MAX_ROWS:
        rows.insert(end, ["..."] * len(rows[0]))
    return Table([data.by or "group", *(name for name, _ in columns)], rows)


def fitted_columns(fit: Fit, data: Groups) -> dict[str, Array]:
    """By response; empty if the fit is of something else than these groups as they are shown."""
    fields = fit.to_dict()
    if fields["labels"] != json_value(data.labels) or data.adjusted_means is not None:
        return {}
    return dict(zip(fields["responses"], fit.fitted.reshape(data.n_groups, -1).T, strict=True))


def freedom(spec: TestSpec, question: Question) -> list[tuple[str, str]]:
    """The degrees of freedom of the variance, if the test uses one."""
    estimates, options = question.estimates, question.options
    if spec.variance == "unused" or not estimates.is_normal:
        return []
    if estimates.is_known or (options.get("cov") is not None and spec.variance != "estimated"):
        text = "infinite: the variance is taken as known"
    elif not options.get("equal_var", True):
        text = "each group's own, for its own variance"
    else:
        text = f"{estimates.df:.6g}"
    return [("Error df", text)]
