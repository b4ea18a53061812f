"""One test over many studies, each of which gets what the single test would give it.

The core finds the statistic and, where it has a quick integral, the p-value. Any other p-value
comes from the single test's distribution, once for each pattern of sizes. What has no kernel goes
to the single test itself.
"""

import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array, thread_count
from isocone.data.groups import Groups
from isocone.data.variances import EqualVar, Gate
from isocone.distributions.interpolation import interpolate_tail
from isocone.distributions.null import NullDistribution, doubled, simulation_of
from isocone.errors import InputError
from isocone.inference.analysis import Analysis
from isocone.inference.asking import analyse, ask, is_published
from isocone.inference.kernels import Statistic
from isocone.inference.options import EQUAL_VAR
from isocone.inference.question import Question
from isocone.inference.rank_engine import test_ranks
from isocone.inference.ranked_studies import RankCall, trend
from isocone.inference.registry import spec_of
from isocone.inference.running import run_quietly
from isocone.inference.spec import TestSpec
from isocone.inference.steps import closed, contradicts_order
from isocone.inference.studies import (
    ABSENT_GROUPS,
    CONSTANT_WITHIN,
    GROUP_OF_ONE,
    OK,
    OUT_OF_RANGE,
    Findings,
    Positions,
    Studies,
    distinct_rows,
)
from isocone.inference.template import template
from isocone.orders import Either, Layout, Shape, Tree
from isocone.simulation import Simulation

GUARDED = Gate(False, "they were not pooled", 0.0)
"""As `equal_var`, it asks for the test that the default runs where the gate fails."""
PASSED = Gate(True, "they are equal", 1.0)
"""Unlike True, this still lets a test of a few ranks permute them."""

_DRAWS = 9999
_WORTH_INTERPOLATING = 2000
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Engine:
    """A test with its arguments, apart from `equal_var`.

    Attributes
    ----------
    layout : Layout
        The labels and places of all the groups that a study may have.
    order : Order or Either
    options : mapping
        The other keywords of the single test.
    known : ndarray, optional
        Each group's variance, if the test is given it.
    resamples : int, optional
        If it is given, a single test that simulates makes so many draws, with a seed that comes
        from its study. The errors of many verdicts then cancel.
    """

    spec: TestSpec
    layout: Layout
    order: Any
    simulation: Simulation
    options: Mapping[str, Any] = field(default_factory=dict)
    known: Array | None = None
    resamples: int | None = None
    _critical: dict[bytes, float] = field(default_factory=dict, init=False, repr=False)

    def test(
        self,
        studies: Studies,
        equal_var: EqualVar = None,
        *,
        steps: bool = False,
        alpha: float | None = None,
    ) -> Findings:
        """Tests every study that has no flag yet.

        With `steps`, a test that steps down gives each dose's p-value too, and the NOEC and the
        LOEC at the level in its options. With `alpha` only the verdicts at that level are wanted,
        and a p-value may be any number that gives the same one.
        """
        has_steps = steps and self.spec.decide is not None
        found = self._tested(studies, equal_var, has_steps, alpha)
        if has_steps:
            self._decide(studies, equal_var, found)
        return found

    def _decide(self, studies: Studies, equal_var: EqualVar, found: Findings) -> None:
        """Finds the NOEC and the LOEC of the studies whose steps a kernel found."""
        level = next(o for o in self.spec.options if o.name == "alpha")
        alpha = level.checked(self.options.get(level.name, level.default))
        chosen = np.flatnonzero((found.flags == OK) & ~np.isnan(found.misfits))
        pvalues = found.steps[chosen, :, 1]
        is_absent = np.isnan(pvalues)
        found.conclude(chosen, np.where(is_absent, np.nan, closed(np.nan_to_num(pvalues))), alpha)
        if is_published({**self.options, "equal_var": equal_var}):
            return
        chosen = chosen[contradicts_order(found.misfits[chosen]) & ((~is_absent).sum(axis=1) > 1)]
        if not len(chosen):
            return
        spec = spec_of("dunn" if self.spec.ranks else "dunnett")
        engine = replace(self, spec=spec, options={})
        compared = engine._tested(studies.take(chosen), equal_var, True, None)
        is_ok = compared.flags == OK
        self.test_singly(studies, chosen[~is_ok], equal_var, found)
        chosen, (statistics, pvalues, _) = chosen[is_ok], np.moveaxis(compared.steps[is_ok], 2, 0)
        found.conclude(chosen, pvalues, alpha)
        found.is_simulated |= compared.is_simulated
        if isinstance(self.order, Either):
            # The side is that of the LOEC or, without one, that of the least p-value.
            deciding = np.nanargmin(np.maximum(pvalues, alpha), axis=1)
            sides = np.sign(statistics[np.arange(len(chosen)), deciding])
            is_turned = (sides < 0) != (found.directions[chosen] < 0)
            found.steps[chosen[is_turned], :, 0] *= -1
            found.directions[chosen] = sides

    def _tested(
        self, studies: Studies, equal_var: EqualVar, steps: bool, alpha: float | None
    ) -> Findings:
        found = Findings.awaiting(studies, self.layout.size - 1 if steps else 0)
        is_auto, is_open = self.options.get("method", "auto") == "auto", found.flags == OK
        has_kernel = is_auto and self.spec.kernels.means is not None
        # Whether a test can do without scatter is its own affair.
        is_testable = is_open | (found.flags == CONSTANT_WITHIN)
        if self.spec.kernels.ranks and studies.values:
            is_testable |= found.flags == OUT_OF_RANGE
        if is_auto and studies.gaps is not None and studies.gaps.any():
            is_binary = is_testable & (studies.gaps > 0)
            self._test_two_values(studies, np.flatnonzero(is_binary), equal_var, found)
            is_open, is_testable = is_open & ~is_binary, is_testable & ~is_binary
        if self.spec.kernels.ranks and studies.values and self._signs:
            left = self._test_ranks(studies, np.flatnonzero(is_testable), equal_var, found)
            self.test_singly(studies, left, equal_var, found)
            return found
        if not has_kernel:
            self.test_singly(studies, np.flatnonzero(is_testable), equal_var, found)
            return found
        if self.known is None:
            # The kernels need a degree of freedom within the groups, but some tests do not.
            lacks_df = is_testable & (studies.sizes.max(axis=-1) == 1)
            self.test_singly(studies, np.flatnonzero(lacks_df), equal_var, found)
            is_open &= ~lacks_df
        if self.known is not None or EQUAL_VAR not in self.spec.options:
            choices: list[tuple[Any, bool | Gate]] = [(is_open, True)]
        elif equal_var is not None:
            choices = [(is_open, equal_var)]
        else:
            gates = self.gates(studies)
            found.gated |= is_open & (gates >= 0)
            choices = [(is_open & (gates != 0), True), (is_open & (gates == 0), GUARDED)]
        for is_chosen, choice in choices:
            left = self._test_alike(studies, np.flatnonzero(is_chosen), choice, found, alpha)
            self.test_singly(studies, left, equal_var, found)
        return found

    def gates(self, studies: Studies) -> Any:
        """Returns for each study 1 if the gate pools, 0 if it does not, and -1 for no choice."""
        return _core.study_gates(studies.moments, thread_count(self.simulation.threads))

    def has_kernel(self, equal_var: bool | Gate) -> bool:
        return self._statistic(self._any_question(equal_var)) is not None

    # By the single test

    def test_singly(
        self, studies: Studies, chosen: Positions, equal_var: EqualVar, found: Findings
    ) -> None:
        """Runs the single test on each chosen study. It is the twin of every kernel."""
        options: dict[str, Any] = {**self.simulation.options(), **self.options, "progress": False}
        options["equal_var"] = equal_var
        decide = self.spec.decide if found.has_steps and not is_published(options) else None
        for j in chosen.tolist():
            sizes = studies.sizes_of(j)
            if not self._allows(sizes):
                found.flags[j] = ABSENT_GROUPS
                continue
            with self._flagging(sizes, j, found, blames_absence=False):
                data = studies.data(j, self.layout, self.known)
                if self.resamples:
                    seed = zlib.crc32(studies.squares[j].tobytes())
                    options |= {"n_resamples": self.resamples, "rng": seed}
                try:
                    result, warnings = run_quietly(self.spec, data, self.order, **options)
                    if decide:
                        result, raised = decide(result, options)
                        warnings += raised
                except InputError:
                    if not data.df or np.any(data.cov):
                        raise
                    found.flags[j] = CONSTANT_WITHIN
                else:
                    found.record(j, result, warnings, np.flatnonzero(sizes))

    def _test_two_values(
        self, studies: Studies, chosen: Positions, equal_var: EqualVar, found: Findings
    ) -> None:
        """Such responses may be counts to the single test. It is run once for each table."""
        if len(chosen) and self.spec.kernels.counts and equal_var is not False:
            chosen = self._test_counts(studies, chosen, found)
        if len(chosen):
            first, back = studies.distinct(chosen)
            self.test_singly(studies, first, equal_var, found)
            found.copy(first[back], chosen)

    def _test_counts(self, studies: Studies, chosen: Positions, found: Findings) -> Positions:
        """Gives the tables of 0 and 1 that have every group to the kernel, and returns the rest."""
        events, trials, is_plain = studies.counts(chosen)
        if not (is_plain := is_plain & trials.all(axis=1)).any():
            return chosen
        members, options = (
            chosen[is_plain],
            {**self._shared_draws(studies).options(), **self.options},
        )

        def analysis_of(table: int, sign: int) -> Analysis:
            data = studies.data(int(members[table]), self.layout, None)
            return self.spec.analyse(ask(self.spec, data, trend((sign,)), **options))

        assert self.spec.kernels.counts is not None
        tables = events[is_plain], trials[is_plain]
        found.write(members, self.spec.kernels.counts(analysis_of, self._signs, *tables, found))
        found.flags[members], found.pooled[members] = OK, True
        return chosen[~is_plain]

    def _shared_draws(self, studies: Studies) -> Simulation:
        """Returns the simulation of a null distribution that serves several of these studies."""
        simulation = replace(self.simulation, progress=False).or_draws(
            max(_DRAWS, self.resamples or 0)
        )
        seed = zlib.crc32(studies.squares.tobytes()) if self.resamples else simulation.seed
        return replace(simulation, seed=seed)

    def _allows(self, sizes: Array) -> bool:
        """Returns whether the hypothesis means the same without the groups that are absent."""
        if sizes.all():
            return True
        if np.count_nonzero(sizes) < 2 or (self.spec.has_control and not sizes[0]):
            return False
        order = getattr(self.order, "order", self.order)
        return "contrasts" not in self.options and isinstance(order, Shape)

    @contextmanager
    def _flagging(
        self, sizes: Array, chosen: Any, found: Findings, *, blames_absence: bool = True
    ) -> Iterator[None]:
        """Turns a refusal that is due to these studies' sizes into their flag.

        A refusal can be blamed on absent groups only if the complete design has been accepted.
        """
        try:
            yield
        except InputError as error:
            if error.argument == "equal_var" and (sizes == 1).any():
                found.flags[chosen] = GROUP_OF_ONE
            elif blames_absence and not sizes.all():
                found.flags[chosen] = ABSENT_GROUPS
            else:
                raise

    # By ranks

    @property
    def _signs(self) -> tuple[int, ...]:
        """Returns the sides of a trend or of a tree from the first group; none for other orders."""
        order = self.spec.accepted(getattr(self.order, "order", self.order), self.layout)
        sign = order.direction
        if isinstance(order, Tree) and order.root == 0:
            sign = 1 if order.increasing else -1
        return () if not sign else (1, -1) if isinstance(self.order, Either) else (sign,)

    def _test_ranks(
        self, studies: Studies, chosen: Positions, equal_var: EqualVar, found: Findings
    ) -> Positions:
        """Tests the chosen studies by their ranks, and returns those left."""
        present = np.broadcast_to(studies.sizes, studies.means.shape)[chosen] > 0
        first, back = distinct_rows(present)
        is_allowed = np.array([*map(self._allows, present[first])], bool)[back]
        found.flags[chosen[~is_allowed]] = ABSENT_GROUPS
        simulation = self._shared_draws(studies)
        if is_published({**self.options, "equal_var": equal_var}):
            equal_var = True
        options = {"method": "auto", **simulation.options(), **self.options}
        options["equal_var"] = True if equal_var is True else PASSED

        def of_normal_means(
            name: str, sizes: Positions, means: Array, signs: tuple[int, ...], steps: bool
        ) -> Findings:
            groups = sizes.shape[1]
            if len(sizes) >= _WORTH_INTERPOLATING and (sizes == sizes[0]).all():
                sizes = sizes[0]
            engine = Engine(
                spec_of(name), Layout(groups), trend(signs), simulation, {}, np.ones(groups)
            )
            normal = Studies(
                sizes.astype(float), means, np.zeros(means.shape), np.zeros(len(means))
            )
            part = engine._tested(normal, True, steps, None)
            found.methods |= part.methods
            return part

        assert self.spec.kernels.ranks is not None
        call = RankCall(self._signs, options, simulation, of_normal_means, found)
        return test_ranks(self.spec.kernels.ranks, call, studies, chosen[is_allowed], equal_var)

    # By the core

    def _question(self, sizes: Array, equal_var: bool | Gate) -> Question:
        """Returns the single test's question about a design of these sizes."""
        layout, present = self.layout, np.flatnonzero(sizes)
        variances = np.ones(layout.size) if self.known is None else self.known
        is_common = equal_var is True and self.known is None
        cov = np.ones((1, 1)) if is_common else variances[present, None, None]
        x = layout.x if sizes.all() else layout.places()[present]
        labels = layout.labels and tuple(layout.labels[i] for i in present.tolist())
        data: Groups = template(sizes[present], cov, x, self.known is not None, labels)
        options = {**self.simulation.options(), **self.options, "equal_var": equal_var}
        return ask(self.spec, data, self.order, **options)

    def _any_question(self, equal_var: bool | Gate) -> Question:
        return self._question(np.full(self.layout.size, 2.0), equal_var)

    def _statistic(self, question: Question) -> Statistic | None:
        return self.spec.kernels.means(question) if self.spec.kernels.means else None

    def _test_alike(
        self,
        studies: Studies,
        chosen: Positions,
        equal_var: bool | Gate,
        found: Findings,
        alpha: float | None,
    ) -> Positions:
        """Tests studies whose variances are all treated in one way, and returns those left."""
        if not len(chosen):
            return chosen
        equal_var = True if isinstance(equal_var, Gate) and equal_var.pools else equal_var
        question = self._any_question(equal_var)
        if (statistic := self._statistic(question)) is None:
            return chosen
        if equal_var is not True or studies.sizes.ndim == 2:
            analysis = analyse(self.spec, question)
            found.methods.add(analysis.method or analysis.distribution.method)
        if statistic.suits_any_sizes:
            self._run(studies, chosen, question, statistic, found, alpha)
        else:
            for sizes, members in studies.patterns(chosen):
                if not self._allows(sizes):
                    found.flags[members] = ABSENT_GROUPS
                    continue
                with self._flagging(sizes, members, found):
                    question = self._question(sizes, equal_var)
                    own = self._statistic(question)
                    assert own is not None
                    self._run(studies, members, question, own, found, alpha)
        chosen = chosen[found.flags[chosen] == OK]
        found.pooled[chosen] = equal_var is True
        if equal_var is not True:
            return found.lacking(chosen)
        for sizes, members in studies.patterns(found.lacking(chosen)):
            with self._flagging(sizes, members, found):
                self._fill_tails(sizes, members, statistic, found, alpha)
        return chosen[:0]

    def _run(
        self,
        studies: Studies,
        chosen: Positions,
        question: Question,
        statistic: Statistic,
        found: Findings,
        alpha: float | None,
    ) -> None:
        call, moments = question.call, studies.moments
        variances = "pooled" if call.pools else "guarded" if call.gate else "own"
        if self.known is not None:
            variances, moments = "known", (studies.sizes / self.known, *moments[1:])
        if found.has_steps:
            wanted = "steps"
        elif call.pools and studies.sizes.ndim == 1:
            # One distribution serves them all, and to interpolate it is quicker than any integral.
            wanted = "statistics"
        else:
            wanted = "pvalues" if alpha is None else "verdicts"
        name, family, rows, cone = statistic
        numbers = self.layout.places() if rows is None else np.ascontiguousarray(rows)
        sign = question.order.direction if statistic.suits_any_sizes else 1
        table, found.flags[chosen] = _core.test_studies(
            moments,
            chosen,
            (name, family, numbers, cone),
            (sign, 1 if call.sides == "one" else 2, variances, wanted, alpha or 0.0),
            thread_count(self.simulation.threads),
        )
        found.write(chosen, table.reshape(len(chosen), -1))

    def _fill_tails(
        self,
        sizes: Array,
        members: Positions,
        statistic: Statistic,
        found: Findings,
        alpha: float | None,
    ) -> None:
        """Gives studies of one pattern of sizes their p-values, from the classical distribution."""
        question = self._question(sizes, True)
        analysis = self.spec.analyse(question)
        distribution, statistics = analysis.distribution, found.statistics[members]
        doubles = question.call.sides != "one" and self.spec.two_sided == "doubled"
        found.methods.add(distribution.method)
        found.is_simulated |= simulation_of(distribution) is not None
        if alpha is not None and not found.has_steps:
            level = alpha / (1 + doubles)
            if (key := np.append(sizes, level).tobytes()) not in self._critical:
                self._critical[key] = float(distribution.isf(level))
            critical = self._critical[key]
            rejects = statistics > critical if statistic.name == "ratio" else statistics >= critical
            found.pvalues[members], found.errors[members] = np.where(rejects, alpha, 1.0), 1.0
            return
        is_share = statistic.name == "ratio" and self.known is None
        tails = (_tails_of_shares if is_share else _tails)(distribution, statistics)
        found.pvalues[members], found.errors[members] = doubled(*tails) if doubles else tails
        if found.has_steps:
            assert analysis.comparisons is not None
            doses, is_absolute = np.flatnonzero(sizes)[1:], analysis.comparisons.sides == 2
            each = analysis.comparisons.each or [distribution] * len(doses)
            for dose, own in zip(doses, each, strict=True):
                step = found.steps[:, dose - 1]
                left = members[np.isnan(step[members, 1])]
                if len(left):
                    tails = _tails(own, np.abs(step[left, 0]) if is_absolute else step[left, 0])
                    step[left, 1], step[left, 2] = doubled(*tails) if doubles else tails


def _tails(distribution: NullDistribution, statistics: Array) -> tuple[Array, Array]:
    if len(statistics) == 1:
        # A distribution has its quickest way for one float.
        tail, error = distribution.sf_with_error(statistics.item())
        return np.array([tail]), np.array([error])
    return interpolate_tail(distribution.sf_with_error, statistics)


def _tails_of_shares(distribution: Any, shares: Array) -> tuple[Array, Array]:
    """Interpolates on the scale of Student's t, where the tail is smooth at both ends."""

    def tail(ratios: Array) -> tuple[Array, Array]:
        tails, errors = distribution.sf_with_error(ratios**2 / (1 + ratios**2))
        return tails, errors + _EPSILON * distribution.df * ratios**2 * tails

    return interpolate_tail(tail, np.sqrt(shares / np.maximum(1 - shares, _EPSILON)))
