"""Simplices with only some of their faces in an array, in pieces that may overlap."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._utils.typing import Ints
from ._indexing import faces_of, locate, shadow, unique
from ._operators import contrast_matrix

#: The number of integers that one piece of work handles, to bound memory.
PIECE = 2**19


def over_two_faces(array: Ints, n_nodes: int) -> Iterator[Ints]:
    """Yield the simplices with at least two faces in the simplex array."""
    ridges = shadow(array)
    incidence = contrast_matrix(locate(faces_of(array), ridges), len(ridges), "curl")
    by_row = incidence.T.tocsr()
    work = (abs(by_row) @ np.diff(incidence.indptr)).cumsum() // PIECE
    for rows in np.split(np.arange(len(array)), np.flatnonzero(np.diff(work)) + 1):
        row, other = sparse.coo_array(by_row[rows] @ incidence).coords
        later = other > rows[row]
        nodes = np.sort(np.hstack([array[rows[row[later]]], array[other[later]]]), axis=1)
        distinct = np.diff(nodes, axis=1, prepend=-1) > 0
        yield unique(nodes[distinct].reshape(-1, array.shape[1] + 1))


def over_one_face(array: Ints, n_nodes: int) -> Iterator[Ints]:
    """Yield the simplices with at least one face in the simplex array."""
    for rows in np.array_split(array, 1 + len(array) * n_nodes // PIECE):
        apexes = np.tile(np.arange(n_nodes), len(rows))
        nodes = np.sort(np.column_stack([rows.repeat(n_nodes, axis=0), apexes]), axis=1)
        yield unique(nodes[(np.diff(nodes, axis=1) > 0).all(axis=1)])
