"""Whether the groups share one variance, and whether one that was given is too small."""

import numpy as np

from isocone.checks import Array
from isocone.data.groups import kind_of
from isocone.data.kinds.base import UNEQUAL
from isocone.data.variances import BARTLETT_LEVEL
from isocone.inference.assumptions.case import Case
from isocone.inference.assumptions.check import Check
from isocone.inference.assumptions.tails import square_tail
from isocone.phrases import named_test, phrase

GIVEN_LEVEL = 0.001


def check_variances(case: Case) -> Check | None:
    """Applies Bartlett's test. Its failure is a warning only if the caller insisted on pooling."""
    call, tested = case.question.call, case.question.tested
    if call.is_counted:
        return None
    if call.gate is None:
        if not (call.pools and case.assumes_normality) or case.has_cov_for_each_group:
            return None
        is_given = call.options.get("cov") is not None
        if is_given and tested.spreads and (too_small := _of_given_variance(case, *tested.spreads)):
            return too_small
    if (call.gate and case.only_failures) or (gate := call.gate or tested.gate) is None:
        return None
    if gate.pvalue > BARTLETT_LEVEL:
        if case.only_failures:
            return None
        text = "the variances do not differ clearly"
        return Check(True, gate.pvalue, case.finding(text, None, "Bartlett's test", gate.pvalue))
    finding = case.finding("the variances differ", None, "Bartlett's test", gate.pvalue)
    if not call.pools:
        return Check(False, gate.pvalue, f"{finding}, so each group's own is used")
    message = "{}, so a p-value that pools them may be far off; use the default test, or {}"
    return Check(False, gate.pvalue, phrase(message, finding, UNEQUAL))


def _of_given_variance(case: Case, dfs: Array, sds: Array) -> Check | None:
    """It fails if the observations vary clearly more than a variance that is taken as known."""
    question, has_df = case.question, dfs > 0
    if case.spec.variance == "estimated" or not has_df.any():
        return None
    given = kind_of(question.data).given_covariance(question.call.options["cov"])
    variances, df = given.select(question.kept).cov[0].diagonal(), float(dfs.sum())
    ratios = (sds[:, has_df] ** 2 / variances[:, None]) @ dfs[has_df] / df
    response = int(np.argmax(ratios))
    pvalue = len(ratios) * square_tail(df * ratios[response], df)
    if pvalue >= GIVEN_LEVEL:
        return None
    text = f"the variance within the groups is {ratios[response]:.3g} times the one that was given"
    message = phrase(
        "{}, so the p-value may be far too small; {} estimates it",
        case.finding(text, response, "chi-square test", pvalue),
        named_test("ebar" if len(ratios) == 1 else "tbar"),
    )
    return Check(False, pvalue, message)
