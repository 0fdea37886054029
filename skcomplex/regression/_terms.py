"""Terms: named groups of columns that enter a regression, or leave it, together."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any, Self

import numpy as np

from .._utils.typing import Floats, Ints, Mask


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

    @classmethod
    def of(cls, named: Mapping[Any, Floats], groups: Ints | None = None) -> Self:
        """Join the columns (width, n_rows) of each name."""
        widths = np.array([len(columns) for columns in named.values()])
        return cls(list(named), widths, np.concatenate(list(named.values())), groups)

    def only(self, kept: Mask) -> Self:
        """Return some of the terms."""
        names = list(compress(self.names, kept))
        columns = self.columns[kept.repeat(self.widths)]
        return type(self)(names, self.widths[kept], columns, self.groups)

    def on(self, rows: Mask) -> Self:
        """Return the terms on some of the rows."""
        if rows.all():
            return self
        groups = None if self.groups is None else self.groups[rows]
        return type(self)(self.names, self.widths, self.columns.compress(rows, 1), groups)

    def among(self, names: Any) -> Mask:
        """Tell which terms have one of these names."""
        wanted: set[Hashable] = set(names)
        return np.array([name in wanted for name in self.names])
