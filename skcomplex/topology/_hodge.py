"""The Hodge decomposition of flows."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsqr
from sklearn.exceptions import ConvergenceWarning

from .._utils.checks import real_array
from .._utils.typing import Floats
from .._utils.warn import warn


class HodgeParts(NamedTuple):
    """Three orthogonal parts that add up to the flows."""

    gradient: Floats
    curl: Floats
    harmonic: Floats


def decompose(
    X1: Any, nodes_by_edges: sparse.csr_array, edges_by_triangles: sparse.csr_array
) -> HodgeParts:
    """Split flows, given the two incidence matrices."""
    flows, n_edges = real_array(X1, "X1"), nodes_by_edges.shape[1]
    if flows.ndim not in (1, 2) or flows.shape[-1] != n_edges:
        raise ValueError(
            f"X1 has shape {flows.shape}, but the complex has {n_edges} edges. Give shape "
            f"(n_samples, {n_edges}), with the columns in the order of simplices(1)."
        )
    if not np.isfinite(flows).all():
        raise ValueError(
            "X1 holds NaN or infinity. Fill it in first, as with SimplicialImputer."
        )
    columns = np.atleast_2d(flows).T
    gradient, curl = (
        _projection(columns, basis).T.reshape(flows.shape)
        for basis in (nodes_by_edges.T.tocsr(), edges_by_triangles)
    )
    return HodgeParts(gradient, curl, flows - gradient - curl)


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
