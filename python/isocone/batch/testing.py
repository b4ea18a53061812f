"""One test of the columns of a matrix, or of a batch, in which no one study can stop the rest."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from isocone import _core
from isocone.batch.matrix import Matrix
from isocone.batch.rows import Reduced
from isocone.checks import Array, one_of
from isocone.data.groups import Groups
from isocone.data.variances import EqualVar
from isocone.errors import AssumptionWarning, InputError, message_of, warn
from isocone.inference.asking import is_published
from isocone.inference.columns import Columns
from isocone.inference.engine import GUARDED, Engine
from isocone.inference.spec import TestSpec
from isocone.inference.studies import (
    INCOMPLETE,
    OK,
    REFUSED,
    Findings,
    Flags,
    Marks,
    Positions,
    Studies,
)
from isocone.inference.two_values import AS_COUNTS
from isocone.orders import Either, Layout, Order
from isocone.orders.either import mirror, side_of
from isocone.orders.parser import sided_order, sided_orders
from isocone.phrases import argument, phrase
from isocone.simulation import Simulation

_DOUBTED = 0.05
_KNOWN_TO_KERNELS = {"method", "alpha", "contrasts"}


@dataclass(frozen=True, eq=False)
class _LenientEngine(Engine):
    """An engine that flags a study which the single test refuses, and keeps the first reason."""

    refusals: list[InputError] = field(default_factory=list)

    def test_singly(
        self, studies: Studies, chosen: Positions, equal_var: Any, found: Findings
    ) -> None:
        for i in range(len(chosen)):
            try:
                super().test_singly(studies, chosen[i : i + 1], equal_var, found)
            except InputError as error:
                found.flags[chosen[i]] = REFUSED
                if not self.refusals:
                    self.refusals.append(error)


@dataclass(frozen=True, eq=False)
class Tester:
    """A test with all its arguments, checked.

    Attributes
    ----------
    sides : list of Order
        The order and, if it is wanted, its mirror. It is empty for several responses.
    steps : bool
        Whether to find the NOEC and the LOEC.
    is_cautious : bool
        Whether the p-values that `test` returns beside the findings are for q-values.
    """

    engine: _LenientEngine
    sides: list[Order]
    equal_var: EqualVar
    steps: bool
    is_cautious: bool

    @classmethod
    def of(
        cls,
        spec: TestSpec,
        layout: Layout,
        responses: int,
        order: Any,
        options: Mapping[str, Any],
        simulation: Simulation,
        *,
        resamples: int | None = None,
    ) -> "Tester":
        """Checks the single test's `options`. With `resamples` only the p-values are wanted."""
        sides: list[Order] = []
        if responses == 1:
            restriction, sided = sided_order(order)
            sides = [spec.accepted(restriction, layout)]
            if sided != "one":
                sides.append(spec.accepted(mirror(sides[0]), layout))
                sides = sides[:: side_of(sides[0])]
            order = sides[0] if sided == "one" else Either(sides[0])
        else:
            sided_orders(order, responses)
        own = dict(options)
        own["method"] = one_of(own.get("method", "auto"), argument("method"), spec.methods)
        choice = spec.checked_equal_var(own.pop("equal_var", None))
        if choice is None and is_published(own):
            choice = True
        engine = _LenientEngine(spec, layout, order, simulation, own, None, resamples)
        is_full = resamples is None
        return cls(engine, sides, choice, is_full and spec.decide is not None, is_full)

    @property
    def doses(self) -> int:
        """How many steps the findings have."""
        return self.engine.layout.size - 1 if self.steps else 0

    def for_two_values(self) -> "Tester":
        """Returns the tester that takes counts as it would the observations that they add up."""
        spec = self.engine.spec
        if "observations" not in spec.takes:
            return self
        engine = replace(self.engine, spec=replace(spec, takes=(*spec.takes, "counts")))
        return replace(self, engine=engine, equal_var=AS_COUNTS)

    def _findings(self, studies: Studies, is_plain: Marks, equal_var: Any, steps: bool) -> Findings:
        engine = self.engine
        is_plain = is_plain & _KNOWN_TO_KERNELS.issuperset(engine.options)
        if is_plain.all():
            return engine.test(studies, equal_var, steps=steps)
        found = Findings.awaiting(studies, self.doses * steps)
        # Sound studies go first, so that a fault of the call is named before one of a study.
        if len(plain := np.flatnonzero(is_plain)):
            found.take_over(engine.test(studies.take(plain), equal_var, steps=steps), plain)
        engine.test_singly(
            studies, np.flatnonzero(~is_plain & (found.flags == OK)), equal_var, found
        )
        return found

    def test(self, studies: Studies, is_plain: Marks | None = None) -> tuple[Findings, Array]:
        """Returns the findings, and the p-values from which to find the q-values.

        A study that is not plain goes to the single test, since its moments do not describe it.
        """
        is_plain = np.ones(len(studies), bool) if is_plain is None else is_plain
        found = self._findings(studies, is_plain, self.equal_var, self.steps)
        # In the far tail, the few studies that pass the gate by chance give most false discoveries.
        is_doubted = found.gated & found.pooled & (found.pvalues <= _DOUBTED)
        if studies.gaps is not None:
            is_doubted &= studies.gaps == 0
        if not (self.is_cautious and len(doubted := np.flatnonzero(is_doubted))):
            return found, found.pvalues
        own = self._findings(studies.take(doubted), is_plain[doubted], GUARDED, False)
        cautious = found.pvalues.copy()
        cautious[doubted] = np.fmax(cautious[doubted], np.where(own.flags == OK, own.pvalues, 0.0))
        found.is_simulated |= own.is_simulated
        return found, cautious

    def test_columns(self, matrix: Matrix, groups: Any, omits: bool) -> tuple[Findings, Array]:
        """Does the same for a matrix. `groups` has each row's; with `omits`, NaN is a dropout."""
        engine, count = self.engine, matrix.values.shape[1]
        spec, method = engine.spec, engine.options["method"]
        design = Columns(groups, engine.layout, self.sides, method, engine.simulation)
        route = spec.kernels.columns if set(engine.options) <= {"method", "alpha"} else None
        route = route(spec, design) if route and route.serves(design) else None
        omits = omits and any(np.isnan(block).any() for block in matrix.blocks())
        if omits and not route:
            return self.test(with_dropouts(design, matrix))
        found, cautious = self._test_complete(design, matrix, route, count)
        if omits:
            left = np.flatnonzero(found.flags == INCOMPLETE)
            tester = replace(self, steps=found.has_steps)
            part, cautious[left] = tester.test(with_dropouts(design, matrix).take(left))
            found.take_over(part, left)
        return found, cautious

    def _test_complete(
        self, design: Columns, matrix: Matrix, route: Any, count: int
    ) -> tuple[Findings, Array]:
        if route and self.equal_var:
            found = route.test(matrix.blocks(), count)
            return found, found.pvalues
        _require_variances(self.engine.spec, design, self.equal_var)
        return self.test(design.studies(matrix.blocks(), count, matrix.column))

    def refusal(self, found: Findings) -> InputError | None:
        """Returns why the single test refused a study, if it refused any."""
        return self.engine.refusals[0] if (found.flags == REFUSED).any() else None


def on_refusal(flags: Flags, refusal: InputError) -> Warning:
    """Returns the warning of refused studies. If none could be tested, the call is at fault."""
    if not (flags == OK).any():
        raise refusal
    count = f"{np.count_nonzero(flags == REFUSED):,}"
    text = "The test refused {} of the studies. Of the first it says: {}."
    return AssumptionWarning(phrase(text, count, message_of(refusal)))


def warn_once(concerns: list[Warning]) -> None:
    """Issues one warning, of the first one's class, that says what they all do."""
    if len(concerns) > 1:
        texts = list(dict.fromkeys(each.args[0] for each in concerns))
        concerns = [type(concerns[0])(phrase(" ".join(["{}"] * len(texts)), *texts))]
    if concerns:
        warn(concerns[0])


def with_dropouts(design: Columns, matrix: Matrix) -> Studies:
    """Reduces each column to the moments of its values that are not NaN."""
    layout, groups = design.layout, design.groups
    parts = [
        _core.reduce_columns(
            np.ascontiguousarray(block, float), groups, layout.size, design.threads
        )
        for block in matrix.blocks()
    ]
    found = Reduced.of([np.concatenate(each) for each in zip(*parts, strict=True)], layout.size)

    def observed(j: int) -> Groups:
        return present_groups(np.asarray(matrix.column(j), float), groups, layout)

    def values_of(chosen: Positions) -> Array:
        values = np.asarray(matrix.column(chosen), float).T[:, np.argsort(groups, kind="stable")]
        return values[~np.isnan(values)]

    return Studies(*found[:6], observed, values_of)


def present_groups(values: Array, groups: Any, layout: Layout) -> Groups:
    """Returns the groups of those rows of `values` that hold no NaN."""
    assert layout.labels is not None
    is_kept = ~np.isnan(values).reshape(len(values), -1).any(axis=1)
    values, groups = values[is_kept], groups[is_kept]
    present = np.flatnonzero(np.bincount(groups)).tolist()
    samples = [values[groups == i] for i in present]
    labels = [layout.labels[i] for i in present]
    return Groups.from_samples(*samples, labels=labels, x=layout.places()[present])


def _require_variances(spec: TestSpec, design: Columns, equal_var: EqualVar) -> None:
    sizes = design.layout.masses()
    if spec.kernels.means and sizes.max() == 1 and design.method == "auto":
        raise InputError(
            "each group has one observation, so no variance can be estimated",
            remedy=phrase("use {}", argument("test", "jonckheere")),
        )
    if equal_var is False and sizes.min() == 1:
        label = design.layout.label(int(sizes.argmin()))
        raise InputError(
            f"the group {label} has one observation, and so no variance of its own",
            remedy=phrase("merge that group, or leave out {}", argument("equal_var", False)),
            argument="equal_var",
        )
