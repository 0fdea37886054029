"""What kind of data the signals are, from a quick look at part of them."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._utils.typing import Floats
from ...signals import (
    Signals,
    are_events,
    categories_of,
    covariates_of,
    dense,
    is_flow,
    timeline_of,
    values_on,
)
from ._dependence import Dependence
from ._row_order import is_sorted_table, sorted_rows
from ._wild_values import without_wild_values

#: The most samples, and nodes, that are looked at.
MOST_SAMPLES, MOST_NODES = 4000, 200
#: With fewer samples, chance could pass for a property of the data.
FEWEST_SAMPLES = 20


class Kind(NamedTuple):
    """A kind of data."""

    description: str

    def __str__(self) -> str:
        return f"they are {self.description}"


PAIRS = Kind("signals on pairs")
COUNTS = Kind("counts, many of them zero")
EPIDEMIC = Kind("a binary series in which active nodes activate others")
SERIES = Kind("a series in which nodes predict each other")
SAMPLES = Kind("columns that depend on each other within a sample")
TARGETS = Kind("measurements with targets")


class Diagnosis:
    """Properties of the signals, each computed when it is first asked for."""

    def __init__(self, signals: Signals) -> None:
        self._signals, self._nodes = signals, values_on(signals, 0)
        self.nodes_alone = values_on(signals, 1) is None
        self.sparse = sparse.issparse(self._nodes)
        #: Whether counts would be ambiguous: as co-occurrences, or as columns of a table.
        self.could_be_a_table = self.nodes_alone and not self.sparse
        self._needs_interaction = bool(categories_of(signals) or covariates_of(signals))

    @cached_property
    def kind(self) -> Kind:
        """The likeliest kind."""
        if self._signals.targets is not None:
            return TARGETS
        if not self.nodes_alone:
            levels = values_on(self._signals, 1), self._nodes
            counted = all(_are_amounts(_part(x)) for x in levels if x is not None)
            return COUNTS if counted and not is_flow(self._signals) else PAIRS
        if self._needs_interaction:
            return SERIES if self._is_plainly_serial else SAMPLES
        if are_events(self._signals):
            return COUNTS
        seen = self.dependence
        if seen.only_activates and seen.lagged > seen.simultaneous / 4:
            return EPIDEMIC
        # Neighbouring words of a vocabulary are no series.
        if self.sparse:
            return COUNTS if self._nodes.data.min(initial=0) >= 0 else SAMPLES
        if self._is_plainly_serial:
            return SERIES
        if self._mostly_zero_counts:
            return COUNTS
        return (
            SERIES if seen.lagged > seen.simultaneous and not self._is_sorted else SAMPLES
        )

    @cached_property
    def plain_kind(self) -> Kind | None:
        """The kind of node signals, if the evidence leaves no doubt; else None."""
        if not self.nodes_alone or self.kind == TARGETS or not self._enough:
            return None
        seen, zeros = self.dependence, np.mean(self._values == 0)
        plain = {
            EPIDEMIC: seen.lagged > 50 + seen.simultaneous / 2,
            SERIES: seen.lagged > 50 + 4 * seen.simultaneous,
            SAMPLES: seen.simultaneous > 50 + 20 * (seen.lagged + seen.memory),
            COUNTS: zeros > 0.8 and (are_events(self._signals) or not self.two_states),
        }
        return self.kind if plain[self.kind] else None

    @cached_property
    def two_states(self) -> bool:
        """Whether the node signals take two values."""
        values = self._values[~np.isnan(self._values)]
        low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
        return bool(low < high and not ((values > low) & (values < high)).any())

    @property
    def whole_counts(self) -> bool:
        """Whether the node signals are whole numbers, and mostly zero."""
        return bool(np.mean(self._values == 0) > 0.8 and not (self._values % 1 > 0).any())

    @property
    def continuous(self) -> bool:
        """Whether the node signals are fractions that are hardly ever zero."""
        if not (self.nodes_alone and self._enough):
            return False
        return bool(np.mean(self._values % 1 > 0) > 0.9)

    @cached_property
    def unequal_scales(self) -> str:
        """What differs so much between the nodes that it decides their distances, if any."""
        values = self._values[
            np.count_nonzero(~np.isnan(self._values), 1) >= FEWEST_SAMPLES
        ]
        if len(values) < 3:
            return ""
        means, spreads = np.nanmean(values, axis=1), np.nanstd(values, axis=1)
        apart = np.nan_to_num(values - means[:, None])
        # What all nodes share cancels in a distance.
        typical = np.median((apart - apart.mean(axis=0)).std(axis=1))
        if means.std() > typical * max(0.6, 6 / np.sqrt(values.shape[1])):
            return (
                f"baselines (their means run from {means.min():.3g} to {means.max():.3g})"
            )
        if len(spreads := spreads[spreads > 1e-12 * np.abs(means)]):
            least, low, high, most = np.quantile(spreads, [0, 0.1, 0.9, 1])
            if high > 3.5 * low or most > 15 * least:
                return f"units (their deviations run from {least:.3g} to {most:.3g})"
        return ""

    @cached_property
    def dependence(self) -> Dependence:
        """How the nodes depend on each other, within a step and from one to the next."""
        timeline = timeline_of(self._signals)
        steps = np.sort(timeline.with_past(1))[:MOST_SAMPLES]
        nodes = _spaced(self._signals.n_nodes, min(MOST_NODES, 2 + len(steps) // 4))
        needed = np.union1d(steps, steps - 1)
        values = without_wild_values(_cut(timeline.values, nodes, needed))
        for place, node in enumerate(nodes.tolist()):
            if (
                categories := categories_of(self._signals).get(node)
            ) and not categories.ordered:
                values[place] = _is_most_common(values[place])
        if self._is_sorted:
            # Measurements may be a series beside a column that marks its phases. But in a
            # table that is sorted by several keys, categories would pass for one.
            values = values[~sorted_rows(values, timeline.recording[needed])]
            if len(values) < 2 or any(
                len(np.unique(row)) < len(row) / 4 for row in values
            ):
                return Dependence()
        before, now = (values[:, needed.searchsorted(steps - k)] for k in (1, 0))
        return Dependence.of(before, now, timeline.recording[steps], self.two_states)

    @property
    def _is_plainly_serial(self) -> bool:
        return self.dependence.lagged > 50 + self.dependence.simultaneous

    @cached_property
    def _is_sorted(self) -> bool:
        if self.sparse or timeline_of(self._signals).timed:
            return False
        return is_sorted_table(self._signals)

    @property
    def _mostly_zero_counts(self) -> bool:
        values = self._nodes
        zeros = np.count_nonzero(values == 0)
        known = np.count_nonzero(~np.isnan(values))
        return (
            bool(3 * zeros >= 2 * known) and not ((values < 0) | (values % 1 > 0)).any()
        )

    @cached_property
    def _values(self) -> Floats:
        return without_wild_values(_part(self._nodes))

    @property
    def _enough(self) -> bool:
        return self._values.shape[1] >= FEWEST_SAMPLES


def _is_most_common(codes: Floats) -> Floats:
    """Return a number for each category that does not depend on how they are coded."""
    if np.isnan(codes).all():
        return codes
    states, firsts, counts = np.unique(codes[~np.isnan(codes)], True, return_counts=True)
    return np.where(
        np.isnan(codes), np.nan, codes == states[np.lexsort([firsts, -counts])[0]]
    )


def _are_amounts(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    least_zeros = 0.5 if (known % 1).any() else 0.15
    return known.min(initial=0) == 0 and (known == 0).sum() > least_zeros * len(known)


def _part(values: Any) -> Floats:
    rows = _spaced(values.shape[0], MOST_NODES)
    return _cut(values, rows, _spaced(values.shape[1], MOST_SAMPLES // 4))


def _cut(values: Any, rows: np.ndarray, columns: np.ndarray) -> Floats:
    if sparse.issparse(values):
        return dense(values[rows][:, columns])
    return values[np.ix_(rows, columns)]


def _spaced(count: int, most: int) -> np.ndarray:
    return np.arange(min(count, most)) * count // min(count, most)
