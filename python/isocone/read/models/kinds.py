"""The classes of statsmodels whose coefficients are known to be read rightly."""

from typing import Any, Literal, NamedTuple

from isocone.errors import InputError
from isocone.report.words import listing

Outcome = Literal["measured", "binary", "count", "time", "ordinal"]


class ModelKind(NamedTuple):
    """What the source of a class says about its fit.

    Attributes
    ----------
    heading : str
        The scale of the linear predictor, around the response's name; a link overrides it.
    likelihood : {"normal", "family", "logit", "probit", "poisson"} or None
        How it can be fitted again.
    has_level : bool
        False if a baseline, thresholds or strata stand in for the intercept.
    estimates_scale : bool
        Whether the covariance always rests on a spread that the residuals gave.
    resolution : float
        The least singular value of the design, over its greatest, that the fit is sure to keep.
    """

    outcome: Outcome = "measured"
    heading: str = "{}"
    likelihood: Literal["normal", "family", "logit", "probit", "poisson"] | None = None
    has_level: bool = True
    estimates_scale: bool = False
    is_mixed: bool = False
    resolution: float = 1e-14


_NORMAL = ModelKind(likelihood="normal")
_SCALED = ModelKind(estimates_scale=True)
_COUNT = ModelKind("count", "log({})")
_COUNT_PART = ModelKind("count", "log({}), count part")
_UNTRUNCATED = ModelKind("count", "log({}), untruncated")

KINDS = {
    "OLS": _NORMAL,
    "WLS": _NORMAL,
    "GLS": _SCALED,
    "GLSAR": _SCALED,
    "RLM": _SCALED,
    # It inverts the cross products, and so has half the digits.
    "QuantReg": _SCALED._replace(heading="quantile of {}", resolution=1e-7),
    "TLinearModel": _SCALED,
    "MixedLM": ModelKind(is_mixed=True),
    "GLM": ModelKind(likelihood="family"),
    "GLMGam": ModelKind(),
    "GEE": ModelKind(),
    "QIF": ModelKind(),
    "BetaModel": _SCALED,
    "Logit": ModelKind("binary", "logit({})", "logit"),
    "Probit": ModelKind("binary", "probit({})", "probit"),
    "Poisson": _COUNT._replace(likelihood="poisson"),
    "NegativeBinomial": _COUNT,
    "NegativeBinomialP": _COUNT,
    "GeneralizedPoisson": _COUNT,
    "ZeroInflatedPoisson": _COUNT_PART,
    "ZeroInflatedNegativeBinomialP": _COUNT_PART,
    "ZeroInflatedGeneralizedPoisson": _COUNT_PART,
    "TruncatedLFPoisson": _UNTRUNCATED,
    "TruncatedLFNegativeBinomialP": _UNTRUNCATED,
    "ConditionalLogit": ModelKind("binary", "log odds ratio of {}", has_level=False),
    "ConditionalPoisson": ModelKind("count", "log rate ratio of {}", has_level=False),
    "OrderedModel": ModelKind("ordinal", "latent shift of {}", has_level=False),
    "PHReg": ModelKind("time", "log hazard ratio", has_level=False),
}

BY_HAND = "give the estimates that you mean, and their covariance, to Groups.from_estimates"


def is_model(value: Any) -> bool:
    """Returns whether the value looks like the result of a statsmodels fit."""
    return hasattr(value, "model") and hasattr(value, "params")


def _is_regularised(fitted: Any) -> bool:
    if type(fitted.model).__name__ == "MixedLM":
        # Both of its fits return one class, but only the plain one records its criterion.
        return not hasattr(fitted, "reml")
    is_marked = getattr(fitted, "regularized", False)
    return is_marked or type(fitted).__name__.startswith(("L1", "Regularized"))


def kind_of(fitted: Any, argument: str) -> ModelKind:
    """Returns how to read this fit, or refuses a model that is not known to work.

    A subclass is not taken for its parent: several have other parameters, or a penalty.
    """
    if not is_model(fitted):
        raise InputError(
            f"{argument} must be the result of a statsmodels model's fit(), with its data and "
            f"covariance, not {type(fitted).__name__}",
            remedy="otherwise use Groups.from_estimates",
            argument=argument,
        )
    cls = type(fitted.model)
    if not cls.__module__.startswith("statsmodels.") or cls.__name__ not in KINDS:
        raise InputError(
            f"{cls.__name__} is not among the models that are known to work, which are "
            f"{listing(list(KINDS), len(KINDS))}",
            remedy=BY_HAND,
            argument=argument,
        )
    if _is_regularised(fitted):
        raise InputError(
            "a regularised fit shrinks or selects its coefficients, so its covariance gives no "
            "valid test",
            remedy="use the model's fit()",
            argument=argument,
        )
    return KINDS[cls.__name__]
