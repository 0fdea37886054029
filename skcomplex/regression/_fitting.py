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

#: The ridge of least squares, for each row. It only keeps collinear columns finite.
JITTER = 1e-9
#: Newton's method ends when a step would gain less log-likelihood than this.
TOLERANCE = 0.005
MOST_STEPS, MOST_HALVINGS, MOST_DISPERSIONS = 50, 30, 10
#: For so many coefficients, one more step goes by before the information is computed anew.
COEFFICIENTS_FOR_AN_UPDATE = 20
#: Every row, each counted once.
ALL_ROWS = slice(None), 1.0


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
    """The penalised log-likelihood of all terms, to second order about a fit of some."""

    terms: Terms
    active: Mask
    fit: Fit
    #: For each term the number of its coefficients; those of inactive terms are 0.
    sizes: Ints
    coefficients: Floats
    gradient: Floats
    information: Floats

    @classmethod
    def about(cls, fit: Fit, terms: Terms, information: Floats | None = None) -> Self:
        """Expand about a fit, whose terms are among these and in the same order."""
        active, sizes = terms.among(fit.terms.names), _sizes(fit.family, terms.widths)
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
        """For each size of term: those terms (m,), and their coefficients (m, size)."""
        starts = self.sizes.cumsum() - self.sizes
        groups = (np.flatnonzero(self.sizes == size) for size in np.unique(self.sizes))
        return [(g, starts[g, None] + np.arange(self.sizes[g[0]])) for g in groups]


def regress(
    family: Family,
    terms: Terms,
    response: Floats,
    ridge: float,
    start: Mapping[Any, Floats] | None = None,
) -> Fit:
    """Fit the terms, from the coefficients that `start` has for any of them."""
    sizes, columns = _sizes(family, terms.widths), terms.columns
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
    rows, counts = (
        _distinct_rows(columns, response) if family.is_categorical else ALL_ROWS
    )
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
    """The penalised log-likelihood of rows, of which each stands for `counts`."""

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
        period = 1 + len(coefficients) // COEFFICIENTS_FOR_AN_UPDATE
        step = last_gradient = np.zeros(len(coefficients))
        inverse: Floats = np.empty((0, 0))
        for number in range(MOST_STEPS * period):
            derivatives = self.family.derivatives(self.response, linear)
            gradient = self.gradient(derivatives, coefficients)
            if number % period:
                inverse = _bfgs_update(inverse, step, last_gradient - gradient)
            else:
                inverse = np.linalg.inv(self.information(derivatives)).astype(float)
            step, last_gradient, before = inverse @ gradient, gradient, value
            if step @ gradient < 2 * TOLERANCE:
                return coefficients + step, True
            # Far from the optimum a whole step overshoots, so it is halved until it gains.
            for _ in range(MOST_HALVINGS):
                value, linear = self._value(coefficients + step)
                if value > before:
                    break
                step = step / 2
            coefficients = coefficients + step
        return coefficients, False

    def gradient(self, derivatives: Derivatives, coefficients: Floats) -> Floats:
        gradient, residuals = (
            -self.ridge * coefficients,
            derivatives.residuals * self.counts,
        )
        extra, n_slopes = (
            self.family.n_outputs - self.family.n_slopes,
            self.family.n_slopes,
        )
        gradient[:extra] += residuals[n_slopes:].sum(axis=1)
        gradient[extra:] += (self.columns @ residuals[:n_slopes].T).ravel()
        return gradient

    def information(self, derivatives: Derivatives) -> Floats:
        """Return minus the Hessian."""
        # The many products of a multinomial are twice as fast in single precision, and its
        # ridge is far above their rounding.
        precision = np.float32 if self.family.n_slopes > 1 else np.float64
        parts = outputs(self.family, self.columns.astype(precision, copy=False))
        information = self.ridge * np.eye(
            _sizes(self.family, np.array([len(self.columns)]))[0]
        )
        for k, j in combinations_with_replacement(range(len(parts)), 2):
            (first, wider), (second, narrower) = parts[k], parts[j]
            if isinstance(self.family, Gaussian):
                block = wider @ wider.T
            else:
                weights = derivatives.weights(k, j) * self.counts
                block = wider @ (narrower * weights.astype(precision, copy=False)).T
            information[first, second] += block
            information[second, first] = information[first, second].T
        return information

    def _value(self, coefficients: Floats) -> tuple[float, Floats]:
        linear = linear_predictors(self.family, coefficients, self.columns)
        total = (self.counts * self.family.log_likelihood(self.response, linear)).sum()
        return float(total - self.ridge * coefficients @ coefficients / 2), linear


def _bfgs_update(inverse: Floats, step: Floats, change: Floats) -> Floats:
    curvature, pulled = step @ change + 1e-300, inverse @ change
    shift = (step * (1 + change @ pulled / curvature) / 2 - pulled) / curvature
    return inverse + np.outer(step, shift) + np.outer(shift, step)


def linear_predictors(family: Family, coefficients: Floats, columns: Floats) -> Floats:
    """Return (n_outputs, ..., n_rows), given coefficients (..., n_coefficients)."""
    extra, batch = family.n_outputs - family.n_slopes, coefficients.shape[:-1]
    slopes = np.moveaxis(
        coefficients[..., extra:].reshape(*batch, -1, family.n_slopes), -1, 0
    )
    linear = slopes.reshape(-1, len(columns)) @ columns
    linear = linear.reshape(family.n_slopes, *batch, columns.shape[1])
    if not extra:
        return linear
    intercepts = np.moveaxis(coefficients[..., :extra], -1, 0)[..., None] * columns[0]
    return np.concatenate([linear, intercepts])


def outputs(family: Family, columns: Floats) -> list[tuple[slice, Floats]]:
    """Return for each output the places of its coefficients, and its columns."""
    extra = family.n_outputs - family.n_slopes
    sloped = [slice(extra + k, None, family.n_slopes) for k in range(family.n_slopes)]
    return [(slot, columns) for slot in sloped] + [
        (slice(k, k + 1), columns[:1]) for k in range(extra)
    ]


def _sizes(family: Family, widths: Ints) -> Ints:
    sizes = widths * family.n_slopes
    sizes[0] += family.n_outputs - family.n_slopes
    return sizes


def _distinct_rows(
    columns: Floats, response: Floats
) -> tuple[Ints | slice, Floats | float]:
    """Return the cells of the cross table and their counts, if those are few."""
    # Rows that differ have different sums under irrational weights.
    keys = np.cos(np.arange(1.0, len(columns) + 1)) @ columns + response
    if len(np.unique(keys[:1000])) > 0.7 * len(keys[:1000]):
        return ALL_ROWS
    order = keys.argsort()
    starts = np.flatnonzero(np.diff(keys[order], prepend=-np.inf))
    return order[starts], np.diff(starts, append=len(keys)).astype(float)
