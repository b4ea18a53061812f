"""Group estimates from a fitted statsmodels model, whatever the coding of its factor."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from isocone.checks import Array, finite_floats
from isocone.errors import InputError
from isocone.groups import summaries
from isocone.groups.labels import match_levels, natural_order, plain
from isocone.groups.moments import Fields
from isocone.report.words import listing


class Factor(NamedTuple):
    """A main effect. Row i of `coding` gives level i from the coefficients `columns`."""

    name: str
    columns: list[int]
    levels: list[Any]
    coding: Array

    @property
    def variable(self) -> str:
        inner = re.match(r"""C\(\s*(?:Q\(["'](.+?)["']\)|([^,)]+))""", self.name)
        return (inner[1] or inner[2]).strip() if inner else self.name


class Choice(NamedTuple):
    """The groups' labels, and the combination of the coefficients that estimates each."""

    labels: list[Any]
    rows: Array
    notes: tuple[str, ...] = ()
    by: str | None = None


def _factors(model: Any) -> list[Factor]:
    """The main effects of a formula, as patsy or formulaic describes them."""
    spec = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    found = []
    for term, place in getattr(spec, "term_slices", {}).items():
        if len(term.factors) != 1:
            continue
        factor, columns = next(iter(term.factors)), list(range(place.start, place.stop))
        if hasattr(spec, "factor_infos"):
            name, levels = factor.name(), spec.factor_infos[factor].categories  # type: ignore[union-attr]
            if levels is None:
                continue
            coding = spec.term_codings[term][0].contrast_matrices[factor].matrix  # type: ignore[union-attr]
        elif state := getattr(spec, "factor_contrasts", {}).get(factor):
            name, levels = str(factor), state.levels
            coding = state.get_coding_matrix(reduced_rank=len(columns) < len(levels))
        else:
            continue
        found.append(Factor(name, columns, list(map(plain, levels)), np.asarray(coding, float)))
    return found


def _own_order(model: Any, factor: Factor) -> list[Any] | None:
    """The levels in an order that someone chose or that numbers have, if there is one."""
    try:
        declared = bool(model.data.frame[factor.variable].dtype.ordered)
    except (AttributeError, KeyError, TypeError):
        declared = False
    if declared or re.search(r"\blevels\s*=", factor.name):
        return factor.levels
    alphabetical = list(map(str, factor.levels)) == sorted(map(str, factor.levels))
    return natural_order(factor.levels) or (None if alphabetical else factor.levels)


def _intercept(design: Array) -> Array:
    """The combination of the coefficients that is the intercept; zero if there is none."""
    row = np.zeros(design.shape[1])
    constant = (design == design[0]).all(axis=0) & (design[0] != 0)
    if constant.any():
        j = int(np.argmax(constant))
        row[j] = design[0, j]
    return row


def _level_rows(factor: Factor, labels: list[Any], design: Array, names: list[str]) -> Choice:
    rows = np.tile(_intercept(design), (len(labels), 1))
    rows[:, factor.columns] += factor.coding[[factor.levels.index(label) for label in labels]]
    crossed = any(
        ":" in name and any(part.startswith(f"{factor.name}[") for part in name.split(":"))
        for j, name in enumerate(names)
        if j not in factor.columns
    )
    note = (
        f"The model has an interaction with {factor.variable}: these estimates hold where the "
        "other variables in it are zero or at their reference levels."
    )
    return Choice(labels, rows, (note,) if crossed else (), factor.variable)


def _listed_levels(factor: Factor, chosen: list[int | None], own: list[Any] | None) -> list[Any]:
    """The levels of listed coefficients, with the reference level put in its place."""
    if not np.isin(factor.coding, (0, 1)).all() or (factor.coding.sum(axis=0) != 1).any():
        raise InputError(
            f"the coefficients of {factor.name} are contrasts, not levels",
            remedy=f"pass terms={factor.name!r}",
        )
    reference = [factor.levels[i] for i in np.flatnonzero(~factor.coding.any(axis=1))]
    if None in chosen and not reference:
        raise InputError(
            f"{factor.name} has no reference level", remedy="list only its coefficients"
        )
    labels = [
        reference[0]
        if j is None
        else factor.levels[int(np.argmax(factor.coding[:, factor.columns.index(j)]))]
        for j in chosen
    ]
    if not reference or None in chosen:
        return labels
    orders = [own, own[::-1]] if own else []
    for order in orders:
        if [label for label in order if label in labels] == labels:
            return [label for label in order if label in labels or label in reference]
    return reference + labels


def _plain_rows(chosen: list[int | None], design: Array, names: list[str]) -> Choice:
    """Coefficients outside any formula's factor, with the reference level if they are dummies."""
    columns = [j for j in chosen if j is not None]
    block, intercept = design[:, columns], _intercept(design)
    members = block.sum(axis=1)
    dummies = np.isin(block, (0, 1)).all() and members.max() == 1 and members.min() == 0
    if None not in chosen and dummies and intercept.any():
        chosen = [None, *chosen]
    rows = np.tile(intercept if None in chosen else 0 * intercept, (len(chosen), 1))
    for i, j in enumerate(chosen):
        if j is not None:
            rows[i, j] += 1
    return Choice(["reference" if j is None else names[j] for j in chosen], rows)


def _coefficient(term: Any, names: list[str], design: Array, factors: list[Factor]) -> int | None:
    """The position of a listed coefficient; None where the term stands for the reference level."""
    if isinstance(term, int | np.integer) and 0 <= term < len(names):
        term = names[term]
    if isinstance(term, str) and term in names:
        return None if _intercept(design)[names.index(term)] else names.index(term)
    references = {
        spelling
        for factor in factors
        for level, row in zip(factor.levels, factor.coding, strict=True)
        if not row.any()
        for spelling in (f"{factor.name}[T.{level}]", f"{factor.name}[{level}]", str(level))
    }
    if term is None or (isinstance(term, str) and term in references):
        return None
    raise InputError(f"the model has no term {term!r}; its coefficients are {listing(names, 40)}")


def _choose(model: Any, terms: Any, levels: Any, design: Array, names: list[str]) -> Choice:
    factors = _factors(model)
    if isinstance(terms, list | tuple) and len(terms) == 1 and terms[0] not in names:
        terms = terms[0]
    if isinstance(terms, str) and terms not in names:
        for factor in factors:
            if "".join(terms.split()) in ("".join(factor.name.split()), factor.variable) or (
                terms in (factor.variable, f"C({factor.variable})")
            ):
                labels = _own_order(model, factor)
                if levels is not None:
                    labels = match_levels(levels, factor.levels, factor.name)
                if labels is None or len(labels) != len(factor.levels):
                    raise InputError(
                        f"the levels of {factor.name} are {listing(factor.levels)}, and the "
                        "alphabet is no order",
                        remedy="give exactly these in levels=[...], lowest first",
                    )
                return _level_rows(factor, labels, design, names)
        known = listing([*(factor.name for factor in factors), *names], 40)
        raise InputError(f"the model has no term {terms!r}; it has {known}")
    if levels is not None or isinstance(terms, str) or not np.iterable(terms):
        raise InputError(
            "terms must name a categorical factor, as in 'C(dose)', or, without levels, list "
            f"coefficients in the groups' order; it is {terms!r}",
            argument="terms",
        )
    chosen = [_coefficient(term, names, design, factors) for term in terms]
    columns = {j for j in chosen if j is not None}
    if not columns or len(set(chosen)) < len(chosen):
        raise InputError("terms must list the groups' coefficients, each once", argument="terms")
    for factor in factors:
        if columns <= set(factor.columns):
            own = _own_order(model, factor)
            labels = _listed_levels(factor, chosen, own)
            choice = _level_rows(factor, labels, design, names)
            if own is None and len(labels) > len(chosen):
                note = f"The reference level {labels[0]!r} is taken as the first group."
                return choice._replace(notes=(*choice.notes, note))
            return choice
    return _plain_rows(chosen, design, names)


def _require_estimable(choice: Choice, design: Array) -> None:
    """statsmodels answers a singular design with one of many solutions, and no error."""
    scale = np.linalg.norm(design, axis=0)
    scale[scale == 0] = 1.0
    _, sizes, directions = np.linalg.svd(np.linalg.qr(design / scale, mode="r"))
    hidden = directions[np.count_nonzero(sizes > 1e-11 * sizes[0]) :]
    steps = (choice.rows[1:] - choice.rows[0]) / scale
    confounded = np.linalg.norm(steps @ hidden.T, axis=1) > 1e-6 * np.linalg.norm(steps, axis=1)
    if confounded.any():
        i = int(np.argmax(confounded))
        raise InputError(
            f"the model cannot tell {choice.labels[i + 1]!r} from {choice.labels[0]!r}: a level is "
            "empty, or confounded with another term",
            remedy="drop it and fit again",
        )


def from_model(fitted: Any, terms: Any, *, levels: Any, n: Any, x: Any) -> Fields:
    try:
        model = fitted.model
        design = finite_floats(model.exog, "the model's design", 2)
        names = [str(name) for name in model.exog_names][: design.shape[1]]
        coefficients = finite_floats(fitted.params, "the model's coefficients", 1)[: len(names)]
        cov = np.asarray(fitted.cov_params())[: len(names), : len(names)]
    except InputError:
        raise
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            "fitted must be the result of a statsmodels model's fit(), with its data and "
            f"covariance, not {type(fitted).__name__}",
            remedy="otherwise use Groups.from_estimates",
            argument="fitted",
        ) from None
    cov = finite_floats(cov, "the model's covariance", 2)
    choice = _choose(model, terms, levels, design, names)
    _require_estimable(choice, design)
    studentised = getattr(fitted, "use_t", False)
    df = getattr(fitted, "df_resid_inference", fitted.df_resid) if studentised else math.inf
    fields = summaries.from_estimates(
        choice.rows @ coefficients,
        choice.rows @ cov @ choice.rows.T,
        df=df,
        n=n,
        labels=choice.labels,
        x=x,
    )
    response = getattr(model, "endog_names", None)
    responses = (response,) if isinstance(response, str) else fields["responses"]
    return fields | {"responses": responses, "by": choice.by, "notes": choice.notes}
