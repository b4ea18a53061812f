"""A whole study, against the pictures and the single tests that it is made of."""

import io
import warnings
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

import isocone as ic
from harness import Row

DOSE = np.repeat([0.0, 10, 30, 100, 300], 10)


@cache
def table(endpoints, sexes=1):
    """A third of the endpoints respond to the dose."""
    rng = np.random.default_rng(0)
    dose = np.tile(DOSE, sexes)
    columns = {"dose": dose, "sex": np.repeat(["F", "M"][:sexes], len(DOSE))}
    for j in range(endpoints):
        columns[f"y{j}"] = 20 + rng.normal(size=len(dose)) + (j % 3 == 0) * dose / 150
    return columns


@cache
def text(endpoints):
    columns = table(endpoints)
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "\n".join(",".join(map(str, row)) for row in rows).encode()


def quietly(work, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ic.AssumptionWarning)
        return work(*arguments)


def report():
    return ic.analyse_study(table(50, 2), "dose", split="sex").to_html()


def plain_report():
    return ic.analyse_study(table(2000), "dose").to_html(plots=False)


@cache
def results():
    return ic.analyse_study(table(50, 2), "dose", split="sex").results


def pictures():
    from matplotlib.figure import Figure

    for result in results():
        figure = Figure(figsize=(5, 3.5), layout="constrained")
        result.plot(figure.add_subplot(), observations=True, part="means")
        figure.savefig(io.BytesIO(), format="svg")


def by_oecd(data):
    result = ic.williams_test(data, "either")
    checks = result.checks
    if checks["order"].pvalue < 0.01:
        result = ic.contrast_test(data, "dunnett", order="either")
        if not result.checks["equal variances"].passed:
            return ic.contrast_test(data, "dunnett", order="either", equal_var=False)
        return result if result.checks["normality"].passed else ic.dunn_test(data, "either")
    if not checks["equal variances"].passed:
        return ic.step_down("williams-type", data, "either", equal_var=False)
    return result if checks["normality"].passed else ic.step_down("jonckheere", data, "either")


def by_ntp(data):
    trend = ic.jonckheere_test(data, "either")
    if trend.pvalue > 0.01:
        return ic.contrast_test(data, "dunnett", order="either")
    return ic.williams_test(
        data, "increasing" if trend.direction > 0 else "decreasing", alpha=0.025
    )


def single_tests(by_hand, endpoints):
    columns = table(endpoints)
    groups = (ic.Groups.from_frame(columns, f"y{j}", "dose") for j in range(endpoints))
    return [by_hand(data).adjusted_pvalues for data in groups]


def study(protocol, endpoints, is_file=False):
    source = io.BytesIO(text(endpoints)) if is_file else table(endpoints)
    return [
        row["adjusted_pvalues"] for row in ic.analyse_study(source, "dose", protocol=protocol).rows
    ]


def rows() -> Iterator[Row]:
    yield Row(
        "HTML report of 50 endpoints in two sexes",
        partial(quietly, report),
        "drawing its 100 pictures",
        partial(quietly, pictures),
        speedup=0.5,
        agreement=None,
    )
    for protocol, by_hand in (("oecd", by_oecd), ("ntp", by_ntp)):
        yield Row(
            f"Study of 2,000 endpoints, {protocol}, with its checks",
            partial(quietly, study, protocol, 2000),
            "its single tests in a loop",
            partial(quietly, single_tests, by_hand, 2000),
            speedup=1,
        )
    yield Row(
        "HTML report of 2,000 endpoints without pictures, oecd",
        partial(quietly, plain_report),
        "its single tests in a loop",
        partial(quietly, single_tests, by_oecd, 2000),
        speedup=1,
        agreement=None,
    )
    yield Row(
        "Study of 2,000 endpoints from a CSV file, oecd",
        partial(quietly, study, "oecd", 2000, True),
        agreement=None,
    )
