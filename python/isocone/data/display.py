"""What a data set says and draws before any order is imposed."""

import math

import numpy as np

from isocone.checks import Array
from isocone.data import exposures, spreads, units
from isocone.data.moments import Fields
from isocone.report.content import Observations, Panel, Report, Table

_CONTENT = {
    "observations": "Observations",
    "ranks": "Mid-ranks",
    "summary": "Summaries",
    "counts": "Counts",
    "estimates": "Estimates",
    "events": "Events",
    "lifetimes": "Tumours and lifetimes",
}
_EXPOSURE_HEADINGS = {"events": "exposure", "lifetimes": "adjusted n"}


def standard_errors(data: Fields) -> Array | None:
    """Of the means, shaped like them: from each group's own spread, if that is known."""
    if data["estimate_cov"] is not None:
        return np.sqrt(np.diag(data["estimate_cov"]).clip(0))
    if data["units"] and (data["units"].adjusts or data["kind"] == "counts"):
        return units.standard_errors(data)
    if data["kind"] in exposures.KINDS:
        return np.sqrt(exposures.own_variances(data))
    if data["kind"] == "counts":
        return np.sqrt(data["means"] * (1 - data["means"]) / data["n"])
    sd = spreads.standard_deviations(data)
    if sd is not None and not np.isnan(sd).all():
        return (sd.T / np.sqrt(data["n"])).T
    if data["cov"] is None:
        return None
    variances = np.diag(np.atleast_2d(data["cov"]))
    return np.sqrt(variances / data["n"][:, None]).reshape(data["means"].shape)


def _heading(data: Fields, response: str) -> str:
    is_adjusted = data["units"] and data["units"].cov is not None
    return f"adjusted {response}" if is_adjusted else response


def _cells(values: Array) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values]


def report(data: Fields) -> Report:
    columns = [(data["by"] or "group", [str(label) for label in data["labels"]]), ("x", data["x"])]
    headings = {"n": "n", "successes": "successes"}
    if data["exposure"] is not None:
        headings |= {"successes": "events", "exposure": _EXPOSURE_HEADINGS[data["kind"]]}
    columns += [(text, data[name]) for name, text in headings.items() if data[name] is not None]
    if data["units"] and data["units"].cluster and data["kind"] == "counts":
        columns.append(("clusters", data["units"].sizes))
        columns.append(("design effect", data["units"].design_effects()))
    shape, errors = data["centred"].shape, standard_errors(data)
    sd = None if data["kind"] == "counts" else spreads.standard_deviations(data)
    for j, name in enumerate(data["responses"]):
        columns.append((_heading(data, name), data["means"].reshape(shape)[:, j]))
        if sd is not None and not np.isnan(sd).all():
            columns.append(
                ("sd" if shape[1] == 1 else f"sd of {name}", _cells(sd.reshape(shape)[:, j]))
            )
    if errors is not None and errors.ndim == 1:
        columns.append(("standard error", _cells(errors)))
    findings = []
    if data["cov"] is not None and data["successes"] is None:
        findings.append(("Pooled standard deviation", np.sqrt(np.diag(np.atleast_2d(data["cov"])))))
    if math.isfinite(data["df"]):
        findings.append(("Degrees of freedom", data["df"]))
    header, cells = zip(*columns, strict=True)
    table = Table(header, list(zip(*cells, strict=True)))
    return Report(
        f"{_CONTENT[data['kind']]} in ordered groups", (), [table], findings, data["notes"]
    )


def _quantity(data: Fields, response: int) -> str:
    """What a group's mean is."""
    name, values, design = data["responses"][response], data["observations"], data["units"]
    if data["kind"] == "ranks":
        name = f"mean rank of {name}"
    elif data["exposure"] is not None:
        name = name if name in ("rate", "adjusted rate") else f"rate ({name})"
    elif (
        data["kind"] == "counts"
        or (design and design.cluster and design.events is not None)
        or (values is not None and np.isin(values[:, response], (0, 1)).all())
    ):
        name = "proportion" if name == "proportion" else f"proportion ({name})"
    return _heading(data, name)


def _observations(data: Fields, response: int) -> Observations | None:
    values, design = data["observations"], data["units"]
    if design and design.cluster and data["kind"] == "counts":
        return Observations(design.events / design.trials, design.sizes, "clusters")
    if values is None:
        return None
    label = "clusters" if design and design.cluster else "observations"
    label += ", not adjusted" if design and design.cov is not None else ""
    return Observations(values[:, response], data["n"], label)


def _tick_label(label: object) -> str:
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def panels(data: Fields) -> list[Panel]:
    shape, errors = data["centred"].shape, standard_errors(data)
    return [
        Panel(
            x_label=data["by"] or "group",
            y_label=_quantity(data, j),
            x=data["x"],
            tick_labels=list(map(_tick_label, data["labels"])),
            points=data["means"].reshape(shape)[:, j],
            errors=None if errors is None else errors.reshape(shape)[:, j],
            points_label="observed" if errors is None else "observed \u00b1 standard error",
            label_explains_errors=errors is not None,
            observations=_observations(data, j),
        )
        for j in range(shape[1])
    ]
