"""Maximum likelihood with a ridge penalty, by Newton's method.

Coefficients are flat. First come the intercepts of the outputs that have no slopes, then
`n_slopes` for each column in turn, so that those of a term lie side by side.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np

from .._utils.typing import Floats, Ints, Mask
from ._families import Derivatives, Family, Gaussian
from ._terms import Terms

#: The ridge of least squares, per row. It only keeps collinear columns' coefficients finite.
JITTER = 1e-9
#: Newton's method ends when a step would gain less log-likelihood than this.
TOLERANCE = 0.005
#: Limits on Newton steps, on halvings of one step, and on re-estimates of the dispersion.
MOST_STEPS, MOST_HALVINGS, MOST_DISPERSIONS = 50, 30, 10
#: Between two Newton steps comes one BFGS step for every so many coefficients.
COEFFICIENTS_PER_BFGS_STEP = 20
#: Equal rows are merged if, of the first PROBED_ROWS, at most this share are distinct.
MOST_DISTINCT = 0.7
PROBED_ROWS = 1000
#: The index and the counts that take every row once.
ALL_ROWS: tuple[Ints | slice, Floats | float] = slice(None), 1.0


@dataclass(frozen=True, eq=False)
class Fit:
    """A regression at some coefficients."""

    family: Family
    terms: Terms
    response: Floats
    coefficients: Floats
    #: The precision of a Gaussian prior on each coefficient.
    ridge: float
    converged: bool = True

    @cached_property
    def sizes(self) -> Ints:
        """The number of coefficients of each term."""
        return _sizes(self.family, self.terms.widths)

    @cached_property
    def linear(self) -> Floats:
        """The linear predictors (n_outputs, n_rows)."""
        return linear_predictors(self.family, self.coefficients, self.terms.columns)

    @cached_property
    def derivatives(self) -> Derivatives:
        return self.family.derivatives(self.response, self.linear)

    def log_posterior(self) -> float:
        """Return the log-likelihood, less the penalty."""
        total = self.family.log_likelihood(self.response, self.linear).sum()
        return float(total - self.ridge * self.coefficients @ self.coefficients / 2)

    def by_term(self) -> dict[Any, Floats]:
        """Return the coefficients of each term."""
        parts = np.split(self.coefficients, self.sizes.cumsum()[:-1])
        return dict(zip(self.terms.names, parts))


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The second-order expansion of the penalised log-likelihood about a fit.

    It covers the terms of the fit, which are `active`, and others that might enter.
    """

    terms: Terms
    active: Mask
    fit: Fit
    #: The number of coefficients of each term.
    sizes: Ints
    #: Those of inactive terms are 0.
    coefficients: Floats
    gradient: Floats
    information: Floats

    @classmethod
    def about(cls, fit: Fit, terms: Terms, information: Floats | None = None) -> Self:
        """Expand about a fit, whose terms are among these and in the same order."""
        active = terms.among(fit.terms.names)
        sizes = _sizes(fit.family, terms.widths)
        coefficients = np.zeros(sizes.sum())
        coefficients[active.repeat(sizes)] = fit.coefficients
        posterior = _Posterior(fit.family, terms.columns, fit.response, 1.0, fit.ridge)
        gradient = posterior.gradient(fit.derivatives, coefficients)
        if information is None:
            information = posterior.information(fit.derivatives)
        return cls(terms, active, fit, sizes, coefficients, gradient, information)

    def moved_to(self, fit: Fit) -> Self:
        """Expand the same terms about another fit."""
        # The information of least squares does not depend on the coefficients.
        constant = isinstance(fit.family, Gaussian)
        return self.about(fit, self.terms, self.information if constant else None)

    @cached_property
    def blocks(self) -> list[tuple[Ints, Ints]]:
        """For each size of term: those m terms, and their coefficients' places (m, size)."""
        starts = self.sizes.cumsum() - self.sizes
        blocks = []
        for size in np.unique(self.sizes):
            terms = np.flatnonzero(self.sizes == size)
            blocks.append((terms, starts[terms, None] + np.arange(size)))
        return blocks


def regress(
    family: Family,
    terms: Terms,
    response: Floats,
    ridge: float,
    start: Mapping[Any, Floats] | None = None,
) -> Fit:
    """Fit the terms, starting from the coefficients that `start` has for any of them.

    A Gaussian family is fitted by least squares, which ignores `ridge` and `start`.
    """
    sizes = _sizes(family, terms.widths)
    columns = terms.columns
    freedom = max(len(response) - sizes.sum(), 1)
    if isinstance(family, Gaussian):
        ridge = JITTER * max(len(response), 1)
        gram = columns @ columns.T + ridge * np.eye(len(columns))
        coefficients: Floats = np.linalg.solve(gram, columns @ response).astype(float)
        family = family.with_dispersion(response, coefficients[None] @ columns, freedom)
        return Fit(family, terms, response, coefficients, ridge)
    known = start or {}
    coefficients = np.concatenate(
        [known.get(name, np.zeros(size)) for name, size in zip(terms.names, sizes)]
    )
    rows, counts = ALL_ROWS
    if family.is_categorical:
        rows, counts = _distinct_rows(columns, response)
    posterior = _Posterior(family, columns[:, rows], response[rows], counts, ridge)
    for _ in range(MOST_DISPERSIONS):
        coefficients, converged = posterior.maximise(coefficients)
        linear = linear_predictors(family, coefficients, posterior.columns)
        family = family.with_dispersion(posterior.response, linear, freedom)
        if family.is_close_to(posterior.family):
            break
        posterior = replace(posterior, family=family)
    return Fit(family, terms, response, coefficients, ridge, converged)


@dataclass(frozen=True, eq=False)
class _Posterior:
    """The penalised log-likelihood of rows with the frequency weights `counts`."""

    family: Family
    columns: Floats
    response: Floats
    counts: Floats | float
    ridge: float

    def maximise(self, coefficients: Floats) -> tuple[Floats, bool]:
        """Return the optimum, and whether it was reached.

        The information of many coefficients is costly, so BFGS updates it in between.
        """
        value, linear = self._value(coefficients)
        period = 1 + len(coefficients) // COEFFICIENTS_PER_BFGS_STEP
        step = last_gradient = np.zeros(len(coefficients))
        inverse: Floats = np.empty((0, 0))
        for number in range(MOST_STEPS * period):
            derivatives = self.family.derivatives(self.response, linear)
            gradient = self.gradient(derivatives, coefficients)
            if number % period:
                inverse = _bfgs_update(inverse, step, last_gradient - gradient)
            else:
                inverse = np.linalg.inv(self.information(derivatives)).astype(float)
            step = inverse @ gradient
            last_gradient = gradient
            if step @ gradient < 2 * TOLERANCE:
                return coefficients + step, True
            # Far from the optimum a whole step overshoots, so it is halved until it gains.
            last_value = value
            for _ in range(MOST_HALVINGS):
                value, linear = self._value(coefficients + step)
                if value > last_value:
                    break
                step = step / 2
            coefficients = coefficients + step
        return coefficients, False

    def gradient(self, derivatives: Derivatives, coefficients: Floats) -> Floats:
        n_slopes = self.family.n_slopes
        n_intercepts = self.family.n_outputs - n_slopes
        residuals = derivatives.residuals * self.counts
        gradient = -self.ridge * coefficients
        gradient[:n_intercepts] += residuals[n_slopes:].sum(axis=1)
        gradient[n_intercepts:] += (self.columns @ residuals[:n_slopes].T).ravel()
        return gradient

    def information(self, derivatives: Derivatives) -> Floats:
        """Return minus the Hessian."""
        # The many products of a multinomial are twice as fast in single precision, and its
        # ridge is far above their rounding.
        precision = np.float32 if self.family.n_slopes > 1 else np.float64
        parts = outputs(self.family, self.columns.astype(precision, copy=False))
        n_coefficients = _sizes(self.family, np.array([len(self.columns)]))[0]
        information = self.ridge * np.eye(n_coefficients)
        for k, j in combinations_with_replacement(range(len(parts)), 2):
            places_k, columns_k = parts[k]
            places_j, columns_j = parts[j]
            if isinstance(self.family, Gaussian):
                block = columns_k @ columns_k.T
            else:
                weights = derivatives.weights(k, j) * self.counts
                block = columns_k @ (columns_j * weights.astype(precision, copy=False)).T
            information[places_k, places_j] += block
            information[places_j, places_k] = information[places_k, places_j].T
        return information

    def _value(self, coefficients: Floats) -> tuple[float, Floats]:
        linear = linear_predictors(self.family, coefficients, self.columns)
        total = (self.counts * self.family.log_likelihood(self.response, linear)).sum()
        return float(total - self.ridge * coefficients @ coefficients / 2), linear


def _bfgs_update(inverse: Floats, step: Floats, change: Floats) -> Floats:
    """Return the inverse information, given a step and the fall of the gradient over it."""
    curvature = step @ change + 1e-300
    predicted_step = inverse @ change
    factor = 1 + change @ predicted_step / curvature
    shift = (step * factor / 2 - predicted_step) / curvature
    return inverse + np.outer(step, shift) + np.outer(shift, step)


def linear_predictors(family: Family, coefficients: Floats, columns: Floats) -> Floats:
    """Return (n_outputs, ..., n_rows), given coefficients (..., n_coefficients)."""
    n_intercepts = family.n_outputs - family.n_slopes
    batch = coefficients.shape[:-1]
    slopes = coefficients[..., n_intercepts:].reshape(*batch, -1, family.n_slopes)
    linear = np.moveaxis(slopes, -1, 0).reshape(-1, len(columns)) @ columns
    linear = linear.reshape(family.n_slopes, *batch, columns.shape[1])
    if not n_intercepts:
        return linear
    intercepts = np.moveaxis(coefficients[..., :n_intercepts], -1, 0)
    return np.concatenate([linear, intercepts[..., None] * columns[0]])


def outputs(family: Family, columns: Floats) -> list[tuple[slice, Floats]]:
    """Return for each output the places of its coefficients, and its columns."""
    n_intercepts = family.n_outputs - family.n_slopes
    n_slopes = family.n_slopes
    with_slopes = [
        (slice(n_intercepts + k, None, n_slopes), columns) for k in range(n_slopes)
    ]
    intercept_only = [(slice(k, k + 1), columns[:1]) for k in range(n_intercepts)]
    return with_slopes + intercept_only


def _sizes(family: Family, widths: Ints) -> Ints:
    """Return the number of coefficients of each term. The first has all the intercepts."""
    sizes = widths * family.n_slopes
    sizes[0] += family.n_outputs - family.n_slopes
    return sizes


def _distinct_rows(
    columns: Floats, response: Floats
) -> tuple[Ints | slice, Floats | float]:
    """Return the index of each distinct row and its count; all rows, if few repeat."""
    # A sum with irrational weights serves as a hash of the row.
    keys = np.cos(np.arange(1.0, len(columns) + 1)) @ columns + response
    probe = keys[:PROBED_ROWS]
    if len(np.unique(probe)) > MOST_DISTINCT * len(probe):
        return ALL_ROWS
    order = keys.argsort()
    starts = np.flatnonzero(np.diff(keys[order], prepend=-np.inf))
    return order[starts], np.diff(starts, append=len(keys)).astype(float)
