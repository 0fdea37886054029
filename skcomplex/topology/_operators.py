"""Sparse incidence matrices and Laplacians of sorted simplices."""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from .._utils.typing import Floats, Ints
from ._indexing import all_simplices, face_signs


@cache
def contrast_signs(order: int, kind: str) -> Floats:
    """Return the combinations (n_contrasts, order + 1) of faces whose squares are summed.

    Curl has one, the boundary. Similarity has the difference of each two faces.
    """
    if kind == "curl":
        return face_signs(order)[None].astype(float)
    first, second = np.eye(order + 1)[all_simplices(order + 1, 1).T]
    return second - first


def contrast_matrix(
    faces: Ints, n_faces: int, kind: str, weights: Floats | None = None
) -> sparse.csr_array:
    """Return D such that D D' is the Laplacian of weighted simplices with these faces.

    `faces` holds positions, of shape (n_simplices, order + 1). For curl, D is the
    incidence matrix.
    """
    signs = contrast_signs(faces.shape[1] - 1, kind)
    contrast, face = np.nonzero(signs)
    columns = len(signs) * np.arange(len(faces))[:, None] + contrast
    roots = np.ones(len(faces)) if weights is None else np.sqrt(weights)
    values = np.outer(roots, signs[contrast, face]).ravel()
    shape = n_faces, len(signs) * len(faces)
    return sparse.csr_array((values, (faces[:, face].ravel(), columns.ravel())), shape)


def gram(factor: sparse.sparray) -> sparse.csr_array:
    """Return factor @ factor.T."""
    return (factor @ factor.T).tocsr()


def low_pass(laplacian: sparse.csr_array, signals: Floats) -> Floats:
    """Return (I + L)^-1 signals, by conjugate gradients: a factor of L would fill in."""
    lengths = np.linalg.norm(signals, axis=0)
    lengths[lengths == 0] = 1
    system = LinearOperator(
        (signals.size, signals.size),
        lambda x: x + (laplacian @ x.reshape(signals.shape)).ravel(),
        dtype=float,
    )
    solution, _ = cg(system, (signals / lengths).ravel(), rtol=1e-12)
    return solution.reshape(signals.shape) * lengths
