"""Missing values from the equations: each set to what the others predict, in sweeps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr
from sklearn.exceptions import ConvergenceWarning

from ..._utils.typing import Floats, Ints
from ..._utils.warn import warn
from ...regression import Curve, Gaussian
from ...signals import Categories, Signals, categories_of, values_on, with_nodes
from ._cleaning import MEMORY, autoregression
from ._design import LINE
from ._equation import Equation
from ._prepare import Preparation

#: The sweeps end when no value moves by more than this many standard deviations.
TOLERANCE, MOST_SWEEPS = 0.01, 200
#: Each sweep takes this much less of its step than the last, so that none can cycle.
COOLING = 0.95


class Completion:
    """The columns of all nodes, less their baselines, with a guess for each hole."""

    def __init__(
        self,
        preparation: Preparation,
        equations: Sequence[Equation],
        curves: dict[int, Curve],
        reach: Floats,
        signals: Signals,
    ) -> None:
        self._preparation, self._nodes = preparation, preparation.nodes
        self._equations, self._curves, self._reach = equations, curves, reach
        self._signals, self._prepared = signals, preparation.apply(signals)
        self._timeline = timeline = self._prepared.timeline
        cleaning = self._nodes.cleaning
        unfiltered = replace(cleaning, persistent=np.zeros_like(cleaning.persistent))
        columns, self._baselines, self._gains = unfiltered.apply(
            self._nodes.columns(self._prepared.values), timeline
        )
        self._holes = np.isnan(columns[self._nodes.starts[:-1]])
        self._columns = np.nan_to_num(columns)
        #: For each column, the slopes of its own past that the cleaning takes out.
        self._own_past = np.zeros((len(columns), MEMORY))
        for place in np.flatnonzero(cleaning.persistent):
            self._own_past[place] = autoregression(columns[place], timeline, MEMORY)
        known = self._own_past.any(axis=1)
        if known.any():  # a hidden column is taken to be as persistent as the others
            self._own_past[cleaning.persistent & ~known] = self._own_past[known].mean(
                axis=0
            )

    def fill(self) -> None:
        """Move each guess to its expectation given the others, until none moves."""
        nodes = [
            k
            for k, c in enumerate(self._nodes.codings)
            if c.varies and self._holes[k].any()
        ]
        in_series = [node for node in nodes if self._is_linked_in_time(node)]
        rows_apart = not (self._preparation.lag or self._own_past.any())
        pending = np.ones(self._holes.shape[1], dtype=bool)
        for sweep in range(MOST_SWEEPS):
            before, share = self._columns[:, pending], COOLING**sweep
            for node in sorted(set(nodes) - set(in_series)):
                steps, span = (
                    np.flatnonzero(self._holes[node] & pending),
                    self._nodes.span(node),
                )
                expected = self._expected_columns(node, steps)
                self._columns[span, steps] += share * (
                    expected - self._columns[span, steps]
                )
            if in_series:
                self._smooth(in_series, share)
            moved = np.abs(self._columns[:, pending] - before).max(axis=0) > TOLERANCE
            if rows_apart:  # a row with one hole is done after one sweep
                moved &= self._holes[:, pending].sum(axis=0) > 1
                pending[pending] = moved
            if not moved.any():
                return
        warn("The imputed values did not settle, and are rough.", ConvergenceWarning)

    def imputed(self) -> Signals:
        """Return the signals with a value that the column could hold in each of its holes."""
        values, categories = self._given(), dict(categories_of(self._signals))
        for node, coding in enumerate(self._nodes.codings):
            holes = np.isnan(values[node])
            if not holes.any():
                continue
            guesses = self._likeliest(node, self._timeline.steps[holes])
            if coding.labels:
                own = categories.get(node, Categories(())).labels or ()
                labels = tuple(dict.fromkeys(own + coding.labels))
                codes = np.array([*map(labels.index, coding.labels), np.nan])
                guesses = codes[np.nan_to_num(guesses, nan=-1).astype(int)]
                categories[node] = Categories(labels, coding.column_type == "ordinal")
            values[node, holes] = guesses
        return with_nodes(self._signals, values, categories)

    def denoised(self) -> Signals:
        """Return each number, moved toward its prediction by the share that this explains."""
        values, steps = self._given(), self._timeline.steps
        has_past = self._timeline.elapsed[steps] >= self._preparation.delays[-1]
        for node, coding in enumerate(self._nodes.codings):
            if coding.varies and not (coding.labels or coding.has_levels):
                shift = self._expected_values(node, steps) - values[node]
                values[node] += self._equations[node].explained * has_past * shift
        return with_nodes(self._signals, values, categories_of(self._signals))

    def _given(self) -> Floats:
        given = values_on(self._signals, 0)
        return given.toarray() if sparse.issparse(given) else given.copy()

    def _is_linked_in_time(self, node: int) -> bool:
        """Tell whether the later steps of a measurement tell of its holes."""
        serial = self._preparation.lag or self._own_past[self._nodes.starts[node]].any()
        return bool(serial) and isinstance(self._equations[node].family, Gaussian)

    def _earlier(self, span: slice, steps: Ints, delay: int) -> Floats:
        """Return columns so many steps before; 0 before the start of a recording."""
        columns = self._columns[span].take(steps - delay, axis=1, mode="clip")
        return columns * (self._timeline.elapsed[steps] >= delay) if delay else columns

    def _from_own_past(self, span: slice, steps: Ints) -> Floats | float:
        slopes = self._own_past[span.start]
        if not slopes.any():
            return 0.0
        return sum(
            b * self._earlier(span, steps, d) for d, b in enumerate(slopes, start=1)
        )

    def _linear(self, node: int, steps: Ints) -> Floats:
        def source(other: int, delay: int) -> Floats:
            span = self._nodes.span(other)
            columns = self._earlier(span, steps, self._preparation.delays[delay])
            columns -= self._from_own_past(span, steps)
            return columns.clip(-self._reach[span], self._reach[span])

        def curve(other: int, delay: int) -> Floats:
            return self._curves[other].columns(source(other, delay)[0])

        equation, span = self._equations[node], self._nodes.span(node)
        adjustment = self._prepared.adjustments[:, steps]
        if len(adjustment) < len(equation.usual_adjustment):
            baseline = self._baselines[span, steps] + self._from_own_past(span, steps)
            adjustment = np.vstack([adjustment, baseline])
        # A step outside a selection of samples has no covariates.
        adjustment = np.where(
            np.isnan(adjustment), equation.usual_adjustment[:, None], adjustment
        )
        return equation.linear(equation.columns(adjustment, source, curve))

    def _expected_columns(self, node: int, steps: Ints) -> Floats:
        coding, family = self._nodes.codings[node], self._equations[node].family
        span, linear = self._nodes.span(node), self._linear(node, steps)
        if isinstance(family, Gaussian):
            expected = linear + self._from_own_past(span, steps)
            if self._nodes.cleaning.degree is None and not self._baselines[span].any():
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
        return self._in_units(node, self._expected_columns(node, steps)[0], steps)

    def _in_units(self, node: int, column: Floats, steps: Ints) -> Floats:
        coding, place = self._nodes.codings[node], self._nodes.starts[node]
        return coding.centre + coding.unit * (
            self._baselines[place, steps] + self._gains[place, steps] * column
        )

    def _likeliest(self, node: int, steps: Ints) -> Floats:
        """Return the mean; the nearest count or rating to it; or the likeliest category."""
        coding, family = self._nodes.codings[node], self._equations[node].family
        if not coding.varies:
            return np.full(len(steps), coding.limits[0])
        if isinstance(family, Gaussian):
            return self._in_units(
                node, self._columns[self._nodes.starts[node], steps], steps
            )
        if (
            not coding.categories
            and coding.column_type != "categorical"
            and (coding.states % 1).any()
        ):
            return self._expected_values(
                node, steps
            )  # fractions are numbers, and no codes
        if not coding.is_numeric:
            return coding.states[
                family.probabilities(self._linear(node, steps)).argmax(axis=0)
            ]
        expected = self._expected_values(node, steps)
        if coding.column_type == "count":
            return expected.round()
        return coding.states[np.abs(coding.states[:, None] - expected).argmin(axis=0)]

    def _smooth(self, nodes: list[int], share: float) -> None:
        """Take a Gauss-Newton step on the errors of all equations that these holes enter."""
        n_steps, everywhere = self._holes.shape[1], np.arange(self._holes.shape[1])
        holes = {node: np.flatnonzero(self._holes[node]) for node in nodes}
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
                later = np.minimum(holes[source] + delay, n_steps - 1)
                inside = (later == holes[source] + delay) & (
                    self._timeline.elapsed[later] >= delay
                )
                rows.append(len(errors) * n_steps + later[inside])
                places.append(firsts[source] + np.flatnonzero(inside))
                slopes.append(np.full(inside.sum(), slope / deviation))
            errors.append(
                (self._expected_columns(target, everywhere)[0] - column) / deviation
            )
        shape = len(errors) * n_steps, sum(map(len, holes.values()))
        coordinates = np.concatenate(rows), np.concatenate(places)
        jacobian = sparse.csr_array((np.concatenate(slopes), coordinates), shape)
        step = lsqr(jacobian, np.concatenate(errors), atol=1e-4, btol=1e-4)[0]
        for node, steps in holes.items():
            own = step[firsts[node] : firsts[node] + len(steps)]
            self._columns[self._nodes.starts[node], steps] += share * own

    def _slopes(self, target: int) -> Iterator[tuple[int, int, float]]:
        """Yield the node, the delay and the slope of each value in a measurement's error."""
        equation = self._equations[target]
        if not (
            isinstance(equation.family, Gaussian) and self._nodes.codings[target].varies
        ):
            return
        yield target, 0, 1.0
        for delay, slope in enumerate(
            self._own_past[self._nodes.starts[target]], start=1
        ):
            yield target, delay, -slope
        for term in equation.terms if self._preparation.lag else ():
            if term.shape == LINE:
                yield (
                    term.sources[0],
                    self._preparation.delays[term.delay],
                    -equation.of(term)[0],
                )
