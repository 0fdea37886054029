"""The stepwise choice of terms, by sweeps of one matrix."""

import numpy as np

from .._utils.typing import Floats, Ints, Mask
from ._families import NOISE_FLOOR, Gaussian
from ._fitting import Quadratic


def stepwise(quadratic: Quadratic, thresholds: Floats) -> tuple[Mask, float]:
    """Add and drop one term at a time, until each is in if it passes its threshold.

    Thresholds are on the classical chi-square. The first term always stays. Return the
    active terms, and a criterion that is lower for a better choice.
    """
    fit, sizes, active = quadratic.fit, quadratic.sizes, quadratic.active.copy()
    n_rows, starts = len(fit.response), sizes.cumsum() - sizes
    matrix = _augmented(quadratic)
    _sweep(matrix, np.flatnonzero(active.repeat(sizes)), entering=True)
    for _ in range(4 * len(sizes)):
        n_used, scale = sizes[active].sum(), 1.0
        if isinstance(fit.family, Gaussian):
            scale = max(matrix[-1, -1] / max(n_rows - n_used, 1), NOISE_FLOOR)
        gains = _reductions(matrix, quadratic.blocks, len(sizes)) / scale - thresholds
        gains[active] *= -1
        # Half of the rows are kept for the error.
        gains[~active & (2 * (n_used + sizes) > n_rows * fit.family.n_slopes)] = 0
        gains[0] = 0
        dropping = np.where(active, gains, 0)
        term = (dropping if dropping.max() > 0 else gains).argmax()
        if gains[term] <= 0:
            break
        _sweep(matrix, starts[term] + np.arange(sizes[term]), entering=not active[term])
        active[term] = not active[term]
    misfit = matrix[-1, -1]
    if isinstance(fit.family, Gaussian):
        misfit = (n_rows - n_used) * np.log(max(misfit, NOISE_FLOOR * n_rows))
    return active, float(misfit + thresholds[active][1:].sum())


def _augmented(quadratic: Quadratic) -> Floats:
    """Return the Gram matrix of the columns and, last, of the working response."""
    coefficients, fit = quadratic.coefficients, quadratic.fit
    fitted = quadratic.information @ coefficients
    products = quadratic.gradient + fitted
    squares = np.square(fit.derivatives.residuals).sum() + coefficients @ fitted
    return np.block([[quadratic.information, products[:, None]], [products, squares]])


def _reductions(matrix: Floats, blocks: list[tuple[Ints, Ints]], n_terms: int) -> Floats:
    """Return by how much the sum of squares differs with and without each term."""
    reductions = np.empty(n_terms)
    for terms, places in blocks:
        products, pivots = matrix[-1, places], matrix[places[:, :, None], places[:, None]]
        if places.shape[1] == 1:
            solved = products / pivots[:, 0]
        else:
            solved = np.linalg.solve(pivots, products[..., None])[..., 0]
        reductions[terms] = np.abs((products * solved).sum(axis=1))
    return reductions


def _sweep(matrix: Floats, places: Ints, entering: bool) -> None:
    """Sweep a symmetric matrix on some rows, or undo that, in place."""
    rows = matrix[places]
    inverse = np.linalg.inv(rows[:, places])
    solved = inverse @ rows
    matrix -= np.dot(rows.T, solved)
    matrix[places] = solved if entering else -solved
    matrix[:, places] = matrix[places].T
    matrix[places[:, None], places] = -inverse
