"""Node signals as series: which sample follows which."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._typing import Floats, Ints
from ._arrays import Matrix


@dataclass(frozen=True)
class Timeline:
    """All recordings, joined, and the steps that a selection of samples holds.

    A selection keeps the whole series, so each of its steps still has its past.
    """

    #: Of shape (n_nodes, total length).
    values: Matrix
    lengths: Ints
    steps: Ints
    #: Whether the user gave the recordings as a list, and whether an index gave the times.
    listed: bool = False
    timed: bool = False
    #: The positions that do not directly follow the one before them.
    gaps: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    #: What the index leaves unclear about the order, for models that rely on it.
    doubt: str | None = None

    @cached_property
    def recording(self) -> Ints:
        """For each position in `values`, the number of its recording."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @cached_property
    def elapsed(self) -> Ints:
        """For each position in `values`, how many precede it without a break."""
        starts = np.union1d(np.cumsum(self.lengths) - self.lengths, self.gaps)
        positions = np.arange(self.values.shape[1])
        return positions - starts[starts.searchsorted(positions, "right") - 1]

    def with_past(self, lag: int) -> Ints:
        """Return the steps that have `lag` steps before them in their recording."""
        return self.steps[self.elapsed[self.steps] >= lag]

    def spread(self, values: Floats) -> Floats:
        """Return values (n, n_steps) at their steps' positions, and NaN at all others."""
        spread = np.full((len(values), self.values.shape[1]), np.nan)
        spread[:, self.steps] = values
        return spread

    def without_future(self) -> "Timeline":
        """Return the timeline up to the last of its steps."""
        end = self.steps.max() + 1
        lengths = np.diff(self.lengths.cumsum().clip(max=end), prepend=0)
        return replace(
            self, values=self.values[:, :end].copy(), lengths=lengths[lengths > 0]
        )
