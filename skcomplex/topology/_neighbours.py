"""Simplices that have only some of their faces in a table, in pieces that may overlap."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._typing import Ints
from ._indexing import faces_of, locate, shadow, unique
from ._operators import contrast_matrix

PIECE = 2**19


def over_two_faces(table: Ints, n_nodes: int) -> Iterator[Ints]:
    """Yield the simplices with at least two faces in the table."""
    ridges = shadow(table)
    incidence = contrast_matrix(locate(faces_of(table), ridges), len(ridges), "curl")
    by_row = incidence.T.tocsr()
    work = (abs(by_row) @ np.diff(incidence.indptr)).cumsum() // PIECE
    for rows in np.split(np.arange(len(table)), np.flatnonzero(np.diff(work)) + 1):
        row, other = sparse.coo_array(by_row[rows] @ incidence).coords
        later = other > rows[row]
        nodes = np.sort(np.hstack([table[rows[row[later]]], table[other[later]]]), axis=1)
        distinct = np.diff(nodes, axis=1, prepend=-1) > 0
        yield unique(nodes[distinct].reshape(-1, table.shape[1] + 1))


def over_one_face(table: Ints, n_nodes: int) -> Iterator[Ints]:
    """Yield the simplices with at least one face in the table."""
    for rows in np.array_split(table, 1 + len(table) * n_nodes // PIECE):
        apexes = np.tile(np.arange(n_nodes), len(rows))
        nodes = np.sort(np.column_stack([rows.repeat(n_nodes, axis=0), apexes]), axis=1)
        yield unique(nodes[(np.diff(nodes, axis=1) > 0).all(axis=1)])
