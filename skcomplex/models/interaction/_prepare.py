"""The one preparation of the data, for the selection, the weights, effects and score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._utils.typing import Floats, Ints, Mask
from ...regression import Curve
from ...signals import (
    Categories,
    Signals,
    Timeline,
    categories_of,
    covariates_of,
    dense,
    infer_column_type,
    timeline_of,
)
from ..checks import (
    Redundancy,
    find_redundancy,
    node_label,
    rows_may_be_serial,
    without_wild_values,
)
from ._cleaning import Cleaned, Cleaning, moments
from ._coding import Coding


@dataclass(frozen=True, eq=False)
class Variables:
    """The nodes, or their targets: how each is coded, and how all are cleaned."""

    codings: Sequence[Coding]
    cleaning: Cleaning

    @classmethod
    def fit(
        cls,
        codings: list[Coding],
        values: Floats,
        timeline: Timeline,
        serial: bool,
        simultaneous: bool,
    ) -> Self:
        """Choose the cleaning. Only a `simultaneous` model removes each node's own past."""
        widths = [coding.width for coding in codings]
        measured = np.repeat([c.column_type == "continuous" for c in codings], widths)
        filtered = np.repeat([simultaneous and c.is_numeric for c in codings], widths)
        columns = _columns(codings, values)
        cleaning = Cleaning.choose(columns, timeline, serial, measured, filtered)
        # The unit of a number is the deviation of what the cleaning leaves.
        cleaned = cleaning.apply(columns, timeline).values
        deviations = moments(cleaned[:, timeline.steps])[1]
        starts = np.cumsum(widths) - widths
        codings = list(codings)
        for node, (coding, start) in enumerate(zip(codings, starts)):
            if coding.is_numeric:
                codings[node] = replace(coding, unit=coding.unit * deviations[start, 0])
        return cls(codings, cleaning)

    @cached_property
    def starts(self) -> Ints:
        """The first column of each variable, and last the total number of columns."""
        return np.cumsum([0, *(coding.width for coding in self.codings)])

    def span(self, node: int) -> slice:
        """Return the columns of one variable."""
        return slice(self.starts[node], self.starts[node + 1])

    def columns(self, values: Floats) -> Floats:
        """Return all columns, not yet cleaned."""
        return _columns(self.codings, values)


class Prepared(NamedTuple):
    """Signals after the preparation, with a column for each position of their timeline."""

    timeline: Timeline
    #: Of the nodes: in the user's units or the fit's codes, and as cleaned columns.
    values: Floats
    sources: Cleaned
    #: Likewise of what is predicted: the same, unless the user gave targets.
    target_values: Floats
    targets: Cleaned
    #: The constant, and the columns of the covariates.
    adjustments: Floats


@dataclass(frozen=True, eq=False)
class Preparation:
    """The codings and cleanings learned from the training data. It holds no signals."""

    lag: int
    nodes: Variables
    given_targets: Variables | None
    covariates: Sequence[tuple[Coding, Curve | None]]
    covariate_names: list[object] | None
    #: The linear relations that hold among the nodes, as for copies and totals.
    redundancies: Sequence[Redundancy]

    @classmethod
    def fit(cls, signals: Signals, lag: int, column_types: Mapping[int, str]) -> Self:
        timeline, categories = timeline_of(signals), categories_of(signals)
        values = without_wild_values(dense(timeline.values))
        serial = lag > 0 or rows_may_be_serial(signals)
        simultaneous = not lag and signals.targets is None
        codings = _codings(values[:, timeline.steps], categories, column_types)
        nodes = Variables.fit(codings, values, timeline, serial, simultaneous)
        targets = None
        if signals.targets is not None:
            given = without_wild_values(signals.targets.T)
            spread = timeline.spread(given)
            targets = Variables.fit(
                _codings(given, {}, {}), spread, timeline, serial, False
            )
        covariates = []
        names = None
        if given_covariates := covariates_of(signals):
            names = given_covariates.names
            rows = without_wild_values(given_covariates.values)
            for coding, row in zip(_codings(rows, given_covariates.categories, {}), rows):
                curve = Curve.fit(coding.columns(row)[0]) if coding.is_numeric else None
                covariates.append((coding, curve))
        unordered = np.array([coding.column_type == "categorical" for coding in codings])
        redundancies = find_redundancy(values[:, np.sort(timeline.steps)], unordered)
        return cls(lag, nodes, targets, covariates, names, redundancies)

    @cached_property
    def derived(self) -> Mask:
        """The nodes that are functions of others. The selection uses none as a source."""
        nodes = [r.derived for r in self.redundancies if r.derived is not None]
        return np.isin(np.arange(len(self.nodes.codings)), nodes)

    @property
    def targets(self) -> Variables:
        """What the regressions predict."""
        return self.given_targets or self.nodes

    @property
    def simultaneous(self) -> bool:
        """Whether a node is predicted by the others of the same sample."""
        return not (self.lag or self.given_targets)

    @property
    def delays(self) -> Ints:
        """How many steps before a response its sources lie."""
        return delays_for(self.lag, self.given_targets is not None)

    def reported_lag(self, delay: int) -> int:
        """Return the lag that the user sees for an index into `delays`."""
        return delay + 1 if self.lag else delay

    def apply(self, signals: Signals) -> Prepared:
        """Read signals as the training data were read."""
        had_targets = self.given_targets is not None
        has_targets = signals.targets is not None
        if signals.X0 is None or has_targets != had_targets:
            having = "with" if had_targets else "without"
            raise ValueError(f"This needs X0, {having} targets, as fit had.")
        timeline, categories = timeline_of(signals), categories_of(signals)
        rows = zip(self.nodes.codings, dense(timeline.values))
        values = np.array(
            [
                coding.recode(row, categories.get(k), f"Node {node_label(signals, k)}")
                for k, (coding, row) in enumerate(rows)
            ]
        )
        values = without_wild_values(values)
        sources = self.nodes.cleaning.apply(self.nodes.columns(values), timeline)
        target_values, targets = values, sources
        if self.given_targets and signals.targets is not None:
            target_values = timeline.spread(without_wild_values(signals.targets.T))
            columns = self.given_targets.columns(target_values)
            targets = self.given_targets.cleaning.apply(columns, timeline)
        adjustments = timeline.spread(self._adjustments(signals))
        return Prepared(timeline, values, sources, target_values, targets, adjustments)

    def _adjustments(self, signals: Signals) -> Floats:
        """Return the constant, and each covariate's columns, indicator of NaN and curve."""
        given = covariates_of(signals)
        rows = without_wild_values(given.values) if given else np.empty((0, 0))
        names_differ = given.names != self.covariate_names if given else False
        if len(rows) != len(self.covariates) or names_differ:
            wanted = self.covariate_names or f"{len(self.covariates)} covariate(s)"
            raise ValueError(
                f"The fit had {wanted}. Give the same, in the same order, with "
                "Signals(X0, covariates=...)."
            )
        parts = [np.ones((1, len(timeline_of(signals).steps)))]
        for place, ((coding, curve), row) in enumerate(zip(self.covariates, rows)):
            categories = given.categories.get(place) if given else None
            columns = coding.columns(coding.recode(row, categories, f"Covariate {place}"))
            parts += [np.nan_to_num(columns), np.isnan(columns[:1]).astype(float)]
            if curve:
                parts.append(curve.columns(columns[0]))
        return np.vstack(parts)


def delays_for(lag: int, has_targets: bool) -> Ints:
    """Return the delays of the sources. A target already stands for the next step."""
    first = 1 if lag > 0 and not has_targets else 0
    return first + np.arange(max(lag, 1))


def response_steps(timeline: Timeline, lag: int, has_targets: bool) -> Ints:
    """Return in order the steps that have all their sources."""
    steps = timeline.with_past(delays_for(lag, has_targets)[-1])
    if not len(steps):
        raise ValueError(
            f"lag={lag} leaves no step with so long a past: the longest recording has "
            f"{timeline.elapsed.max() + 1} steps without a gap. Lower the lag, or check "
            "node_axis and the index."
        )
    return np.sort(steps)


def _codings(
    values: Floats, categories: Mapping[int, Categories], column_types: Mapping[int, str]
) -> list[Coding]:
    codings = []
    for place, row in enumerate(values):
        known = row[~np.isnan(row)]
        declared = categories.get(place)
        column_type = column_types.get(place) or infer_column_type(known, declared)
        if not declared and column_types.get(place) in ("binary", "ordinal"):
            declared = Categories(None, ordered=True)
        codings.append(Coding.fit(known, column_type, declared))
    return codings


def _columns(codings: Sequence[Coding], values: Floats) -> Floats:
    return np.vstack([coding.columns(row) for coding, row in zip(codings, values)])
