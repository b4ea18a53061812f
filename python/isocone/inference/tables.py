"""What a result says of the data that were tested, so that a misread file shows."""

from __future__ import annotations

from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data.groups import Groups, as_reported, kind_of
from isocone.fits.problem import MAX_REPORTED_COLUMNS
from isocone.fits.result import Fit
from isocone.inference.question import Question
from isocone.inference.spec import TestSpec
from isocone.report.base import json_value
from isocone.report.content import Table
from isocone.report.render import MAX_ROWS


def group_fields(data: Groups) -> dict[str, Any]:
    fields: dict[str, Any] = {"labels": data.labels, "x": data.x}
    fields |= {"n": data.n, "means": data.means, "sd": data.sd}
    if data.exposure is not None:
        fields |= {"events": data.successes, "exposure": data.exposure}
    if kind_of(data).scale.is_geometric:
        fields["geometric_means"] = np.exp(kind_of(data).as_reported().means)
    if grades := kind_of(data).labelling.grades:
        fields["grades"] = grades
    return fields


def _cell(value: Any) -> Any:
    return None if np.isnan(value) else value.item()


def group_table(
    data: Groups, places: Array | None, fitted: dict[str, Array], *more: tuple[str, Array]
) -> Table:
    """Returns the groups, with their `places` and each response's `fitted` means if given."""
    kind = kind_of(data).as_reported()
    k, end = data.n_groups, MAX_ROWS // 10
    shown = list(range(k)) if k <= MAX_ROWS else [*range(end), *range(k - end, k)]
    columns: list[tuple[str, Any]] = [] if places is None else [("x", places)]
    columns += kind.size_columns()
    means, sds = kind.means.reshape(k, -1), kind.shown_sd
    for j, name in enumerate(kind.responses[:MAX_REPORTED_COLUMNS]):
        heading = f"{kind.tested_name(j)} {'adjusted' if kind.are_means_adjusted else 'observed'}"
        columns.append((heading, means[:, j]))
        if sds is not None:
            heading = "sd" if data.n_responses == 1 else f"{kind.tested_name(j)} sd"
            columns.append((heading, sds.reshape(k, -1)[:, j]))
        if kind.estimate_cov is not None:
            columns.append(("standard error", kind.standard_errors()))
        if name in fitted:
            columns.append((f"{kind.tested_name(j)} fitted", fitted[name]))
        columns += kind.geometric_columns("geometric mean", j, means[:, j])
    columns += more
    rows = [[kind.layout.label(i), *(_cell(values[i]) for _, values in columns)] for i in shown]
    if k > MAX_ROWS:
        rows.insert(end, ["..."] * len(rows[0]))
    return Table([data.by or "group", *(name for name, _ in columns)], rows)


def fitted_columns(fit: Fit, data: Groups) -> dict[str, Array]:
    """Returns the fit of each response; nothing if it is not of the groups as they are shown."""
    fields = fit.to_dict()
    if fields["labels"] != json_value(data.labels) or as_reported(data) is not data:
        return {}
    return dict(zip(fields["responses"], fit.fitted.reshape(data.n_groups, -1).T, strict=True))


def freedom(spec: TestSpec, question: Question) -> list[tuple[str, str]]:
    """Returns the degrees of freedom of the variance, if the test uses one."""
    tested, options = question.tested, question.options
    if spec.variance == "unused" or not tested.is_normal:
        return []
    if tested.is_known or (options.get("cov") is not None and spec.variance != "estimated"):
        text = "infinite: the variance is taken as known"
    elif not question.call.pools:
        text = "each group's own, for its own variance"
    else:
        text = f"{tested.df:.6g}"
    return [("Error df", text)]
