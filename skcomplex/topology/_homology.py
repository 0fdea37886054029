"""Ranks of boundary maps, for Betti numbers over the reals."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._utils.typing import Mask


def betti_numbers(
    boundaries: Sequence[sparse.csr_array], n_nodes: int, most_rows: float = np.inf
) -> tuple[int, ...]:
    """Return the Betti numbers of B_1, B_2, ...; fewer, if a dense rank needs more rows."""
    counts, ranks = [n_nodes, *(boundary.shape[1] for boundary in boundaries)], [0]
    for order, boundary in enumerate(boundaries, start=1):
        if order == 1:
            # A root in each component lets the peeling consume the whole graph.
            labels = connected_components(boundary @ boundary.T, directed=False)[1]
            spent = np.zeros(len(labels), dtype=bool)
            spent[np.unique(labels, return_index=True)[1]] = True
        # As B_k B_{k+1} = 0, rows at independent columns of B_k add nothing to the rank.
        spent, core = _peel(boundary[~spent])
        if np.count_nonzero(np.diff(core.indptr)) > most_rows:
            break
        ranks.append(int(spent.sum()) + _dense_rank(core))
    else:
        ranks.append(0)
    return tuple(n - below - above for n, below, above in zip(counts, ranks, ranks[1:]))


def _peel(matrix: sparse.csr_array) -> tuple[Mask, sparse.csr_array]:
    """Pivot on entries alone in their row or column, which causes no fill-in.

    Return the pivot columns and what is left of the matrix.
    """
    entries = matrix.tocoo()
    row, column, value = entries.row, entries.col, entries.data
    row_done, column_done = (np.zeros(size, dtype=bool) for size in matrix.shape)
    while True:
        alone = (np.bincount(row)[row] == 1) | (np.bincount(column)[column] == 1)
        pivots = np.flatnonzero(alone)
        if not len(pivots):
            return column_done, sparse.csr_array((value, (row, column)), matrix.shape)
        for line in (row, column):
            pivots = pivots[np.unique(line[pivots], return_index=True)[1]]
        row_done[row[pivots]] = column_done[column[pivots]] = True
        left = ~row_done[row] & ~column_done[column]
        row, column, value = row[left], column[left], value[left]


def _dense_rank(matrix: sparse.csr_array) -> int:
    gram = (matrix @ matrix.T).tocsr()
    labels = connected_components(gram, directed=False)[1]
    parts = (labels == label for label in np.unique(labels[gram.diagonal() > 0]))
    return sum(
        int(np.linalg.matrix_rank(gram[part][:, part].toarray(), hermitian=True))
        for part in parts
    )
