"""Imputation: each missing value, or hole, is set to its prediction until all settle."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr
from sklearn.exceptions import ConvergenceWarning

from ..._utils.typing import Floats, Ints
from ..._utils.warn import warn
from ...regression import Gaussian
from ._design import LINE
from ._prepare import Prepared
from ._system import System

#: The sweeps end when no value moves by more than this many standard deviations.
TOLERANCE = 0.01
MOST_SWEEPS = 200
#: Sweep n takes the share DAMPING**n of its step, so that the values cannot cycle.
DAMPING = 0.95
#: The relative tolerance of the least squares within a Gauss-Newton step.
LSQR_TOLERANCE = 1e-4


class Completion:
    """The columns of all nodes, less their baselines, with a guess for each hole."""

    def __init__(self, system: System, prepared: Prepared, imputing: bool = True) -> None:
        self._system = system
        self._preparation = system.preparation
        self._nodes = system.preparation.nodes
        self._equations = system.imputing_equations if imputing else system.equations
        self._prepared = prepared
        self._timeline = timeline = prepared.timeline
        cleaning = self._nodes.cleaning
        # A series' own past stays in its column, since it helps to predict the holes.
        unfiltered = replace(cleaning, slopes=np.zeros_like(cleaning.slopes))
        given = self._nodes.columns(self._prepared.values)
        # A column that is hidden has no level of its own. The others' levels then predict it.
        shows_levels = np.isfinite(given).any(axis=1) | np.repeat(
            [not coding.varies for coding in self._nodes.codings],
            np.diff(self._nodes.starts),
        )
        columns, self._baselines, self._gains = unfiltered.apply(
            given, timeline, levels=bool(shows_levels.all())
        )
        self._holes = np.isnan(columns[self._nodes.starts[:-1]])
        self._columns = np.nan_to_num(columns)
        #: For each column, the slopes of its own past that the cleaning takes out.
        self._ar_slopes = cleaning.slopes

    def fill(self) -> Self:
        """Move each guess to its expectation given the others, until none moves."""
        nodes = [
            node
            for node, coding in enumerate(self._nodes.codings)
            if coding.varies and self._holes[node].any()
        ]
        in_series = [node for node in nodes if self._is_linked_in_time(node)]
        one_by_one = sorted(set(nodes) - set(in_series))
        independent_rows = not (self._preparation.lag or self._ar_slopes.any())
        pending = np.ones(self._holes.shape[1], dtype=bool)
        for sweep in range(MOST_SWEEPS):
            before = self._columns[:, pending]
            share = DAMPING**sweep
            for node in one_by_one:
                steps = np.flatnonzero(self._holes[node] & pending)
                span = self._nodes.span(node)
                change = self._expected_columns(node, steps) - self._columns[span, steps]
                self._columns[span, steps] += share * change
            if in_series:
                self._smooth(in_series, share)
            moved = np.abs(self._columns[:, pending] - before).max(axis=0) > TOLERANCE
            if independent_rows:  # a row with one hole is done after one sweep
                moved &= self._holes[:, pending].sum(axis=0) > 1
                pending[pending] = moved
            if not moved.any():
                return self
        warn("The imputed values did not settle, and are rough.", ConvergenceWarning)
        return self

    def errors(self) -> Floats:
        """Return for each number the squared error of the predictions of its known values."""
        errors = np.zeros(len(self._equations))
        for node, shift in self._shifts():
            errors[node] = shift @ shift
        return errors

    def denoised(self, values: Floats) -> Floats:
        """Return the values, each number moved toward its prediction by the share R²."""
        values = values.copy()
        for node, shift in self._shifts():
            values[node] += self._equations[node].explained * shift
        return values

    def _shifts(self) -> Iterator[tuple[int, Floats]]:
        """Yield each number's predictions less its values; 0 where either is missing."""
        steps = self._timeline.steps
        has_past = self._timeline.elapsed[steps] >= self._preparation.delays[-1]
        for node, coding in enumerate(self._nodes.codings):
            if coding.varies and not (coding.labels or coding.has_levels):
                known = self._prepared.values[node, steps]
                shift = np.nan_to_num(self._expected_values(node, steps) - known)
                yield node, has_past * shift

    def _is_linked_in_time(self, node: int) -> bool:
        """Tell whether a node is a measurement whose holes also affect later steps."""
        persistent = self._ar_slopes[self._nodes.starts[node]].any()
        serial = bool(self._preparation.lag or persistent)
        return serial and isinstance(self._equations[node].family, Gaussian)

    def _earlier(self, span: slice, steps: Ints, delay: int) -> Floats:
        """Return columns so many steps before; 0 before the start of a recording."""
        columns = self._columns[span].take(steps - delay, axis=1, mode="clip")
        return columns * (self._timeline.elapsed[steps] >= delay) if delay else columns

    def _from_own_past(self, span: slice, steps: Ints) -> Floats | float:
        slopes = self._ar_slopes[span.start]
        if not slopes.any():
            return 0.0
        return sum(
            slope * self._earlier(span, steps, delay)
            for delay, slope in enumerate(slopes, start=1)
        )

    def _linear(self, node: int, steps: Ints) -> Floats:
        """Return a node's linear predictors at some steps, given the current guesses."""

        def source(other: int, delay: int) -> Floats:
            span = self._nodes.span(other)
            columns = self._earlier(span, steps, self._preparation.delays[delay])
            columns -= self._from_own_past(span, steps)
            limits = self._system.source_limits[span]
            return columns.clip(-limits, limits)

        def curve(other: int, delay: int) -> Floats:
            return self._system.curves[other].columns(source(other, delay)[0])

        equation = self._equations[node]
        span = self._nodes.span(node)
        adjustment = self._prepared.adjustments[:, steps]
        if len(adjustment) < len(equation.mean_adjustment):  # it has a baseline too
            baseline = self._baselines[span, steps] + self._from_own_past(span, steps)
            adjustment = np.vstack([adjustment, baseline])
        # A step outside a selection of samples has no covariates.
        adjustment = np.where(
            np.isnan(adjustment), equation.mean_adjustment[:, None], adjustment
        )
        return equation.linear(equation.columns(adjustment, source, curve))

    def _expected_columns(self, node: int, steps: Ints) -> Floats:
        coding, family = self._nodes.codings[node], self._equations[node].family
        span = self._nodes.span(node)
        linear = self._linear(node, steps)
        if isinstance(family, Gaussian):
            expected = linear + self._from_own_past(span, steps)
            if not self._nodes.cleaning.serial:
                expected = expected.clip(*coding.columns(np.array(coding.limits))[0])
            return expected
        if family.is_categorical:
            columns = coding.state_columns @ family.probabilities(linear)
        else:
            columns = coding.columns(family.mean(linear).clip(*coding.limits))
        return columns - self._baselines[span, steps]

    def _expected_values(self, node: int, steps: Ints) -> Floats:
        coding, family = self._nodes.codings[node], self._equations[node].family
        if family.is_categorical:
            return coding.states @ family.probabilities(self._linear(node, steps))
        if not isinstance(family, Gaussian):
            return family.mean(self._linear(node, steps)).clip(*coding.limits)
        return self._in_units(node, self._expected_columns(node, steps)[0], steps)

    def _in_units(self, node: int, column: Floats, steps: Ints) -> Floats:
        coding = self._nodes.codings[node]
        place = self._nodes.starts[node]
        gains = self._gains[place, steps]
        deviation = gains * np.sqrt(self._equations[node].family.scale)
        values = coding.mean(self._baselines[place, steps] + gains * column, deviation)
        if not self._nodes.cleaning.serial:
            return values.clip(*coding.limits)
        # A series may leave the range of the fit, but takes no sign that it never had.
        seen = np.r_[coding.limits, self._prepared.values[node]]
        low = -np.inf if (seen < 0).any() else 0
        high = np.inf if (seen > 0).any() else 0
        return values.clip(low, high)

    def likeliest(self, node: int, steps: Ints) -> Floats:
        """Return the mean; the nearest count or rating to it; or the likeliest category."""
        coding, family = self._nodes.codings[node], self._equations[node].family
        if not coding.varies:
            return np.full(len(steps), coding.limits[0])
        if isinstance(family, Gaussian):
            column = self._columns[self._nodes.starts[node], steps]
            return self._in_units(node, column, steps)
        is_declared = bool(coding.categories) or coding.column_type == "categorical"
        if not is_declared and (coding.states % 1).any():
            # Fractional states are numbers rather than codes, so their mean makes sense.
            return self._expected_values(node, steps)
        if not coding.is_numeric:
            probabilities = family.probabilities(self._linear(node, steps))
            return coding.states[probabilities.argmax(axis=0)]
        expected = self._expected_values(node, steps)
        if coding.column_type == "count":
            return expected.round()
        return coding.states[np.abs(coding.states[:, None] - expected).argmin(axis=0)]

    def _smooth(self, nodes: list[int], share: float) -> None:
        """Take a Gauss-Newton step on the errors of all equations that these holes enter."""
        n_steps = self._holes.shape[1]
        all_steps = np.arange(n_steps)
        holes = {node: np.flatnonzero(self._holes[node]) for node in nodes}
        # The unknowns are the holes, node after node. Each equation has a row for each step.
        firsts = dict(zip(nodes, np.cumsum([0, *map(len, holes.values())])))
        errors: list[Floats] = []
        rows, places, slopes = [], [], []
        for target, equation in enumerate(self._equations):
            entries = [entry for entry in self._slopes(target) if entry[0] in holes]
            if not entries:
                continue
            deviation = np.sqrt(equation.family.scale)
            column = self._columns[self._nodes.starts[target]]
            for source, delay, slope in entries:
                affected = holes[source] + delay
                later = np.minimum(affected, n_steps - 1)
                same_recording = self._timeline.elapsed[later] >= delay
                inside = (affected < n_steps) & same_recording
                rows.append(len(errors) * n_steps + later[inside])
                places.append(firsts[source] + np.flatnonzero(inside))
                slopes.append(np.full(inside.sum(), slope / deviation))
            expected = self._expected_columns(target, all_steps)[0]
            errors.append((expected - column) / deviation)
        shape = len(errors) * n_steps, sum(map(len, holes.values()))
        coordinates = np.concatenate(rows), np.concatenate(places)
        jacobian = sparse.csr_array((np.concatenate(slopes), coordinates), shape)
        residuals = np.concatenate(errors)
        changes = lsqr(jacobian, residuals, atol=LSQR_TOLERANCE, btol=LSQR_TOLERANCE)[0]
        for node, steps in holes.items():
            change = changes[firsts[node] : firsts[node] + len(steps)]
            self._columns[self._nodes.starts[node], steps] += share * change

    def _slopes(self, target: int) -> Iterator[tuple[int, int, float]]:
        """Yield (node, delay, slope) for each value on which a target's error depends.

        Only measurements have such an error, and only its linear terms count.
        """
        equation = self._equations[target]
        varies = self._nodes.codings[target].varies
        if not (varies and isinstance(equation.family, Gaussian)):
            return
        yield target, 0, 1.0
        ar_slopes = self._ar_slopes[self._nodes.starts[target]]
        for delay, slope in enumerate(ar_slopes, start=1):
            yield target, delay, -slope
        if not self._preparation.lag:
            return
        for term in equation.terms:
            if term.shape == LINE:
                delay = self._preparation.delays[term.delay]
                yield term.sources[0], delay, -equation.of(term)[0]
