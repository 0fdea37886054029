"""Which way round the arrays are, from their shapes and labels alone."""

import warnings
from math import comb
from typing import Any

from .._checks import check_option
from ..topology._indexing import nodes_of
from ._arrays import labels_of, shape_of
from ._labels import labelled_pairs

LINES = ("rows", "columns")


def find_node_axis(X0: Any, X1: Any, node_axis: Any, n_pairs: int | None = None) -> int:
    """Return the axis along which nodes and pairs lie, and check that X1 fits."""
    check_option(node_axis, "node_axis", ("auto", 0, 1))
    if X0 is None and X1 is None:
        raise ValueError("There are no signals: give X0, X1 or both.")
    if X0 is not None and len(shape := shape_of(X0, "X0")) != 2:
        raise ValueError(
            f"X0 must be a 2-D array of samples and nodes, got shape {shape}. Reshape "
            "your data: X0.reshape(1, -1) is a single sample."
        )
    axes = [1, 0] if node_axis == "auto" else [int(node_axis)]
    if X1 is None:
        return _by_default(X0) if len(axes) == 2 else axes[0]
    if len(shape := shape_of(X1, "X1")) not in (1, 2, 3):
        raise ValueError(f"X1 must be an array of edge signals, got shape {shape}.")
    fitting = [axis for axis in axes if _fits(X0, X1, axis, n_pairs)]
    if len(axes) == 2 and X0 is not None:  # two rows are rather samples than nodes
        fitting = [axis for axis in fitting if axis or shape_of(X0, "X0")[0] > 2]
    if len(fitting) == 1:
        return fitting[0]
    if fitting and len(shape) == 1 and (X0 is None or n_pairs is not None):
        return 1 if X0 is None or labels_of(X0, 1) else _by_default(X0)
    raise ValueError(_mismatch(X0, shape, axes, n_pairs, both=bool(fitting)))


def without_labels(X0: Any, X1: Any, node_axis: Any) -> Any:
    """Return X1, or None if it is what a pipeline passes on for a later step."""
    if X0 is None or X1 is None:
        return X1
    shape = shape_of(X0, "X0")
    if len(shape) != 2 or shape_of(X1, "X1") != shape[:1]:
        return X1
    if shape[0] == comb(shape[int(node_axis != 0)], 2):
        warnings.warn(
            "The second argument has one entry for each row of X0, and is ignored as a "
            "pipeline's labels. If it is one edge signal, pass Signals(X0, X1).",
            stacklevel=4,
        )
    return None


def _by_default(X0: Any) -> int:
    rows, columns = shape_of(X0, "X0")
    if columns > rows:
        warnings.warn(
            f"X0 is read as {rows} samples of {columns} nodes. Set node_axis=0 if the "
            "nodes are its rows, or node_axis=1 to confirm.",
            stacklevel=5,
        )
    return 1


def _fits(X0: Any, X1: Any, axis: int, n_pairs: int | None) -> bool:
    shape = shape_of(X1, "X1")
    n_nodes = None if X0 is None else shape_of(X0, "X0")[axis]
    if len(shape) == 3:
        return shape[axis] == shape[axis + 1] == (n_nodes or shape[axis])
    length = shape[axis] if len(shape) == 2 else shape[0]
    if n_pairs is not None:
        return length == n_pairs
    if labelled_pairs(labels_of(X1, axis), labels_of(X0, axis)) is not None:
        return True
    return length == comb(nodes_of(length) if n_nodes is None else n_nodes, 2) > 0


def _mismatch(
    X0: Any, shape: tuple[int, ...], axes: list[int], n_pairs: int | None, both: bool
) -> str:
    readings = []
    for axis in axes:
        n = "n" if X0 is None else shape_of(X0, "X0")[axis]
        count = n_pairs or (comb(n, 2) if isinstance(n, int) else "n (n - 1) / 2")
        inner = f"{n}, {n}" if len(shape) == 3 else count
        expected = f"(n_samples, {inner})" if axis else f"({inner}, n_samples)"
        readings.append(
            f"with node_axis={axis}, {n} nodes in {LINES[axis]} and {count} pairs call "
            f"for {expected}"
        )
    cure = "If some pairs are missing, name the others with Signals(..., pairs=...)."
    if both:
        cure = "Both readings fit: set node_axis."
    elif len(shape) == 2 and shape[0] == shape[1]:
        cure += " If X1 is one square matrix, pass it as a stack of one: X1[None]."
    if X0 is not None and min(shape_of(X0, "X0")[axis] for axis in axes) < 2:
        cure += " Mind that 1 node is too few."
    return f"X1 has shape {shape}: {'; '.join(readings)}. {cure}"
