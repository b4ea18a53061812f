"""Contrasts over several responses or times, with one familywise level."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from isocone.checks import Array, coverage, flag, frozen_copy, probability
from isocone.data.kinds.base import EQUAL, USE_AUTO, Kind
from isocone.data.variances import EqualVar
from isocone.distributions.comparisons import Comparisons, ConfidenceInterval, Tails, standardised
from isocone.distributions.maxima.families import Contrasts, Family, require_count
from isocone.distributions.maxima.joint import JointContrasts
from isocone.distributions.maxima.maximum import MaximumDistribution
from isocone.distributions.maxima.scores import Scales
from isocone.distributions.monte_carlo import drawn_in_numpy, shuffled_means
from isocone.distributions.null import NullDistribution
from isocone.errors import InputError
from isocone.fits.covariance import IndependentGroups
from isocone.fits.result import Fit
from isocone.inference.analysis import Analysis
from isocone.inference.means import fit_groups
from isocone.inference.multiple.maximum_result import require_ratios, simultaneous_panel
from isocone.inference.multiple.ratios import Ratios, Side
from isocone.inference.multiple.scaled_ratios import joined_ratios, response_ratios
from isocone.inference.question import Question
from isocone.inference.result import TestResult
from isocone.inference.steps import EffectLevels
from isocone.keywords import naming_keywords
from isocone.lazy import cached_property
from isocone.matrices import correlation
from isocone.orders import Order
from isocone.orders.either import mirror, side_of
from isocone.phrases import named_contrasts, phrase
from isocone.report.content import Columns, Intervals, Panel, PValue, Table
from isocone.report.words import group_name
from isocone.storage.documents import stored

_LEVEL = 0.05
_LARGEST_T = 1e8


@stored("contrasts of responses", keeps=["adjusted_pvalues", "adjusted_pvalue_errors", "mdd"])
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JointContrastResult(TestResult):
    """The outcome of `contrast_test` on several responses.

    Attributes
    ----------
    names, responses : tuple of str
        The rows and the columns of every array.
    estimates, standard_errors, statistics, df : ndarray, shape (contrasts, responses)
        As for one response: positive under each response's order or, with two sides, with the
        data's own sign.
    differences : ndarray
        The estimates with the data's own sign, whatever the orders.
    adjusted_pvalues, adjusted_pvalue_errors : ndarray
        Adjusted over all the contrasts of all the responses.
    noec, loec : dict or None
        By response, at level 0.05; see `effect_levels`. None unless each contrast compares one
        dose with the first group.

    References
    ----------
    Hasler & Hothorn (2011).
    """

    names: tuple[str, ...]
    responses: tuple[str, ...]
    estimates: Array
    standard_errors: Array
    statistics: Array
    df: Array
    _signs: Array = field(repr=False)
    _is_of_doses: bool = field(repr=False)
    _is_of_ratios: bool = field(repr=False)

    @property
    def differences(self) -> Array:
        return frozen_copy(self.estimates * self._signs + 0.0)

    @cached_property
    def _adjusted(self) -> Tails:
        assert self._analysis.comparisons is not None
        return self._analysis.comparisons.pvalues((self.pvalue, self.pvalue_error))

    @cached_property
    def adjusted_pvalues(self) -> Array:
        return self._adjusted[0].reshape(self.estimates.shape)

    @cached_property
    def adjusted_pvalue_errors(self) -> Array:
        return self._adjusted[1].reshape(self.estimates.shape)

    @naming_keywords
    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Bounds that hold for all the `estimates` at once. With one side, `high` is infinite."""
        alpha = 1 - probability(confidence_level, "confidence_level")
        comparisons = self._repeated().comparisons
        assert comparisons is not None
        low, high = (each.reshape(self.estimates.shape) for each in comparisons.interval(alpha))
        return ConfidenceInterval(low, high)

    @cached_property
    def mdd(self) -> Array:
        """The least difference that each comparison could have found, at the joint level 0.05."""
        comparisons = self._analysis.comparisons
        assert comparisons is not None
        critical = comparisons.critical_values(_LEVEL).reshape(self.estimates.shape)
        return frozen_copy(critical * self.standard_errors)

    @naming_keywords
    def ratios(self, confidence_level: float = 0.95, *, simultaneous: bool = True) -> Ratios:
        """Each response's ratios to the control, as for one response, in the order of `to_frame`.

        If the intervals are `simultaneous`, the responses share the level equally. That is
        conservative, so an interval may hold 1 although the test rejects.
        """
        question, level = self._question, coverage(confidence_level)
        require_ratios(question)
        simultaneous = flag(simultaneous, "simultaneous", strict=True)
        share = 1 - (1 - level) / len(self.responses) if simultaneous else level
        comparisons = self._repeated().comparisons
        assert comparisons is not None
        assert isinstance(comparisons.family, JointContrasts)
        options = {"equal_var": _variances(question), "simultaneous": simultaneous}
        found = {}
        for r, (family, sign) in enumerate(
            zip(comparisons.family.families, self._signs, strict=True)
        ):
            side: Side = "both" if self.sides == 2 else "rise" if sign > 0 else "fall"
            alone = self.data.select(responses=[question.kept[r]])
            found[self.responses[r]] = response_ratios(
                alone, sign * family.rows, self.names, side, share, **options
            )
        return joined_ratios(self.data, found, level)

    @naming_keywords
    def effect_levels(self, alpha: float = _LEVEL) -> dict[str, tuple[Any, Any]]:
        """Each response's NOEC and LOEC, with a chance of `alpha` of any false LOEC among them.

        The LOEC is the lowest dose whose adjusted p-value is at most `alpha`, and the NOEC the dose
        below it. Either is None if there is no such dose.
        """
        alpha = probability(alpha, "alpha")
        if not self._is_of_doses:
            raise InputError(
                "a NOEC needs each dose to be compared with the first group",
                remedy=phrase("use {}", named_contrasts("dunnett")),
            )
        found = (EffectLevels(self.data.labels, each, alpha) for each in self.adjusted_pvalues.T)
        return {name: (it.noec, it.loec) for name, it in zip(self.responses, found, strict=True)}

    def _by_response(self, which: int) -> dict[str, Any] | None:
        if not self._is_of_doses:
            return None
        return {name: levels[which] for name, levels in self.effect_levels().items()}

    @property
    def noec(self) -> dict[str, Any] | None:
        return self._by_response(0)

    @property
    def loec(self) -> dict[str, Any] | None:
        return self._by_response(1)

    def _fields(self) -> dict[str, Any]:
        own = self._named("names", "responses", "estimates", "differences", "standard_errors")
        own |= self._named("statistics", "df", "adjusted_pvalues", "mdd", "noec", "loec")
        return super()._fields() | own

    def _frame_columns(self) -> Columns:
        arrays = {
            "difference": self.differences,
            **({"ratio": np.exp(self.differences)} if self._is_of_ratios else {}),
            "standard_error": self.standard_errors,
            "statistic": self.statistics * self._signs,
            "df": self.df,
            "adjusted_pvalue": self.adjusted_pvalues,
            "adjusted_pvalue_error": self.adjusted_pvalue_errors,
        }
        return {
            "response": [response for response in self.responses for _ in self.names],
            "contrast": self.names * len(self.responses),
            **{name: values.T.ravel() for name, values in arrays.items()},
        }

    def _tables(self) -> list[Table]:
        differences, errors = self.differences, self.standard_errors
        columns = {"Estimate": differences, "Std. error": errors, "t": differences / errors}
        columns = ({"Ratio": np.exp(differences)} if self._is_of_ratios else {}) | columns
        columns |= {} if self.equal_var else {"df": self.df}
        rows = [
            [response, name, *(each[j, r] for each in columns.values()), PValue(pvalues[j])]
            for r, (response, pvalues) in enumerate(
                zip(self.responses, self.adjusted_pvalues.T, strict=True)
            )
            for j, name in enumerate(self.names)
        ]
        tables = [Table(["Response", "Contrast", *columns, "Adjusted p"], rows)]
        if not self._is_of_doses:
            return tables
        levels = [
            [
                name,
                "below the lowest dose" if noec is None else group_name(noec),
                "none found" if loec is None else group_name(loec),
            ]
            for name, (noec, loec) in self.effect_levels().items()
        ]
        return [*tables, Table(["Response", f"NOEC at level {_LEVEL:g}", "LOEC"], levels)]

    def _bounds(self, confidence_level: float) -> Panel:
        low, high = np.sort(np.array(self.confidence_interval(confidence_level)) * self._signs, 0)
        names = [f"{response}: {name}" for response in self.responses for name in self.names]
        rows = Intervals(names, self.differences.T.ravel(), low.T.ravel(), high.T.ravel())
        return simultaneous_panel(rows, "contrast of means", confidence_level, self.sides)


def _variances(question: Question) -> EqualVar:
    """Returns the choice that holds one response to what was done for all."""
    return question.tested.pools or question.call.equal_var


def _one_by_one(question: Question) -> list[Kind]:
    """Returns each response by itself, with the variances treated as they are for all."""
    source, groups = question.tested.source, np.arange(question.layout.size)
    parts = [source.subset(groups, np.array([r])) for r in range(len(question.kept))]
    return [each.with_variances(_variances(question)) for each in parts]


def _correlation_root(tested: Kind) -> Array:
    """Returns a root of the pooled correlations. The responses may outnumber their df."""
    if not tested.has_correlations:
        tested.require_correlations()
    values, vectors = np.linalg.eigh(correlation(np.atleast_2d(tested.cov)))
    is_kept = values > 1e-12
    return np.asarray(vectors[:, is_kept] * np.sqrt(values[is_kept]))


def _largest_t(
    values: Array, sizes: Array, rows: Array, sides: int, rng: np.random.Generator, count: int
) -> Array:
    """Returns the largest t statistic after each shuffle of whole rows of centred `values`."""
    means = shuffled_means(values, sizes, rng, count)
    total = np.sum(values**2, axis=0)
    within = np.maximum(total - sizes @ means**2, total / _LARGEST_T**2)
    sds = np.sqrt(within / (len(values) - len(sizes)))
    statistics = np.einsum("jir,dir->djr", rows, means) / sds[:, None]
    return np.asarray((statistics if sides == 1 else np.abs(statistics)).max(axis=(1, 2)))


def _permuted(question: Question, families: list[Contrasts]) -> NullDistribution:
    tested = question.tested
    if not tested.pools:
        problem = "permutation holds only if the variances are equal"
        raise InputError(problem, remedy=phrase("{}, or {}", USE_AUTO, EQUAL), argument="method")
    values, strata = tested.exchangeable_rows()
    if strata is not None or not question.cone.tight_means_equal:
        raise InputError(
            "several responses are permuted only without strata, and under equal means",
            remedy="test each response by itself",
            argument="method",
        )
    rows = np.stack([each.rows / each.divisors[:, None] for each in families], axis=-1)
    draw = partial(_largest_t, values, tested.layout.masses(), rows, question.sides)
    return drawn_in_numpy(draw, question.simulation())


def _with_own_variances(found: Comparisons, scales: Scales) -> Comparisons:
    """Refers each statistic's normal score, and not the statistic, to the largest."""
    largest, scores = found.distribution, scales.scores(found.statistics)
    index = int((scores if found.sides == 1 else np.abs(scores)).argmax())

    def bounds(alpha: float) -> tuple[Array, Array]:
        margins = scales.errors * scales.thresholds(largest.isf(alpha))
        return found.estimates - margins, found.estimates + margins

    each = scales.under(largest)
    direction = None if found.sides == 1 else int(np.sign(scores[index]))
    changes: Mapping[str, Any] = {"index": index, "direction": direction, "bounds": bounds}
    return replace(found, distribution=each[index], each=each, df=scales.df, **changes)


def _compare(question: Question, parts: list[Kind], families: list[Contrasts]) -> Comparisons:
    """Returns all the comparisons, with the responses running fastest."""
    tested, method, pairs = question.tested, question.method, [*zip(parts, families, strict=True)]
    estimates = [family.estimates(each.centred[:, 0], each.origin[0]) for each, family in pairs]
    loadings, errors, own = [], [], []
    for (each, family), order in zip(pairs, question.orders, strict=True):
        if (scorer := each.scorer) is None:
            loadings.append(family.loadings)
            errors.append(each.dispersion(order)[1] * family.divisors)
        else:
            weights = scorer.weights(family.rows)
            own.append(scorer.scales(weights))
            loadings.append(scorer.scaled(weights.loadings))
            errors.append(own[-1].errors)
    names = [
        f"{families[0].name(j)} in {response}"
        for j in range(len(families[0]))
        for response in tested.responses
    ]
    family = JointContrasts(families, loadings, _correlation_root(tested.source), names)
    values, errors_of_all = np.ravel(estimates, "F"), np.ravel(errors, "F")
    is_permuted = method == "permutation" or (method == "auto" and tested.is_coarse)
    if is_permuted:
        distribution = _permuted(question, families)
    else:
        df, method = math.inf if own else tested.df, "auto" if method == "integration" else method
        distribution = MaximumDistribution(family, df, method, question.sides)
    found = Comparisons(
        family=family,
        estimates=values,
        standard_errors=errors_of_all,
        statistics=standardised(values, errors_of_all),
        df=tested.df,
        sides=question.sides,
        distribution=distribution,
        notes=(tested.caveat,) if tested.caveat and not is_permuted else (),
    )
    if not own:
        return found
    table = np.stack([each.table for each in own], axis=1).reshape(len(names), -1)
    found.notes = tuple(dict.fromkeys(note for each in parts for note in each.notes_on_variances()))
    return _with_own_variances(found, Scales(table, errors_of_all / table[:, 0]))


def _signed_orders(question: Question) -> list[Order]:
    """Returns the responses' orders. With two sides all rise, so that estimates keep their sign."""
    is_absolute = question.sides == 2
    return [mirror(each) if is_absolute and side_of(each) < 0 else each for each in question.orders]


def _separate_fits(question: Question, statistics: Array) -> Fit:
    """Fits each response by itself, on the side of its largest statistic if there are two."""
    is_mirrored = (question.sides == 2) & (statistics.max(axis=0) < -statistics.min(axis=0))
    orders = [
        mirror(order) if flips else order
        for order, flips in zip(_signed_orders(question), is_mirrored, strict=True)
    ]
    metric = IndependentGroups(np.eye(len(orders))[None], question.layout.masses())
    return fit_groups(question.tested_groups, orders, metric)


def over_responses(question: Question, make_family: Family) -> Analysis:
    """Returns the test of the largest of a family's contrasts in any of the responses."""
    parts, k = _one_by_one(question), question.layout.size
    families = [
        make_family(order, each.dispersion(order)[0])
        for each, order in zip(parts, _signed_orders(question), strict=True)
    ]
    names, *others = {tuple(map(each.name, range(len(each)))) for each in families}
    if others:
        raise InputError(
            "the responses' orders give different contrasts",
            remedy="let the orders differ only in their direction",
            argument="order",
        )
    require_count(len(names) * len(parts) + 1)
    found, shape = _compare(question, parts, families), (len(names), len(parts))
    signs = np.array([side_of(each) for each in _signed_orders(question)])
    against_first = np.eye(k)[1:] - np.eye(k)[0]
    arrays = {
        name: frozen_copy(np.broadcast_to(getattr(found, name), len(found.family)).reshape(shape))
        for name in ("estimates", "standard_errors", "statistics", "df")
    }
    analysis = Analysis.of(found, JointContrastResult)
    analysis.fields = {
        **arrays,
        "names": names,
        "responses": question.tested.responses,
        "_signs": frozen_copy(signs.astype(float)),
        "_is_of_ratios": question.tested.scale.is_geometric
        and not any(order.restricts_slopes for order in question.orders)
        and np.allclose(np.abs(families[0].rows).sum(axis=1), 2),
        "_is_of_doses": np.array_equal(np.sign(families[0].rows) ** 2, against_first**2),
    }
    ways = {1: "positive", -1: "negative"}
    sought = [ways[each] if question.sides == 1 else "not zero" for each in signs.tolist()]
    pairs = [*zip(sought, question.tested.responses, strict=True)]
    clauses = [
        f"{way} in {' or '.join(name for each, name in pairs if each == way)}"
        for way in dict.fromkeys(sought)
    ]
    analysis.hypotheses = (
        "every contrast is zero in every response",
        f"some contrast is {', or '.join(clauses)}",
    )
    analysis.make_fit = partial(_separate_fits, question, arrays["statistics"])
    return analysis
