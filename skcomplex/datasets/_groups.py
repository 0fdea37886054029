"""A complex from groups of nodes."""

from collections.abc import Iterable
from math import comb
from typing import Any

import numpy as np

from .._checks import check_count
from ..topology import SimplicialComplex
from ..topology._closure import MOST_FACES, by_width, nodes_in
from ..topology._indexing import all_simplices
from ..topology._names import check_names, sorted_names


def complex_from_groups(
    groups: Iterable[Iterable[str | int]],
    *,
    order: int = 2,
    n_nodes: int | None = None,
    node_names: Iterable[str | int] | None = None,
) -> SimplicialComplex:
    """Return the complex in which nodes form a simplex if they share a group.

    Parameters
    ----------
    groups : iterable of iterables
        Positions or names, such as the authors of each paper. Groups may be large.
    order : int, default=2
        Highest order to keep.
    n_nodes : int, optional
        By default, as many as the names or the highest position call for.
    node_names : sequence of str or int, of length n_nodes, optional
        By default the names in the groups, sorted, if some are text.

    Returns
    -------
    SimplicialComplex
        The complex.

    Examples
    --------
    >>> from skcomplex.datasets import complex_from_groups
    >>> complex_from_groups([["a", "b", "c", "d"], ["d", "e"]])
    SimplicialComplex(5 nodes, 7 edges, 4 triangles)
    """
    width = check_count(order, "order", least=1) + 1
    blocks = by_width(groups, "groups")
    nodes: Any = sorted_names(np.array(list(nodes_in(blocks)), dtype=object))
    names = None if node_names is None else check_names(node_names)
    if names is None and any(isinstance(node, str) for node in nodes):
        names = nodes
    if n_nodes is None:
        n_nodes = max(nodes, default=-1) + 1 if names is None else len(names)
    if (count := sum(len(b) * comb(b.shape[1], width) for b in blocks)) > MOST_FACES / 8:
        raise ValueError(
            f"The groups hold {count:,} simplices of order {order}, too many to list. "
            "Drop the largest groups, or lower order."
        )
    simplices = [
        block[:, all_simplices(block.shape[1], width - 1)].reshape(-1, width)
        if block.shape[1] > width
        else block
        for block in blocks
    ]
    return SimplicialComplex(n_nodes, simplices, names)
