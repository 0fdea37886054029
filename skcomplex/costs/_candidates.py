"""The pairs that may be edges, and those that must."""

from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from sklearn.metrics.pairwise import nan_euclidean_distances
from sklearn.neighbors import NearestNeighbors

from .._checks import check_count
from .._typing import Floats, Ints
from ..signals import Signals
from ..signals._arrays import has_gaps
from ..topology._indexing import all_simplices, locate, no_simplices, unique
from ..topology._names import describe, simplex_rows
from ._limits import check_all_simplices, check_number_of


class Edges(NamedTuple):
    """Tables of pairs."""

    allowed: Ints
    required: Ints


def find_edges(
    signals: Signals, candidates: Any, required: Any, forbidden: Any, n_threads: int
) -> Edges:
    """Read the user's parameters. A required edge is a candidate in any case."""
    required = _pairs(required, signals, "required_edges")
    forbidden = _pairs(forbidden, signals, "forbidden_edges")
    for pair in required[locate(required, forbidden) >= 0][:1]:
        raise ValueError(
            f"The pair {describe(pair, signals.node_names)} is in both required_edges and "
            "forbidden_edges. Take it out of one."
        )
    allowed, known_graph = None, signals._levels[0] is None
    if isinstance(candidates, Real):
        k = check_count(candidates, "candidates", least=1)
        allowed = _neighbours(signals, k, n_threads)
    elif candidates is not None:
        allowed = _pairs(candidates, signals, "candidates")
    if known_graph:
        observed = _observed_pairs(signals)
        allowed = observed if allowed is None else allowed[locate(allowed, observed) >= 0]
    elif allowed is None:
        allowed = _all_pairs(signals.n_nodes)
    check_number_of(len(allowed), 1, "There are")
    if len(forbidden):
        allowed = allowed[locate(allowed, forbidden) < 0]
    if len(required):
        allowed = unique(allowed, required)
    return Edges(allowed, allowed if known_graph else required)


def _observed_pairs(signals: Signals) -> Ints:
    """Return the pairs with at least one sample."""
    pairs = _all_pairs(signals.n_nodes) if signals.pairs is None else signals.pairs
    values = signals._levels[1]
    return pairs[~np.isnan(values).all(axis=1)] if has_gaps(values) else pairs


def _all_pairs(n_nodes: int) -> Ints:
    check_all_simplices(n_nodes, 1)
    return all_simplices(n_nodes, 1)


def _pairs(given: Any, signals: Signals, parameter: str) -> Ints:
    if given is None:
        return no_simplices(1)
    if isinstance(given, Iterator):
        raise TypeError(
            f"{parameter} is an iterator, which one fit would use up. Give a list."
        )
    return unique(simplex_rows(given, 2, signals.n_nodes, signals.node_names, parameter))


def _neighbours(signals: Signals, k: int, n_threads: int) -> Ints:
    """Return the pairs in which one node is among the k nearest to the other."""
    nodes, n_nodes = signals._levels[0], signals.n_nodes
    if nodes is None:
        raise ValueError("candidates=k finds neighbours in X0. Give that, or the pairs.")
    if k >= n_nodes - 1:
        return _all_pairs(n_nodes)
    check_number_of(k * n_nodes, 1, f"candidates={k} on {n_nodes:,} nodes makes up to")
    if isinstance(nodes, np.ndarray):
        # The search expands the square, and would lose digits to a large mean.
        counts = np.count_nonzero(~np.isnan(nodes), axis=0)
        nodes = nodes - np.nansum(nodes, axis=0) / np.maximum(counts, 1)
    if has_gaps(nodes):
        nearest = _nearest_with_gaps(nodes, k)
    else:
        search = NearestNeighbors(n_neighbors=k, n_jobs=n_threads).fit(nodes)
        nearest = search.kneighbors(return_distance=False)
    pairs = np.column_stack([np.repeat(np.arange(n_nodes), k), nearest.ravel()])
    return unique(np.sort(pairs, axis=1))


def _nearest_with_gaps(nodes: Floats, k: int) -> Ints:
    """Search here, since scikit-learn cannot rank two nodes that share no sample."""
    nearest = []
    for rows in np.array_split(np.arange(len(nodes)), -(-len(nodes) // 256)):
        distances = np.nan_to_num(nan_euclidean_distances(nodes[rows], nodes), nan=1e300)
        distances[np.arange(len(rows)), rows] = np.inf
        nearest.append(np.argpartition(distances, k, axis=1)[:, :k].copy())
    return np.concatenate(nearest)
