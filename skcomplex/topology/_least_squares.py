"""Weighted least squares on a sparse basis, for many samples with missing values at once.

With the node-to-edge incidence matrix as the basis, the coefficients are node potentials,
and the fitted values are the gradient part of the Hodge decomposition.
"""

from itertools import count
from math import comb

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg
from sklearn.exceptions import ConvergenceWarning

from .._utils.runtime import Runtime
from .._utils.typing import Floats, Ints
from .._utils.warn import warn

#: The relative residual at which conjugate gradients stop, near the limit of float64.
TOLERANCE = 1e-13
#: If they run out of steps, a relative residual below this still counts as converged.
ACCEPTABLE = 1e-6
#: They look at the clock once in this many steps.
STEPS_PER_CHECK = 20


class _OutOfTime(Exception):
    """Carries an iterate out of SciPy's loop, which has no other way to stop."""


def gradient_matrix(edges: Ints, n_nodes: int) -> sparse.csr_array:
    """Return the matrix (n_edges, n_nodes) that maps potentials to their differences."""
    signs = np.tile([-1.0, 1.0], len(edges))
    row_starts = 2 * np.arange(len(edges) + 1)
    return sparse.csr_array((signs, edges.ravel(), row_starts), (len(edges), n_nodes))


def gradient_rank(edges: Ints, n_nodes: int) -> int:
    """Return the dimension of the gradient flows: the nodes less the components."""
    if len(edges) == comb(n_nodes, 2):
        return n_nodes - 1
    graph = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), (n_nodes, n_nodes))
    return n_nodes - connected_components(graph, directed=False)[0]


def row_means(values: Floats) -> Floats:
    """Return a column with the mean of each row, skipping NaN; NaN if it has no value."""
    counts = np.isfinite(values).sum(axis=1, keepdims=True)
    return np.nansum(values, axis=1, keepdims=True) / np.where(counts, counts, np.nan)


def centred_rows(values: Floats) -> Floats:
    """Return each row less its mean."""
    return values - row_means(values)


def fit_coefficients(
    basis: sparse.csr_array,
    values: Floats,
    intercepts: bool = False,
    tolerance: float = TOLERANCE,
    runtime: Runtime | None = None,
) -> Floats:
    """Regress each column of `values` (n_rows, n_samples) on the basis, skipping NaN.

    With `intercepts`, each row also has a constant that all samples share. The normal
    equations may be singular. Conjugate gradients then return one of their solutions. If
    the `runtime` expires, they return their last iterate.
    """
    missing = np.isnan(values)
    has_missing = missing.any()
    shape = basis.shape[1], values.shape[1]

    def adjoint(rows: Floats) -> Floats:
        rows = centred_rows(rows) if intercepts else rows
        return (basis.T @ np.where(missing, 0, rows)).ravel()

    def product(flat: Floats) -> Floats:
        fitted = basis @ flat.reshape(shape)
        if has_missing:
            return adjoint(np.where(missing, np.nan, fitted))
        return (basis.T @ fitted).ravel()

    size = shape[0] * shape[1]
    diagonal = np.bincount(basis.indices, np.square(basis.data), shape[0])
    diagonal = np.where(diagonal > 0, diagonal, 1).repeat(shape[1])
    # Rounding leaves the right side slightly outside the range of a singular matrix. So
    # the residual is judged against the size of the terms that were summed.
    terms = abs(basis).T @ np.where(missing, 0, np.abs(values))
    right, scale = adjoint(values), np.linalg.norm(terms)
    steps = count(1)

    def check_clock(iterate: Floats) -> None:
        if runtime and next(steps) % STEPS_PER_CHECK == 0 and runtime.expired():
            raise _OutOfTime(iterate)

    try:
        solution, unfinished = cg(
            LinearOperator((size, size), product, dtype=float),
            right,
            rtol=0,
            atol=tolerance * scale + np.finfo(float).tiny,
            maxiter=10 * shape[0] + 1000,
            M=sparse.diags_array(1 / diagonal),
            callback=check_clock,
        )
    except _OutOfTime as stop:
        return stop.args[0].reshape(shape)
    if unfinished and np.linalg.norm(product(solution) - right) > ACCEPTABLE * scale:
        warn("The fit of the node potentials did not converge.", ConvergenceWarning)
    return solution.reshape(shape)
