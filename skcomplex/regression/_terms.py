"""Terms: named groups of columns that enter a regression, or leave it, together."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, Self

import numpy as np

from .._utils.typing import Floats, Ints, Mask

#: Long tables are worked through in blocks of so many rows, which stay in the cache.
BLOCK_ROWS = 8192


def row_blocks(n_rows: int) -> list[slice]:
    """Return runs of rows that cover them all."""
    return [slice(start, start + BLOCK_ROWS) for start in range(0, n_rows, BLOCK_ROWS)]


@dataclass(frozen=True, eq=False)
class Terms:
    """A design matrix. Its first column is the constant."""

    names: list[Any]
    #: The number of columns of each term.
    widths: Ints
    #: Of shape (n_columns, n_rows).
    columns: Floats
    #: The group of each row, if the rows of a group depend on each other.
    groups: Ints | None = None
    #: How many equal rows each stands for. Only a categorical response may have several.
    counts: Floats | float = 1.0

    @classmethod
    def of(
        cls,
        named: Mapping[Any, Floats],
        groups: Ints | None = None,
        counts: Floats | float = 1.0,
        dtype: type = float,
    ) -> Self:
        """Join the columns (width, n_rows) of each name."""
        widths = np.array([len(columns) for columns in named.values()])
        columns: Floats = np.concatenate(list(named.values()), dtype=dtype)
        return cls(list(named), widths, columns, groups, counts)

    @property
    def n_rows(self) -> int:
        """The number of rows that these stand for."""
        return int(np.sum(self.counts)) if np.ndim(self.counts) else self.columns.shape[1]

    def only(self, kept: Mask) -> Self:
        """Return some of the terms."""
        names = list(compress(self.names, kept))
        columns = self.columns[kept.repeat(self.widths)]
        return replace(self, names=names, widths=self.widths[kept], columns=columns)

    def on(self, rows: Mask | slice) -> Self:
        """Return the terms on some of the rows."""
        if isinstance(rows, slice):
            columns = self.columns[:, rows]
        elif rows.all():
            return self
        else:
            columns = self.columns.compress(rows, 1)
        groups = None if self.groups is None else self.groups[rows]
        counts = self.counts[rows] if isinstance(self.counts, np.ndarray) else 1.0
        return replace(self, columns=columns, groups=groups, counts=counts)

    def among(self, names: Any) -> Mask:
        """Tell which terms have one of these names."""
        wanted: set[Hashable] = set(names)
        return np.array([name in wanted for name in self.names])
