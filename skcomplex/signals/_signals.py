"""Checked signals in one layout."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from math import comb
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._checks import check_option
from .._typing import Floats, Ints
from ..topology._indexing import level_name
from ..topology._names import (
    Names,
    as_rows,
    check_distinct_spelling,
    node_indices,
    sorted_names,
)
from ._arrays import Matrix, as_floats, by_simplex, check_values, labels_of, shape_of
from ._labels import check_order, labelled_pairs, mention_nodes
from ._layout import find_node_axis
from ._nodes import align_squares, find_nodes, given_names
from ._pairs import Folding, unstack
from ._table import check_complete, read_edge_table, spread


class Signals:
    """Signals on nodes, pairs and above: checked, copied and laid out one way.

    Learners take it in the place of ``X0``. Its length is the least number of samples
    among its arrays, and ``signals[i]`` holds the i-th block of each, so scikit-learn
    can split it whatever the layout and the sample counts.

    Parameters
    ----------
    X0 : array, sparse matrix or frame of shape (n_samples, n_nodes), or None
        Node signals. Without them, the observed pairs are the edges.
    X1 : array or frame of shape (n_edge_samples, n_pairs), optional
        Edge signals, in the order of `scipy.spatial.distance.pdist` unless `pairs`, or
        labels such as ``("a", "b")`` or ``"a-b"``, name the nodes. A stack of square
        matrices, of shape (n_edge_samples, n_nodes, n_nodes), serves too.
    node_axis : {"auto", 0, 1}, default="auto"
        1 for the shapes above; 0 if every array has its samples last. "auto" lets the
        shape of `X1` decide, and without `X1` means 1.
    node_names : sequence of str or int, of length n_nodes, optional
        By default the labels of `X0`.
    pairs : array-like of shape (n_pairs, 2), optional
        The nodes of each edge signal, by name or position, in any order and direction.
    oriented : bool, optional
        True negates the signal of a reversed pair, as for a flow; False does not. With
        None, a reversed pair is an error.
    combine : {"mean", "net"}, optional
        For a pair given more than once: the average, or the sum of the flows with their
        signs. With None, values that disagree are an error.
    allow_nan : bool, default=False
        Whether NaN marks a missing sample.
    higher : list of arrays of shape (n_k_samples, n_k), default=()
        Signals on all triples, quadruples, ..., in the order of `itertools.combinations`.

    Attributes
    ----------
    n_nodes : int
        Number of nodes.
    node_names : tuple of length n_nodes, or None
        Their names.
    pairs : ndarray of shape (n_pairs, 2), or None
        The ascending pairs that have a signal; None if all do, or `X1` is absent.

    Examples
    --------
    >>> from skcomplex import Signals
    >>> flow = [[1.0, 2.0, 3.0]]
    >>> Signals(None, flow, pairs=[(0, 1), (1, 2), (2, 0)], oriented=True).X1
    array([[ 1., -3.,  2.]])
    """

    def __init__(
        self,
        X0: Any,
        X1: Any = None,
        *,
        node_axis: int | str = "auto",
        node_names: Iterable[str | int] | None = None,
        pairs: Any = None,
        oriented: bool | None = None,
        combine: str | None = None,
        allow_nan: bool = False,
        higher: Sequence[Any] = (),
    ) -> None:
        check_option(allow_nan, "allow_nan", (False, True))
        if pairs is not None:
            pairs = as_rows(pairs, 2, "pairs")
            if X1 is None or len(shape_of(X1, "X1")) == 3:
                raise ValueError(
                    "pairs names the signals of X1, which must be 1-D or 2-D."
                )
        axis = find_node_axis(X0, X1, node_axis, None if pairs is None else len(pairs))
        nodes = None if X0 is None else by_simplex(X0, axis, "X0", keep_sparse=True)
        names = given_names(node_names, X0, axis)
        X1, names = align_squares(X1, names)
        if pairs is None and (labelled := labelled_pairs(labels_of(X1, axis), names)):
            pairs = as_rows(labelled, 2, "The labels of X1")
        elif pairs is None:
            check_order(labels_of(X1, axis))
        self.n_nodes, self.node_names = find_nodes(X0, X1, axis, pairs, names)
        self.pairs: Ints | None = None
        self._axis = axis
        #: For each order, an array (n_simplices, n_samples) or None.
        self._levels: list[Any] = [
            nodes,
            None if X1 is None else self._read_edges(X1, pairs, oriented, combine),
            *self._read_higher(higher),
        ]
        for order, values in enumerate(self._levels):
            if values is not None:
                check_values(values, f"X{order}", allow_nan)

    @classmethod
    def from_edge_table(
        cls,
        table: Any,
        *,
        source: Any,
        target: Any,
        value: Any,
        sample: Any = None,
        oriented: bool | None,
        X0: Any = None,
        node_axis: int | str = "auto",
        node_names: Iterable[str | int] | None = None,
        combine: str | None = None,
        allow_nan: bool = False,
    ) -> Self:
        """Read edge signals from a table with one row for each pair and sample.

        Blank rows, and rows from a node to itself, are dropped.

        Parameters
        ----------
        table : pandas or polars frame, or dict of columns
            The table.
        source, target : column label
            The two nodes.
        value : column label, or list of them
            The signal. Several columns are several samples.
        sample : column label, optional
            Tells the samples apart, as a time does. They are sorted by its values.
        oriented : bool
            True for a flow from source to target; False for a value without direction.
        X0 : array, sparse matrix or frame of shape (n_samples, n_nodes), optional
            Node signals, matched to the table by name.
        node_axis : {"auto", 0, 1}, default="auto"
            0 if the nodes are the rows of `X0`.
        node_names : sequence of str or int, optional
            The nodes in order. By default those of `X0`, or else the table's, sorted.
        combine : {"mean", "net"}, optional
            As in `Signals`.
        allow_nan : bool, default=False
            Whether a pair may lack some of the samples.

        Returns
        -------
        Signals
            With `X1` on the pairs that the table holds.

        Examples
        --------
        >>> trips = {"from": ["a", "b", "b"], "to": ["b", "a", "c"], "cars": [9, 4, 2]}
        >>> roles = {"source": "from", "target": "to", "value": "cars"}
        >>> Signals.from_edge_table(trips, **roles, oriented=True, combine="net").X1
        array([[5., 2.]])
        """
        nodes, values, samples = read_edge_table(table, source, target, value, sample)
        axis = 1
        if X0 is not None and (node_axis != "auto" or not labels_of(X0, 1)):
            axis = find_node_axis(X0, None, node_axis)
        names = given_names(node_names, X0, axis)
        if names is None and X0 is None:
            check_distinct_spelling(names := sorted_names(nodes))
        n_nodes = len(names) if names is not None else shape_of(X0, "X0")[axis]
        pairs = node_indices(nodes, n_nodes, names, "The table")
        folding = Folding(oriented, combine, names)
        pairs, wide = spread(*folding.fold(pairs, values, samples))
        if not allow_nan:
            check_complete(pairs, wide, names)
        return cls(
            X0,
            wide.T if axis else wide,
            node_axis=axis,
            node_names=names,
            pairs=pairs if names is None else np.array(names, dtype=object)[pairs],
            allow_nan=allow_nan,
        )

    @property
    def X0(self) -> Matrix | None:
        """Node signals of shape (n_samples, n_nodes), or None."""
        return _samples_first(self._levels[0])

    @property
    def X1(self) -> Floats | None:
        """Signals of shape (n_edge_samples, n_pairs) on the ascending pairs, or None."""
        return _samples_first(self._levels[1])

    @property
    def shape(self) -> tuple[int, int]:
        """The length, and the number of nodes."""
        return len(self), self.n_nodes

    def __len__(self) -> int:
        return min(values.shape[1] for values in self._levels if values is not None)

    def __getitem__(self, key: Any) -> Self:
        if isinstance(key, tuple):  # scikit-learn asks for [rows, ...]
            if len(key) != 2 or key[1] not in (Ellipsis, slice(None)):
                raise IndexError("Signals are indexed by sample only.")
            key = key[0]
        blocks = np.atleast_1d(np.arange(len(self))[key]).tolist()
        if not blocks:
            raise ValueError("The selection holds 0 samples; at least 1 is required.")

        def in_blocks(n_samples: int) -> Ints:
            starts = np.arange(len(self) + 1) * n_samples // len(self)
            return np.concatenate([np.arange(starts[i], starts[i + 1]) for i in blocks])

        return self._with_samples(in_blocks)

    def __repr__(self) -> str:
        counts = [
            f"X{order}: {values.shape[1]} samples"
            for order, values in enumerate(self._levels)
            if values is not None
        ]
        return f"Signals({self.n_nodes} nodes, {', '.join(counts)})"

    def _with_samples(self, pick: Callable[[int], Ints]) -> Self:
        """Return a copy with the samples that `pick` takes, given each array's count."""
        part = copy(self)
        part._levels = [None] * len(self._levels)
        for order, values in enumerate(self._levels):
            if sparse.issparse(values):
                part._levels[order] = values[:, pick(values.shape[1])]
            elif values is not None:
                part._levels[order] = values.take(pick(values.shape[1]), axis=1)
        return part

    def _read_edges(
        self,
        X1: Any,
        pairs: np.ndarray | None,
        oriented: bool | None,
        combine: str | None,
    ) -> Floats:
        names: Names | None = self.node_names
        if len(shape_of(X1, "X1")) == 3:
            stack = np.moveaxis(as_floats(X1, "X1"), 0 if self._axis else -1, -1)
            pairs, values, oriented = unstack(stack, oriented)
        else:
            values = by_simplex(X1, self._axis, "X1")
            if pairs is not None:
                pairs = node_indices(pairs, self.n_nodes, names, "A pair of X1")
        folding = Folding(oriented, combine, names)
        if pairs is not None:
            keys, values = folding.fold(pairs, values)
            if len(keys) < comb(self.n_nodes, 2):
                self.pairs = keys[:, :2].copy()
                self.pairs.flags.writeable = False
        return values

    def _read_higher(self, higher: Sequence[Any]) -> list[Floats]:
        if not isinstance(higher, list | tuple):
            raise TypeError("higher must be a list of arrays: [X2, X3, ...].")
        for order, given in enumerate(higher, start=2):
            shape, count = shape_of(given, f"X{order}"), comb(self.n_nodes, order + 1)
            if (
                len(shape) not in (1, 2)
                or shape[min(self._axis, len(shape) - 1)] != count
            ):
                raise ValueError(
                    f"X{order} has shape {shape}, but {self.n_nodes} nodes make {count} "
                    f"{level_name(order)}, which must lie along node_axis={self._axis}."
                )
            labels = labels_of(given, self._axis) or ()
            if mention_nodes(labels, self.node_names or range(self.n_nodes), order + 1):
                raise ValueError(
                    f"The labels of X{order} cannot be matched by name. Pass an array in "
                    "the order of itertools.combinations."
                )
        return [by_simplex(X, self._axis, f"X{k}") for k, X in enumerate(higher, start=2)]


def _samples_first(values: Any) -> Any:
    if values is None or sparse.issparse(values):
        return values if values is None else values.T.tocsr()
    view = values.T
    view.flags.writeable = False
    return view
