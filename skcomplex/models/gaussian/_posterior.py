"""The smooth part of signals, given those that were observed."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg
from sklearn.exceptions import ConvergenceWarning

from ..._utils.typing import Floats
from ..._utils.warn import warn
from ._density import Gaussian

#: Observed values count as at most this many times surer than the prior.
SUREST = 1e6
MOST_STEPS = 5000


def posterior_mean(
    gaussian: Gaussian,
    laplacian: sparse.csr_array,
    rows: Floats,
    tolerance: float = 1e-11,
) -> Floats:
    """Return the expected smooth part of centred signals (n_faces, n_samples) with NaN.

    It solves (P + M / noise) s = M x / noise, where P is the prior's precision and M marks
    what is observed. Conjugate gradients need only the sparse Laplacian.
    """
    prior = sparse.eye_array(len(rows)) + gaussian.stiffness * laplacian
    diagonal = prior.diagonal()[:, None]
    certainty = ~np.isnan(rows) * np.minimum(
        gaussian.signal / (gaussian.noise + 1e-300), SUREST * diagonal
    )
    # Scaled to a unit diagonal, and each sample to unit size.
    scales = 1 / np.sqrt(diagonal + certainty)
    known = scales * certainty * np.nan_to_num(rows)
    sizes = np.abs(known).max(axis=0, initial=0) + 1e-300

    def system(flat: Floats) -> Floats:
        values = scales * flat.reshape(rows.shape)
        return (scales * (prior @ values + certainty * values)).ravel()

    operator = LinearOperator((rows.size, rows.size), system, dtype=float)
    solution, unfinished = cg(
        operator, (known / sizes).ravel(), rtol=tolerance, maxiter=MOST_STEPS
    )
    if unfinished:
        warn("The filter did not converge, so its values are rough.", ConvergenceWarning)
    return scales * solution.reshape(rows.shape) * sizes
