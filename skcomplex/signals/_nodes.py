"""How many nodes there are, and what they are called."""

from typing import Any

import numpy as np

from ..topology._indexing import nodes_of
from ..topology._names import Names, check_distinct_spelling, check_names, sorted_names
from ._arrays import labels_of, shape_of


def given_names(node_names: Any, X0: Any, axis: int) -> Names | None:
    """Return the names that the user gave, or else the labels of X0."""
    labels = labels_of(X0, axis)
    if node_names is None:
        return None if labels is None else check_names(labels)
    names = check_names(node_names)
    if labels is not None and list(names) != labels and set(names) == set(labels):
        raise ValueError(
            "node_names holds the labels of X0 in another order. Reorder X0 itself, and "
            "leave node_names out."
        )
    return names


def find_nodes(
    X0: Any, X1: Any, axis: int, pairs: np.ndarray | None, names: Names | None
) -> tuple[int, Names | None]:
    """Return the number of nodes and their names, from the best source there is."""
    shape = shape_of(X1 if X0 is None else X0, "X0")
    length = shape[min(axis, len(shape) - 1)]
    if X0 is not None or len(shape) == 3:
        n_nodes = length
    elif pairs is None:
        n_nodes = nodes_of(length)
    elif names is not None:
        n_nodes = len(names)
    elif isinstance(last := (0, *sorted_names(pairs))[-1], int):
        n_nodes = last + 1
    else:
        n_nodes = len(names := sorted_names(pairs))
    if n_nodes < 2:
        raise ValueError(
            f"Too few nodes: found {n_nodes} feature(s) (shape={shape}) while a minimum "
            "of 2 is required. If the array is transposed, set node_axis."
        )
    if names is not None:
        check_distinct_spelling(check_names(names, n_nodes))
    return n_nodes, names
