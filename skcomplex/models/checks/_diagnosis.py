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
MOST_SAMPLES = 4000
MOST_NODES = 200
#: With fewer samples, chance could pass for a property of the data.
FEWEST_SAMPLES = 20
#: By this margin one kind of `Dependence` must exceed the others to leave no doubt.
CLEAR_EVIDENCE = 50
#: Node signals are clearly counts if more than this share of them is zero.
MOSTLY_ZERO = 0.8
#: Node signals are continuous if more than this share of them are not whole numbers.
MOSTLY_FRACTIONS = 0.9
#: With signals on pairs, amounts need more than this share of zeros: if they are whole
#: numbers, and if not.
ZEROS_AMONG_WHOLE = 0.15
ZEROS_AMONG_FRACTIONS = 0.5
#: Baselines differ if the deviation of the nodes' means is above this multiple of a
#: node's typical deviation, and above this many standard errors.
BASELINE_SPREAD = 0.6
BASELINE_ERRORS = 6
#: Units differ if the nodes' deviations differ by more than this factor: between the
#: outer deciles, or between the extremes.
DECILE_RATIO = 3.5
EXTREME_RATIO = 15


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
        self._signals = signals
        self._nodes = values_on(signals, 0)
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
            counted = all(_are_amounts(_subsample(x)) for x in levels if x is not None)
            return COUNTS if counted and not is_flow(self._signals) else PAIRS
        if self._needs_interaction:
            return SERIES if self._is_plainly_serial else SAMPLES
        if are_events(self._signals):
            return COUNTS
        seen = self.dependence
        if seen.only_activates and seen.lagged > seen.simultaneous / 4:
            return EPIDEMIC
        # Sparse samples, such as the words of a vocabulary, may resemble their neighbours
        # without being a series.
        if self.sparse:
            return COUNTS if self._nodes.data.min(initial=0) >= 0 else SAMPLES
        if self._is_plainly_serial:
            return SERIES
        if self._mostly_zero_counts:
            return COUNTS
        if seen.lagged > seen.simultaneous and not self._is_sorted:
            return SERIES
        return SAMPLES

    @cached_property
    def plain_kind(self) -> Kind | None:
        """The kind of node signals, if the evidence leaves no doubt; else None."""
        if not self.nodes_alone or self.kind == TARGETS or not self._has_enough_samples:
            return None
        seen = self.dependence
        serial = seen.lagged + seen.autocorrelation
        mostly_zero = np.mean(self._values == 0) > MOSTLY_ZERO
        plain = {
            EPIDEMIC: seen.lagged > CLEAR_EVIDENCE + seen.simultaneous / 2,
            SERIES: seen.lagged > CLEAR_EVIDENCE + 4 * seen.simultaneous,
            SAMPLES: seen.simultaneous > CLEAR_EVIDENCE + 20 * serial,
            COUNTS: mostly_zero and (are_events(self._signals) or not self.two_states),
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
        mostly_zero = np.mean(self._values == 0) > MOSTLY_ZERO
        return bool(mostly_zero and not (self._values % 1 > 0).any())

    @property
    def continuous(self) -> bool:
        """Whether the node signals are fractions that are hardly ever zero."""
        if not (self.nodes_alone and self._has_enough_samples):
            return False
        return bool(np.mean(self._values % 1 > 0) > MOSTLY_FRACTIONS)

    @cached_property
    def unequal_scales(self) -> str:
        """Text on baselines or units that dominate the nodes' distances; else empty."""
        n_known = np.count_nonzero(~np.isnan(self._values), axis=1)
        values = self._values[n_known >= FEWEST_SAMPLES]
        if len(values) < 3:
            return ""
        means = np.nanmean(values, axis=1)
        deviations = np.nanstd(values, axis=1)
        centred = np.nan_to_num(values - means[:, None])
        # A signal common to all nodes cancels in a distance, so leave it out.
        typical = np.median((centred - centred.mean(axis=0)).std(axis=1))
        limit = max(BASELINE_SPREAD, BASELINE_ERRORS / np.sqrt(values.shape[1]))
        if means.std() > typical * limit:
            return (
                f"baselines (their means run from {means.min():.3g} to {means.max():.3g})"
            )
        deviations = deviations[deviations > 1e-12 * np.abs(means)]  # skip constant nodes
        if len(deviations):
            least, low, high, most = np.quantile(deviations, [0, 0.1, 0.9, 1])
            if high > DECILE_RATIO * low or most > EXTREME_RATIO * least:
                return f"units (their deviations run from {least:.3g} to {most:.3g})"
        return ""

    @cached_property
    def dependence(self) -> Dependence:
        """How the nodes depend on each other, within a step and from one to the next."""
        timeline = timeline_of(self._signals)
        steps = np.sort(timeline.with_past(1))[:MOST_SAMPLES]
        nodes = _spaced(self._signals.n_nodes, min(MOST_NODES, 2 + len(steps) // 4))
        needed = np.union1d(steps, steps - 1)
        values = without_wild_values(_submatrix(timeline.values, nodes, needed))
        for place, node in enumerate(nodes.tolist()):
            categories = categories_of(self._signals).get(node)
            if categories and not categories.ordered:
                values[place] = _is_most_common(values[place])
        if self._is_sorted:
            # A sorted column may only mark the phases of a series, so measure the others.
            # But if any of those has few values, it may be a further sort key, whose runs
            # would look like serial dependence.
            values = values[~sorted_rows(values, timeline.recording[needed])]
            has_discrete = any(len(np.unique(row)) < len(row) / 4 for row in values)
            if len(values) < 2 or has_discrete:
                return Dependence()
        before = values[:, needed.searchsorted(steps - 1)]
        now = values[:, needed.searchsorted(steps)]
        return Dependence.of(before, now, timeline.recording[steps], self.two_states)

    @property
    def _is_plainly_serial(self) -> bool:
        return self.dependence.lagged > CLEAR_EVIDENCE + self.dependence.simultaneous

    @cached_property
    def _is_sorted(self) -> bool:
        if self.sparse or timeline_of(self._signals).timed:
            return False
        return is_sorted_table(self._signals)

    @property
    def _mostly_zero_counts(self) -> bool:
        """Whether all node signals are counts, and at least two thirds of them zero."""
        values = self._nodes
        zeros = np.count_nonzero(values == 0)
        known = np.count_nonzero(~np.isnan(values))
        return (
            bool(3 * zeros >= 2 * known) and not ((values < 0) | (values % 1 > 0)).any()
        )

    @cached_property
    def _values(self) -> Floats:
        return without_wild_values(_subsample(self._nodes))

    @property
    def _has_enough_samples(self) -> bool:
        return self._values.shape[1] >= FEWEST_SAMPLES


def _is_most_common(codes: Floats) -> Floats:
    """Return 1 for the most common category and 0 for the others, keeping NaN.

    A tie goes to the first to appear, so that the coding does not matter.
    """
    missing = np.isnan(codes)
    if missing.all():
        return codes
    states, firsts, counts = np.unique(
        codes[~missing], return_index=True, return_counts=True
    )
    mode = states[np.lexsort([firsts, -counts])[0]]
    return np.where(missing, np.nan, codes == mode)


def _are_amounts(values: Floats) -> bool:
    """Tell whether the values are never negative, and often zero."""
    known = values[~np.isnan(values)]
    least_zeros = ZEROS_AMONG_FRACTIONS if (known % 1).any() else ZEROS_AMONG_WHOLE
    return known.min(initial=0) == 0 and (known == 0).sum() > least_zeros * len(known)


def _subsample(values: Any) -> Floats:
    rows = _spaced(values.shape[0], MOST_NODES)
    return _submatrix(values, rows, _spaced(values.shape[1], MOST_SAMPLES // 4))


def _submatrix(values: Any, rows: np.ndarray, columns: np.ndarray) -> Floats:
    if sparse.issparse(values):
        return dense(values[rows][:, columns])
    return values[np.ix_(rows, columns)]


def _spaced(count: int, most: int) -> np.ndarray:
    """Return up to `most` evenly spaced positions among `count`."""
    return np.arange(min(count, most)) * count // min(count, most)
