"""Counts on pairs: how often the three pairs of a triangle are active together."""

import numpy as np
from scipy import sparse

from ..._utils.runtime import Runtime
from ..._utils.typing import Floats, Ints
from ...signals import Signals, values_on
from ...topology._indexing import all_simplices, cofaces, faces_of, locate, no_simplices
from ._sharing import PIECE, Independence, held_by_all, presence, surprise


def counted_pairs(signals: Signals) -> tuple[Ints, sparse.csr_array]:
    """Return the pairs that have signals, and their counts (n_pairs, n_samples)."""
    pairs = all_simplices(signals.n_nodes, 1) if signals.pairs is None else signals.pairs
    counts = sparse.csr_array(values_on(signals, 1))
    counts.data = np.nan_to_num(counts.data)
    return pairs, counts


def coincidences(
    signals: Signals, allowed: Ints, runtime: Runtime
) -> tuple[Ints, Floats, Floats]:
    """Return the triangles whose pairs are all ever active, their overlap and its surprise.

    The overlap is the sum over the samples of the geometric mean of the three counts.
    """
    pairs, counts = counted_pairs(signals)
    roots, present = counts.power(1 / 3), presence(counts)
    null = Independence.fit(present)
    class_sizes = np.bincount(null.sample_class)
    active = pairs[(counts.sum(axis=1) > 0) & (locate(pairs, allowed) >= 0)]
    found = [(no_simplices(2), np.empty(0), np.empty(0))]
    for triangles in cofaces(
        active, PIECE // (len(class_sizes) + counts.nnz // len(pairs))
    ):
        faces = locate(faces_of(triangles), pairs).T
        together, seen = (
            held_by_all(rows, faces.T).sum(axis=1) for rows in (roots, present)
        )
        chance = null.chance[null.row_class[faces]].prod(axis=0)
        moments = chance @ class_sizes, (chance - chance**2) @ class_sizes
        found.append((triangles, together.round(9), surprise(seen, *moments)))
        if runtime.expired():
            break
    triangles, together, surprises = map(np.concatenate, zip(*found))
    return triangles, together, surprises
