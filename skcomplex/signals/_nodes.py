"""How many nodes there are, and what they are called."""

from typing import Any

import numpy as np

from ..topology._indexing import nodes_of
from ..topology._names import (
    Names,
    check_distinct_spelling,
    check_names,
    find_name,
    sorted_names,
)
from ._arrays import as_floats, is_frame, labels_of, shape_of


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


def align_squares(X1: Any, names: Names | None) -> tuple[Any, Names | None]:
    """Put a list of labelled square frames in the order of the names, or of the first."""
    if not isinstance(X1, list | tuple) or not any(
        labels_of(own, 1) for own in X1 if is_frame(own)
    ):
        return X1, names
    squares = []
    for frame in X1:
        columns = check_names(labels_of(frame, 1) or range(len(frame)))
        names = names or columns
        places = (
            {label: place for place, label in enumerate(check_names(own))}
            for own in (labels_of(frame, 0) or columns, columns)
        )
        order = [
            [
                find_name(name, own, "Unlike a matrix of X1, the list of nodes")
                for name in names
            ]
            for own in places
        ]
        squares.append(as_floats(frame, "X1")[np.ix_(*order)])
    return np.array(squares), names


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
    else:
        n_nodes, names = _mentioned(sorted_names(pairs))
    if n_nodes < 2:
        raise ValueError(
            f"Too few nodes: found {n_nodes} feature(s) (shape={shape}) while a minimum "
            "of 2 is required. If the array is transposed, set node_axis."
        )
    if names is not None:
        check_distinct_spelling(check_names(names, n_nodes))
    return n_nodes, names


def _mentioned(nodes: Names) -> tuple[int, Names | None]:
    """Read integers as positions, unless most of the nodes would then have no pair."""
    if nodes and isinstance(last := nodes[-1], int) and last < 2 * len(nodes):
        return last + 1, None
    return len(nodes), nodes
