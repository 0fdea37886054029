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
        at_once: bool,
    ) -> Self:
        """Choose the cleaning. A node's own past is taken out only if nodes act `at_once`."""
        widths = [coding.width for coding in codings]
        measured = np.repeat([c.column_type == "continuous" for c in codings], widths)
        filtered = np.repeat([at_once and c.is_numeric for c in codings], widths)
        columns = _columns(codings, values)
        cleaning = Cleaning.choose(columns, timeline, serial, measured, filtered)
        # The unit of a number is the deviation of what the cleaning leaves.
        left = moments(cleaning.apply(columns, timeline).values[:, timeline.steps])[1]
        codings = [
            replace(coding, unit=coding.unit * left[start, 0])
            if coding.is_numeric
            else coding
            for coding, start in zip(codings, np.cumsum(widths) - widths)
        ]
        return cls(codings, cleaning)

    @cached_property
    def starts(self) -> Ints:
        """The first column of each variable, and the number of all."""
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
    """All that the training data settled. It holds no signals."""

    lag: int
    nodes: Variables
    given_targets: Variables | None
    covariates: Sequence[tuple[Coding, Curve | None]]
    covariate_names: list[object] | None
    equations: Sequence[Redundancy]

    @classmethod
    def fit(cls, signals: Signals, lag: int, column_types: Mapping[int, str]) -> Self:
        timeline, categories = timeline_of(signals), categories_of(signals)
        values = without_wild_values(dense(timeline.values))
        serial = lag > 0 or rows_may_be_serial(signals)
        at_once = not lag and signals.targets is None
        codings = _codings(values[:, timeline.steps], categories, column_types)
        nodes = Variables.fit(codings, values, timeline, serial, at_once)
        targets = None
        if signals.targets is not None:
            given = without_wild_values(signals.targets.T)
            spread = timeline.spread(given)
            targets = Variables.fit(
                _codings(given, {}, {}), spread, timeline, serial, False
            )
        covariates, names = [], None
        if given_covariates := covariates_of(signals):
            names, rows = (
                given_covariates.names,
                without_wild_values(given_covariates.values),
            )
            for coding, row in zip(_codings(rows, given_covariates.categories, {}), rows):
                curve = Curve.fit(coding.columns(row)[0]) if coding.is_numeric else None
                covariates.append((coding, curve))
        unordered = np.array([coding.column_type == "categorical" for coding in codings])
        equations = find_redundancy(values[:, np.sort(timeline.steps)], unordered)
        return cls(lag, nodes, targets, covariates, names, equations)

    @cached_property
    def derived(self) -> Mask:
        """The nodes that follow from others, and so explain no third."""
        nodes = [e.derived for e in self.equations if e.derived is not None]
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

    def apply(self, signals: Signals) -> Prepared:
        """Read signals as the training data were read."""
        if signals.X0 is None or (self.given_targets is None) != (
            signals.targets is None
        ):
            having = "without" if self.given_targets is None else "with"
            raise ValueError(f"This needs X0, {having} targets, as fit had.")
        timeline, categories = timeline_of(signals), categories_of(signals)
        values = np.array(
            [
                coding.recode(row, categories.get(k), f"Node {node_label(signals, k)}")
                for k, (coding, row) in enumerate(
                    zip(self.nodes.codings, dense(timeline.values))
                )
            ]
        )
        values = target_values = without_wild_values(values)
        sources = targets = self.nodes.cleaning.apply(
            self.nodes.columns(values), timeline
        )
        if self.given_targets and signals.targets is not None:
            target_values = timeline.spread(without_wild_values(signals.targets.T))
            columns = self.given_targets.columns(target_values)
            targets = self.given_targets.cleaning.apply(columns, timeline)
        adjustments = timeline.spread(self._adjustments(signals))
        return Prepared(timeline, values, sources, target_values, targets, adjustments)

    def _adjustments(self, signals: Signals) -> Floats:
        given = covariates_of(signals)
        rows = without_wild_values(given.values) if given else np.empty((0, 0))
        if len(rows) != len(self.covariates) or (
            given and given.names != self.covariate_names
        ):
            wanted = self.covariate_names or f"{len(self.covariates)} covariate(s)"
            raise ValueError(
                f"The fit had {wanted}. Give the same, in the same order, with "
                "Signals(X0, covariates=...)."
            )
        parts = [np.ones((1, len(timeline_of(signals).steps)))]
        for place, ((coding, curve), row) in enumerate(zip(self.covariates, rows)):
            categories = given.categories.get(place) if given else None
            columns = coding.columns(coding.recode(row, categories, f"Covariate {place}"))
            parts += [np.nan_to_num(columns), 1.0 * np.isnan(columns[:1])]
            if curve:
                parts.append(curve.columns(columns[0]))
        return np.vstack(parts)


def delays_for(lag: int, has_targets: bool) -> Ints:
    """Return the delays of the sources. A target already stands for the next step."""
    return np.arange(max(lag, 1)) + (lag > 0 and not has_targets)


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
        known, declared = row[~np.isnan(row)], categories.get(place)
        column_type = column_types.get(place) or infer_column_type(known, declared)
        if not declared and column_types.get(place) in ("binary", "ordinal"):
            declared = Categories(None, ordered=True)
        codings.append(Coding.fit(known, column_type, declared))
    return codings


def _columns(codings: Sequence[Coding], values: Floats) -> Floats:
    return np.vstack([coding.columns(row) for coding, row in zip(codings, values)])
