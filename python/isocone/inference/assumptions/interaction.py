"""Whether the groups differ alike in every stratum, and at every value of the covariates."""

from isocone.data.kinds.base import Kind
from isocone.inference.assumptions.check import Check, CheckName
from isocone.phrases import argument, phrase
from isocone.report.words import listing, p_value_clause

LEVEL = 0.01


def check_interaction(data: Kind) -> dict[CheckName, Check]:
    """Returns the check "interaction", if the design allows one."""
    if not (tests := data.interactions()):
        return {}
    least = min(tests, key=lambda each: each.pvalue)
    pvalue, names = min(1.0, len(tests) * least.pvalue), listing(least.names)
    details = f"({least.test}, {p_value_clause(pvalue)})"
    if pvalue >= LEVEL:
        text = f"the groups' differences do not clearly change with {names} {details}"
        return {"interaction": Check(True, pvalue, text)}
    is_of_strata = data.units is not None and least.names == data.units.strata
    message = phrase(
        "the groups' differences change with {} {}, so their average may hide an effect; analyse "
        "each {} by itself, with {} or a study's {}",
        names,
        details,
        "stratum" if is_of_strata else "range of it",
        argument("where"),
        argument("split"),
    )
    return {"interaction": Check(False, pvalue, message)}
