"""What about a fitted model would make a p-value mislead, and what is done about it."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.errors import InputError
from isocone.read.models.choice import Choice
from isocone.read.models.fitted import FittedModel, Scale
from isocone.report.words import listing

# With fewer, the normal distribution in place of Student's takes a 5% test's size above 5.5%.
FEW_DF = 30
# Of the linear predictor, on a logarithmic scale: no estimate that exists is so loose.
_RUNAWAY_ERROR = 30.0
# In standard deviations of a column: with a mean this near zero, it counts as centred.
_CENTRED = 0.25


def has_falling_link(model: FittedModel) -> bool:
    return model.link is not None and bool(model.link.deriv(np.array([0.5]))[0] < 0)


def models_the_non_event(model: FittedModel) -> bool:
    """Returns whether the model is of the chance that the event does not happen.

    A formula makes two columns of a response that is not a number, and the first is modelled.
    """
    names = model.model.endog_names
    if model.outcome != "binary" or not isinstance(names, list):
        return False
    return bool(re.search(r"\[(false|no?|0|0\.0|absent|negative)\]$", str(names[0]), re.IGNORECASE))


def of_coefficients(model: FittedModel) -> Iterator[str]:
    """Refuses, or warns of, coefficients that an order names and that fall as the response rises.

    They cannot be negated, since the order is in their own terms.
    """
    if models_the_non_event(model):
        absent, present = model.model.endog_names
        raise InputError(
            f"the coding reverses the order: statsmodels models the chance of {absent}, not of "
            f"{present}",
            remedy="code the response as 0 and 1, and fit again",
        )
    if has_falling_link(model):
        yield (
            f"the link reverses the order: the coefficients are on the scale of {model.heading}, "
            "which falls when the mean rises; ask for the opposite order, or fit with a log link"
        )


def _is_uncentred(model: FittedModel, choice: Choice) -> bool:
    """Returns whether the factor interacts with variables whose means are far from zero."""
    columns = model.design[:, list(choice.partners)]
    return bool((np.abs(columns.mean(axis=0)) > _CENTRED * columns.std(axis=0)).any())


def require_average_effect(model: FittedModel, choice: Choice) -> None:
    """Refuses a factor whose coefficients compare its levels at an arbitrary place."""
    if _is_uncentred(model, choice):
        raise InputError(
            f"the model has an interaction with {choice.by}, so the groups would be compared only "
            "where the other variables in it are zero or at their reference levels",
            remedy="for the average effect, centre those variables or give them Sum coding; for "
            "the effect at that place, list the factor's coefficients in terms",
            argument="terms",
        )


def interaction(model: FittedModel, choice: Choice) -> Iterator[str]:
    """Yields a note on where the groups are compared, if that matters."""
    if choice.partners:
        is_far = _is_uncentred(model, choice)
        yield (
            f"The model has an interaction with {choice.by}: these estimates hold where the other "
            "variables in it are zero"
            + (" or at their reference levels." if is_far else ", which is near their means.")
        )


def require_sound(model: FittedModel, choice: Choice) -> None:
    """Refuses a fit whose estimates of these groups, or their errors, mean nothing."""
    _require_no_separation(model, choice)
    _require_convergence(model)
    _require_replicates(model, choice)
    if model.repeats_are_trials and model.cov_type.upper().startswith(("HC", "HAC")):
        raise InputError(
            "with freq_weights, the robust covariance takes each proportion to have been seen that "
            "many times, so it is far too small",
            remedy="give the trials as var_weights",
        )


def _groups_at_a_bound(model: FittedModel, choice: Choice) -> list[object]:
    """Returns the groups in which every outcome is the least or the greatest possible."""
    outcome, y = model.outcome, model.response
    if outcome == "time":
        y = np.asarray(model.model.status, float)
    least = getattr(model.model, "trunc", -1) + 1
    bounds = (
        (y.min(), y.max()) if outcome == "ordinal" else (0, 1) if outcome == "binary" else (least,)
    )
    return [
        label
        for label, rows in zip(choice.labels, choice.members or (), strict=False)
        if any((y[rows & (model.weights > 0)] == bound).all() for bound in bounds)
    ]


def _can_separate(model: FittedModel) -> bool:
    return model.outcome != "measured" and not hasattr(model.link, "power")


def runs_away(model: FittedModel, cov: Array) -> NDArray[np.bool_]:
    """Returns which coefficients have errors so large that they betray separation.

    The errors are measured by their effect on the linear predictor.
    """
    errors = np.sqrt(np.diag(cov).clip(0)) * _can_separate(model)
    flags = errors * np.sqrt(np.diag(model.gram) / len(model.design)) > _RUNAWAY_ERROR
    if not flags.any():
        return flags
    # Nearly collinear terms have such errors too, but leave each row's prediction firm.
    variances = np.einsum("ij,ij->i", model.design @ cov, model.design)[model.weights > 0]
    return flags & (variances.max() > _RUNAWAY_ERROR**2)


def _require_no_separation(model: FittedModel, choice: Choice) -> None:
    if not _can_separate(model):
        return
    if stuck := _groups_at_a_bound(model, choice):
        cause = f"every outcome in {listing(stuck)} is the least or the greatest possible"
    else:
        if not runs_away(model, model.cov)[np.ptp(choice.rows, axis=0) > 0].any():
            return
        cause = "the terms predict some outcomes perfectly"
    raise InputError(
        f"there is separation: {cause}, so an estimate is infinite and the standard errors mean "
        "nothing",
        remedy="use Groups.from_counts, or the likelihood ratio of fit_model",
    )


def _require_convergence(model: FittedModel) -> None:
    fitted = model.inference
    record = getattr(fitted, "mle_retvals", None) or {}
    if type(model.model).__name__ == "GLSAR":
        return  # Any number of its rounds gives a valid fit.
    if not record.get("converged", getattr(fitted, "converged", True)):
        raise InputError(
            "the model's fit did not converge",
            remedy="fit it again with more iterations, or by another method",
        )


def _excess_variance(model: FittedModel) -> float | None:
    """Returns Pearson's scale over a known one, if the counts vary much more than that allows."""
    if model.is_robust or model.outcome == "measured":
        return None
    if model.kind.likelihood:
        scale = model.scale
    elif model.family and model.outcome == "count" and getattr(model.fitted, "scale", 0) == 1:
        scale = Scale(1.0, math.inf)
    else:
        return None
    is_single = model.outcome == "binary" and np.isin(model.response, (0, 1)).all()
    if is_single or math.isfinite(scale.df) or model.residual_df < 1:
        return None
    from scipy.special import chdtrc

    df, terms = model.residual_df, model.precisions * model.trials * model.pearson_terms
    ratio = float(model.repeats @ terms) / scale.value / df
    # Small expected counts give Pearson's sum a longer tail than the chi-square's.
    expected = (model.precisions * model.trials * model.family.variance(model.means))[terms > 0]
    variance = 2 * df + float(model.repeats[terms > 0] @ (1 / expected))
    matched = 2 * df**2 / variance
    return ratio if ratio > 1.2 and chdtrc(matched, matched * ratio) < 0.01 else None


def pearson_scale(model: FittedModel) -> Scale | None:
    """Returns the scale that replaces the family's own, if the counts are overdispersed."""
    ratio = None if model.has_given_scale else _excess_variance(model)
    return None if ratio is None else Scale(ratio, model.residual_df)


def on_pearson_scale(scale: Scale | None) -> Iterator[str]:
    """Yields a note if Pearson's scale is used."""
    if scale:
        yield (
            f"The outcomes vary {scale.value:.3g} times as much as the model allows, so Pearson's "
            f"scale is used, on {scale.df:g} degrees of freedom."
        )


def overdispersion(model: FittedModel) -> Iterator[str]:
    """Yields a warning if counts vary much more than a scale that the user fixed allows."""
    if model.has_given_scale and (ratio := _excess_variance(model)):
        yield (
            f"the outcomes vary {ratio:.2g} times as much as the given scale allows, so p-values "
            "are too small; fit a GLM with scale='X2', or a family with more spread"
        )


def _independent_units(model: FittedModel) -> list[Any]:
    """Returns each row's unit for each way of clustering.

    The list is empty unless the standard errors rest on the spread between units.
    """
    fitted = model.inference
    if model.outcome == "time":
        groups = getattr(fitted, "groups", None)
    elif model.kind.is_mixed or (model.family and hasattr(model.model, "groups")):
        is_naive = getattr(fitted, "cov_type", None) == "naive"
        groups = None if is_naive else model.model.groups
    elif getattr(fitted, "cov_type", "").upper().startswith("HC"):
        groups = np.arange(len(model.design))
    else:
        groups = (getattr(fitted, "cov_kwds", None) or {}).get("groups")
    if groups is None or len(groups) != len(model.design):
        return []
    return list(np.reshape(np.asarray(groups), (len(groups), -1)).T)


def _require_replicates(model: FittedModel, choice: Choice) -> None:
    """Refuses a group that consists of one independent unit.

    A group's coefficient takes up the whole error of a unit that is all of that group.
    """
    for units in _independent_units(model):
        lone = [
            label
            for label, rows in zip(choice.labels, choice.members or (), strict=False)
            if rows.any() and np.array_equal(units == units[rows][0], rows)
        ]
        if lone:
            raise InputError(
                f"the model has one independent unit in {listing(lone)}, so its covariance cannot "
                "show how such units vary",
                remedy="a robust or mixed model needs several clusters in every group",
            )


def _mixed_df(model: FittedModel, choice: Choice) -> int:
    """Returns the usual degrees of freedom of a nested design."""
    _, first, codes = np.unique(model.model.groups, return_index=True, return_inverse=True)
    is_between = (model.design == model.design[first][codes]).all(axis=0)
    if (is_between & (model.constant == 0) & (np.ptp(choice.rows, axis=0) > 0)).any():
        return len(first) - int(is_between.sum())
    if model.model.k_re > 1 or model.model.k_vc:
        return len(first) - 1
    return len(codes) - len(first) - int((~is_between).sum())


def _supporting_df(model: FittedModel) -> float:
    """Returns the degrees of freedom on which the estimate of the covariance rests."""
    if model.cluster_df is not None:
        return model.cluster_df
    groups = getattr(model.fitted if model.outcome == "time" else model.model, "groups", None)
    if groups is not None and (model.family or model.outcome == "time"):
        return len(np.unique(groups)) - 1
    if model.kind.likelihood and not model.is_robust:
        return model.scale.df
    is_estimated = model.kind.estimates_scale or model.is_robust or model.outcome == "measured"
    return model.residual_df if is_estimated else math.inf


def small_df(model: FittedModel, choice: Choice) -> float | None:
    """Returns the degrees of freedom of a covariance that the model wrongly takes as known."""
    if math.isfinite(model.df):
        return None
    df = _mixed_df(model, choice) if model.kind.is_mixed else _supporting_df(model)
    return float(max(df, 1)) if model.kind.is_mixed or df < FEW_DF else None


def corrected_scale(model: FittedModel) -> Iterator[str]:
    """Yields a note if statsmodels' estimate of the scale had to be corrected."""
    if model.correction != 1:
        yield (
            f"The model's scale is multiplied by {model.correction:.4g}: statsmodels' estimate "
            "counts rows that have no weight, and leaves out the trials of a binomial row or, if "
            "they are freq_weights, counts them as rows."
        )
