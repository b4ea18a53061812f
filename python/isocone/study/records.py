"""A study as flat columns, for data frames and worksheets."""

from collections.abc import Iterable, Sequence
from typing import Any

from isocone.study.endpoint import Endpoint

Columns = dict[str, list[Any]]
Record = tuple[Endpoint, dict[str, Any]]

_OF_ENDPOINT = (
    *("status", "test", "title", "reason", "equal_var", "sides", "alpha", "method", "direction"),
    *("trend_pvalue", "noec", "loec", "adjusted_pvalues", "order"),
)
_CHECKED = ("order", "equal variances", "normality")
_OF_GROUP = {
    "dose": "labels",
    "x": "x",
    "n": "n",
    "mean": "means",
    "sd": "sd",
    "percent_of_control": "percent_of_control",
    "events": "events",
    "trials": "trials",
    "exposure": "exposure",
    "geometric_mean": "geometric_means",
}
_OF_DOSE = {
    "adjusted_pvalue": "adjusted_pvalues",
    "adjusted_pvalue_error": "adjusted_pvalue_errors",
    "mark": "marks",
    "statistic": "statistics",
    "df": "df",
    "step_pvalue": "step_pvalues",
    "comparison_pvalue": "comparison_pvalues",
    **{name: name for name in ("ratio_low", "ratio_high", "mdd", "mdd_percent")},
}


def _columns(records: Sequence[Record], split: Sequence[Any], names: Iterable[str]) -> Columns:
    """Returns the records as columns, after those that give the response and the split."""
    own = {name: [fields[name] for _, fields in records] for name in names}
    columns = {"response": [each.response for each, _ in records]}
    for factor in split:
        name = str(factor)
        while name in own or name in columns:
            name = f"split_{name}"
        columns[name] = [each.split[factor] for each, _ in records]
    return columns | own


def by_endpoint(endpoints: Sequence[Endpoint], split: Sequence[Any]) -> Columns:
    """Returns columns that have a row for each endpoint."""
    records = []
    for each in endpoints:
        row = each.row()
        fields = {name: row[name] for name in _OF_ENDPOINT} | {"status": str(row["status"])}
        for name in _CHECKED:
            check, key = row["checks"].get(name), name.replace(" ", "_")
            fields[f"{key}_passed"] = check and check.passed
            fields[f"{key}_pvalue"] = check and check.pvalue
        records.append((each, fields | {key: " ".join(row[key]) for key in ("cautions", "notes")}))
    return _columns(records, split, records[0][1])


def by_group(endpoints: Sequence[Endpoint], split: Sequence[Any]) -> Columns:
    """Returns columns that have a row for each dose of each endpoint."""
    records = []
    for each in endpoints:
        row = each.row()
        groups = row["groups"]
        for i in range(len(groups["labels"]) if groups else 0):
            fields = {name: groups[key] and groups[key][i] for name, key in _OF_GROUP.items()}
            for name, key in _OF_DOSE.items():
                fields[name] = row[key][i - 1] if i and row[key] else None
            counts = [f"{grade}: {n[i]}" for grade, n in (groups["grades"] or {}).items()]
            records.append((each, fields | {"grades": "; ".join(counts) or None}))
    return _columns(records, split, [*_OF_GROUP, *_OF_DOSE, "grades"])
