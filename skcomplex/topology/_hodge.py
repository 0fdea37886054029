"""The Hodge decomposition of flows."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsqr
from sklearn.exceptions import ConvergenceWarning

from .._utils.checks import real_array
from .._utils.typing import Floats, Ints
from .._utils.warn import warn
from ._indexing import all_simplices, locate
from ._labels import labelled_pairs, match_labels, mention_nodes
from ._names import Names, describe, node_indices, refuse_graph


class HodgeParts(NamedTuple):
    """Three orthogonal parts that add up to the flows."""

    gradient: Floats
    curl: Floats
    harmonic: Floats


def decompose(X1: Any, complex: Any) -> HodgeParts:
    """Split flows on the edges of a complex."""
    values, pairs = _read(X1, complex.n_nodes, complex.node_names)
    flows, edges = real_array(values, "X1"), complex.simplices(1)
    boundaries = complex.incidence(1).T.tocsr(), complex.incidence(2)
    if pairs is not None:
        matching = _matching(pairs, edges, complex.node_names)
        boundaries = matching @ boundaries[0], matching @ boundaries[1]
    if flows.ndim not in (1, 2) or flows.shape[-1] != len(edges):
        raise ValueError(
            f"X1 has shape {flows.shape}, but the complex has {len(edges)} edges. Give shape "
            f"(n_samples, {len(edges)}), with the columns in the order of simplices(1)."
        )
    if not np.isfinite(flows).all():
        raise ValueError(
            "X1 holds NaN or infinity. Fill it in first: give SimplicialImputer "
            "Signals(None, X1, oriented=True, allow_nan=True)."
        )
    columns = np.atleast_2d(flows).T
    gradient, curl = (
        _projection(columns, basis).T.reshape(flows.shape) for basis in boundaries
    )
    return HodgeParts(gradient, curl, flows - gradient - curl)


def _read(X1: Any, n_nodes: int, names: Names | None) -> tuple[Any, Ints | None]:
    """Return the flows, and the two nodes of each if their labels name those."""
    refuse_graph(X1, "X1")
    if hasattr(X1, "from_edge_table"):
        pairs = all_simplices(X1.n_nodes, 1) if X1.pairs is None else X1.pairs
        if not (names and X1.node_names):
            return X1.X1, pairs
        ends = np.array(X1.node_names, dtype=object)[pairs]
        return X1.X1, node_indices(ends, n_nodes, names, "X1")
    labels = list(getattr(X1, "column_names", getattr(X1, "columns", ())))
    if not labels and hasattr(X1, "keys"):  # a Series or a dict
        labels = list(X1.keys())
    if isinstance(X1, Mapping):
        X1 = np.transpose(list(X1.values()))
    known = names or range(n_nodes)
    # Labels such as "0-1" stand for positions, unless they are names.
    known = names if labelled_pairs(labels, names) and names else tuple(range(n_nodes))
    spelt = set(map(str, names or known))
    if not labelled_pairs(labels, known) and (
        mention_nodes(labels, names or known, 2) or spelt.intersection(labels)
    ):
        raise ValueError(
            f"The labels of X1, such as {labels[0]!r}, name nodes but no pairs. Label each "
            'flow as ("a", "b") or "a-b", or give an array in the order of simplices(1).'
        )
    rows, _ = match_labels(labels, known, has_nodes=True)
    if rows is None:
        return X1, None
    return X1, node_indices(rows, n_nodes, names, "A label of X1")


def _matching(pairs: Ints, edges: Ints, names: Names | None) -> sparse.csr_array:
    """Return the matrix (n_pairs, n_edges) with 1 at each pair's edge, or -1 if reversed."""
    places = locate(np.sort(pairs, axis=1), edges)
    counts = np.bincount(places[places >= 0], minlength=len(edges))
    for problem, found in (
        ("a flow on {}, which is no edge", pairs[places < 0]),
        ("no flow on the edge {}", edges[counts == 0]),
        ("several flows on the edge {}", edges[counts > 1]),
    ):
        if len(found):
            raise ValueError(
                f"By its labels, X1 has {problem.format(describe(found[0], names))}. Give "
                "one for each edge of the complex, in either direction."
            )
    signs = np.sign(pairs[:, 1] - pairs[:, 0])
    return sparse.csr_array((signs, (np.arange(len(pairs)), places)))


def _projection(columns: Floats, basis: sparse.csr_array) -> Floats:
    """Project onto the span of a sparse basis, by least squares on all columns at once."""
    if not (basis.nnz and columns.any()):
        return np.zeros_like(columns)
    count, transposed = columns.shape[1], basis.T.tocsr()
    sizes = np.abs(columns).max(axis=0) + 1e-300
    operator = LinearOperator(
        (columns.size, basis.shape[1] * count),
        matvec=lambda x: (basis @ x.reshape(-1, count)).ravel(),
        rmatvec=lambda x: (transposed @ x.reshape(-1, count)).ravel(),
        dtype=float,
    )
    most = 10 * min(basis.shape) + 100
    potentials, _, n_steps, *_ = lsqr(
        operator,
        (columns / sizes).ravel(),
        atol=1e-13,
        btol=1e-13,
        conlim=0,
        iter_lim=most,
    )
    if n_steps >= most:
        warn(
            "The Hodge decomposition did not converge, and is rough.", ConvergenceWarning
        )
    return basis @ potentials.reshape(-1, count) * sizes
