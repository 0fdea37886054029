"""Bases: the columns that stand for one variable, or for a product of two.

Columns have shape (n_columns, n_rows).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg
from scipy.special import ndtr, ndtri

from .._utils.typing import Floats
from ._terms import row_blocks

#: Added to a variance before a column is scaled by it. The column of a rare category, or
#: of a far tail, then stays within about six units.
LEAST_VARIANCE = 1 / 36
#: A spline gets KNOT_FACTOR * n_rows^(1/3) knots, up to MOST_KNOTS.
KNOT_FACTOR = 0.7
MOST_KNOTS = 25
#: The rows beyond each outer knot.
TAIL_ROWS = 15
#: A curve is fitted on about this many rows at most.
CURVE_ROWS = 20_000
#: A column is dropped if the earlier ones leave less than this share of its mean square.
COLLINEAR = 1e-8


def helmert(n_categories: int) -> Floats:
    """Return orthonormal contrasts (n_categories - 1, n_categories); the last is positive."""
    return -linalg.helmert(n_categories)


def contrasts(shares: Floats) -> Floats:
    """Return the columns (n_categories - 1, n_categories) that code each category.

    If the categories occur with these shares, the columns are centred and about
    orthonormal. Another order of the categories only rotates them, which changes no test
    and no ridge penalty.
    """
    centred = helmert(len(shares))
    centred = centred - centred @ shares[:, None]
    variances, axes = np.linalg.eigh((centred * shares) @ centred.T)
    return (axes / np.sqrt(variances + LEAST_VARIANCE)) @ axes.T @ centred


def normal_scores(values: Floats, reference: Floats) -> Floats:
    """Return the Gaussian quantile at the rank of each value among the reference."""
    distinct, counts = np.unique(reference[~np.isnan(reference)], return_counts=True)
    if not len(distinct):
        return values
    quantiles = ndtri((counts.cumsum() - counts / 2) / counts.sum())
    return np.where(np.isnan(values), np.nan, np.interp(values, distinct, quantiles))


def tensor_product(first: Floats, second: Floats) -> Floats:
    """Return the product of each column of the first with each of the second."""
    return (first[:, None] * second).reshape(len(first) * len(second), first.shape[1])


@dataclass(frozen=True, eq=False)
class Curve:
    """The nonlinear part of a variable's basis: a square, and then a linear spline.

    All columns are orthogonal to the line and to each other. The knots grow in number
    with the rows; a variable with few values gets a knot at each, and so any shape.
    """

    knots: Floats
    #: Beyond these, the curve is constant.
    limits: tuple[float, float]
    #: The matrix that maps 1, x, x² and each |x - knot| to the orthonormal columns.
    loadings: Floats

    @classmethod
    def fit(cls, values: Floats, most_knots: int = MOST_KNOTS) -> Self:
        """Place the knots, given values of about unit variance."""
        values = np.sort(values[~np.isnan(values)])
        n_knots = min(round(KNOT_FACTOR * np.cbrt(len(values))), most_knots, MOST_KNOTS)
        values = values[:: 1 + len(values) // CURVE_ROWS]
        distinct = np.unique(values)
        if len(distinct) < 3:
            return cls(np.empty(0), (0, 0), np.empty((0, 3)))
        knots = distinct[1:-1]
        if len(knots) > n_knots:
            # Evenly spaced for a Gaussian, so that the tails get knots too.
            outer_z = max(-ndtri(min(TAIL_ROWS / len(values), 0.5)), 0.5)
            quantiles = ndtr(np.linspace(-outer_z, outer_z, n_knots))
            knots = np.unique(np.quantile(values, quantiles, method="nearest"))
        # The first two columns are the constant and the line.
        loadings = _gram_schmidt(_raw_columns(values, knots))[2:]
        return cls(knots, (values[0], values[-1]), loadings)

    def columns(self, values: Floats, dtype: type = float) -> Floats:
        """Return the square, and the columns of the spline; 0 for a missing value."""
        columns: Floats = np.empty((len(self.loadings), len(values)), dtype)
        for rows in row_blocks(len(values)):
            raw = _raw_columns(values[rows].clip(*self.limits), self.knots)
            columns[:, rows] = self.loadings @ raw
        columns[:, np.isnan(values)] = 0
        return columns


def _raw_columns(values: Floats, knots: Floats) -> Floats:
    powers = [np.ones(len(values)), values, np.square(values)]
    return np.vstack([*powers, np.abs(values - knots[:, None])])


def _gram_schmidt(columns: Floats) -> Floats:
    """Return the loadings of orthonormal columns, without those that add nothing."""
    gram = columns @ columns.T / columns.shape[1]
    loadings = np.eye(len(gram))
    kept = np.zeros(len(gram), dtype=bool)
    for place, row in enumerate(loadings):
        products = gram @ row
        variance = row @ products
        kept[place] = variance > COLLINEAR * gram[place, place]
        if kept[place]:
            later = loadings[place + 1 :]
            later -= np.outer(later @ products / variance, row)
            row /= np.sqrt(variance)
    return loadings[kept]
