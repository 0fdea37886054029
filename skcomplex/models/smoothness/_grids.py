"""Edge signals between two runs of nodes, a batch of samples at a time."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..._utils.typing import Floats, Ints
from ...signals import dense
from ._sources import Derived, Source

#: Samples in a batch.
BATCH = 256

#: Signals of shape (centre nodes, other nodes, samples), and their sums of squares.
Grid = tuple[Floats, Floats]


class Grids:
    """The edges at each node of one run to the nodes of another."""

    def __init__(self, source: Source, dtype: Any) -> None:
        self.n_batches = -(-source.n_samples // BATCH)
        # Consecutive blocks share two of their three grids.
        self._ascending = lru_cache(32 if self.n_batches == 1 else 6)(
            partial(_grid, source, dtype)
        )

    def active(self, centre: range, batch: int) -> Ints | slice:
        """Return which centre nodes a batch's grids have; the first has all."""
        return slice(None)

    def at(self, centre: range, other: range, batch: int) -> Grid:
        """Return a grid. Its values are arbitrary where a pair has no signal."""
        if centre.start <= other.start:
            return self._ascending(centre, other, batch)
        signals, energies = self._ascending(other, centre, batch)
        return signals.swapaxes(0, 1), energies.T


class SparseGrids(Grids):
    """For derived signals that vanish where a node's do: only the centre's samples count."""

    def __init__(self, source: Derived, dtype: Any, counts: Ints) -> None:
        self._derived, self._counts = source, counts
        self._width = min(max(int(np.median(counts)), 16), BATCH)
        self.n_batches = max(-(-int(counts.max()) // self._width), 1)
        self._run = lru_cache(6)(
            partial(_support, source, dtype, self.n_batches * self._width)
        )

    def active(self, centre: range, batch: int) -> Ints | slice:
        counts = self._counts[centre.start : centre.stop]
        return np.flatnonzero(counts > batch * self._width) if batch else slice(None)

    def at(self, centre: range, other: range, batch: int) -> Grid:
        """Return a grid on samples that differ from one centre node to the next."""
        values, support = self._run(centre)
        others, _ = self._run(other)
        nodes = np.arange(len(centre))[self.active(centre, batch)]
        samples = support[nodes, batch * self._width : (batch + 1) * self._width]
        at_centre = values[samples, nodes[:, None], None]
        return _with_energies(
            self._derived.apply([at_centre, others[samples]]).swapaxes(1, 2)
        )


def grids_of(source: Source, dtype: Any) -> Grids:
    """Return the grids that take the least work."""
    if isinstance(source, Derived) and source.keeps_zeros:
        counts = (source.nodes.values != 0).sum(axis=1)
        if 3 * counts.mean() < source.n_samples:
            return SparseGrids(source, dtype, counts)
    return Grids(source, dtype)


def _grid(source: Source, dtype: Any, centre: range, other: range, batch: int) -> Grid:
    samples = slice(batch * BATCH, (batch + 1) * BATCH)
    return _with_energies(source.between(centre, other, samples, dtype))


def _support(
    source: Derived, dtype: Any, count: int, nodes: range
) -> tuple[Floats, Ints]:
    """Return signals (n_samples, n), and `count` samples of each node, the non-zero first."""
    rows = dense(source.nodes.values[nodes.start : nodes.stop])
    support = np.argsort(rows == 0, axis=1, kind="stable")[:, :count]
    return rows.T.astype(dtype, order="C"), support.copy()


def _with_energies(signals: Floats) -> Grid:
    return signals, np.einsum("cos,cos->co", signals, signals)
