"""The neighbours for ``candidates=k``, where a model has no measure of its own."""

import numpy as np
from sklearn.metrics.pairwise import nan_euclidean_distances
from sklearn.neighbors import NearestNeighbors

from .._utils.runtime import Runtime
from .._utils.typing import Floats, Ints
from ..signals import Signals, has_missing, values_on
from ._neighbours import in_blocks, most_similar

#: scikit-learn's search stores no matrix of distances, so its blocks of nodes may be this
#: many times as large as usual.
BLOCK_FACTOR = 32


def nearest_by_distance(signals: Signals, k: int, runtime: Runtime) -> Ints:
    """Return each node's k nearest (n_nodes, k), by the distance between their signals."""
    nodes = values_on(signals, 0)
    if isinstance(nodes, np.ndarray):
        # Centre the nodes: the search uses |x|² - 2 x·y + |y|², which a large mean spoils.
        counts = np.count_nonzero(~np.isnan(nodes), axis=0)
        nodes = nodes - np.nansum(nodes, axis=0) / np.maximum(counts, 1)
    if not has_missing(nodes):
        search = NearestNeighbors(n_neighbors=k, n_jobs=runtime.n_threads).fit(nodes)

        def find(rows: Ints) -> Ints:
            found = search.kneighbors(nodes[rows], k + 1, return_distance=False)
            # Move the node itself to the end. With over k exact copies, it may be absent.
            order = np.argsort(found == rows[:, None], axis=1, kind="stable")
            return np.take_along_axis(found, order[:, :k], axis=1)

        work = np.full(signals.n_nodes, signals.n_nodes / BLOCK_FACTOR)
        return in_blocks(find, work, k, runtime)

    def closeness(rows: Ints) -> Floats:
        # scikit-learn's search cannot rank two nodes that share no sample.
        return -np.nan_to_num(nan_euclidean_distances(nodes[rows], nodes), nan=1e300)

    return most_similar(closeness, signals.n_nodes, k, runtime)
