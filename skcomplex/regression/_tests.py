"""Tests: for each term a statistic, its degrees of freedom and a p-value."""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from .._utils.typing import Floats, Mask
from ._families import Gaussian
from ._fitting import Fit, Quadratic, linear_predictors, outputs, regress

#: With this many rows, a pooled term's own sandwich counts as much as the typical one.
POOLING = 3000
#: Outside this range of z, a more exact statistic would change no decision.
DOUBTFUL = 3.5, 7.0


class Statistics(NamedTuple):
    """One entry for each term."""

    chi2: Floats
    #: Less than the number of coefficients, where the data do not determine them all.
    freedom: Floats
    #: That of the coefficient; 1 for a term with several.
    sign: Floats
    #: The statistic under the model's own variance.
    classical: Floats
    #: By how much the dependence between neighbouring rows inflates the variance.
    dependence: Floats
    #: How all coefficients differ with the term and without it (n_terms, n_coefficients).
    effects: Floats

    @property
    def correction(self) -> Floats:
        """The ratio of `chi2` to the classical statistic."""
        return (self.chi2 + 1e-9) / (self.classical + 1e-9)

    @property
    def z(self) -> Floats:
        """The standard normal values with the same two-sided p-values."""
        return self.sign * equivalent_z(self.chi2, self.freedom)


def term_statistics(
    quadratic: Quadratic,
    pooled: Mask | None = None,
    serial: bool = False,
    least: float = 0,
) -> Statistics:
    """Test each term: for dropping it if it is active, and else for adding it.

    The score statistic is divided by the ratio of the sandwich variance to the model's,
    along the fitted effect, if that is above 1. The sandwich takes the residuals without
    the term, so one wild value cannot give a large z. The ratios of `pooled` terms are
    drawn together. If the rows are `serial`, neighbours may be correlated. A term whose
    z is below `least` to begin with is spared all this.
    """
    fit = quadratic.fit
    classical, freedom, sign, effects = _classical(quadratic)
    inflation, dependence = np.ones((2, len(classical)))
    tested = equivalent_z(classical, freedom) >= least
    if tested.any():
        shifts = linear_predictors(fit.family, effects[tested], quadratic.terms.columns)
        scores = np.einsum("ktn,kn->tn", shifts, fit.derivatives.residuals)
        active = quadratic.active[tested]
        scores[active] += _variances_along(shifts[:, active], fit)
        sandwich = np.einsum("tn,tn->t", scores, scores)
        if serial and (length := _block_length(fit)) > 1:
            dependence[tested] = (
                _block_squares(scores, length) / (sandwich + 1e-300)
            ).clip(1)
        n_rows = len(fit.response)
        sandwich *= dependence[tested] * n_rows / max(n_rows - len(fit.coefficients), 1)
        model = classical[tested] * fit.family.scale**2 + 1e-300
        inflation[tested] = (sandwich / model).clip(1)
        if pooled is not None and (pooled := pooled & tested).any():
            inflation[pooled] = _drawn_together(inflation[pooled], n_rows)
    return Statistics(
        classical / inflation, freedom, sign, classical, dependence, effects
    )


def with_likelihood_ratios(
    quadratic: Quadratic, statistics: Statistics, among: Mask
) -> Statistics:
    """Refit with and without each of some terms whose statistic is in doubt, for categories.

    Rare cells and separation mislead the quadratic and the sandwich, but not the likelihood
    ratio. That is at most the loss from undoing an active term, and seldom above the
    classical score of another. Where this agrees with the statistic, there is no doubt.
    """
    fit, chi2 = quadratic.fit, statistics.chi2.copy()
    matters = equivalent_z(statistics.classical, statistics.freedom) > DOUBTFUL[0]
    doubtful = among & (matters | quadratic.active) & (np.abs(statistics.z) < DOUBTFUL[1])
    if not (fit.family.is_categorical and doubtful[1:].any()):
        return statistics
    held, reached = quadratic.active.repeat(quadratic.sizes), fit.log_posterior()
    for term in 1 + np.flatnonzero(doubtful[1:]):
        start, bound = fit, statistics.classical[term]
        if quadratic.active[term]:
            start = replace(
                fit, coefficients=fit.coefficients - statistics.effects[term, held]
            )
            bound = 2 * (reached - start.log_posterior())
        if bound > 1.25 * chi2[term] + 1:
            terms = quadratic.terms.only(
                quadratic.active ^ (np.arange(len(chi2)) == term)
            )
            refit = regress(fit.family, terms, fit.response, fit.ridge, start.by_term())
            chi2[term] = (
                2 * abs(reached - refit.log_posterior()) / statistics.dependence[term]
            )
    return statistics._replace(chi2=chi2)


def robust_covariance(fit: Fit, serial: bool = False) -> Floats:
    """Return the sandwich covariance (HC1) of the coefficients; by blocks, if `serial`."""
    inverse = np.linalg.inv(Quadratic.about(fit, fit.terms).information)
    n_rows, n_coefficients = len(fit.response), len(fit.coefficients)
    scores = np.empty((n_coefficients, n_rows))
    parts = outputs(fit.family, fit.terms.columns)
    for (slot, columns), residuals in zip(parts, fit.derivatives.residuals):
        scores[slot] = columns * residuals
    if serial and (length := _block_length(fit)) > 1:
        scores = np.add.reduceat(scores, np.arange(0, n_rows, length), axis=1)
    if n_rows <= n_coefficients:
        return np.full_like(inverse, np.nan)
    covariance = inverse @ (scores @ scores.T) @ inverse
    covariance *= n_rows / (n_rows - n_coefficients)
    if fit.family.is_categorical:
        # An empty cell leaves no residual, so the sandwich alone would call it certain.
        excess, axes = np.linalg.eigh(inverse / 2 - covariance)
        covariance += (axes * excess.clip(0)) @ axes.T
    return covariance


def equivalent_z(chi2: Floats, freedom: Floats) -> Floats:
    """Return the z >= 0 whose two-sided p-value is that of a chi-square."""
    z, several = np.sqrt(np.maximum(chi2, 0)), freedom > 1
    if several.any():
        chi2, freedom = np.maximum(chi2[several], 0), freedom[several]
        p_values = chdtrc(freedom, chi2)
        # Where p underflows, the signed root of the chi-square's deviance takes over.
        far = np.sqrt(np.abs(chi2 - freedom * (1 + np.log(chi2 / freedom + 1e-300))))
        z[several] = np.where(p_values > 1e-300, -ndtri(p_values / 2), far)
    return z


def two_sided_p(z: Floats) -> Floats:
    """Return the chance that a standard normal value lies further from 0."""
    return 2 * ndtr(-np.abs(z))


def design_effect(residuals: Floats) -> float:
    """Return how much the autocorrelation of residuals (n_outputs, n_rows) may inflate a
    variance: as for two AR(1) series with that correlation, and a fifth more."""
    products = np.einsum("kn,kn->", residuals[:, 1:], residuals[:, :-1])
    correlation = float(abs(products) / (np.square(residuals).sum() + 1e-300))
    if correlation < max(0.15, 4 / np.sqrt(residuals.shape[1] + 1)):
        return 1.0
    return (1 + correlation**2) / (1 - min(correlation, 0.99) ** 2) + 0.2


def _classical(quadratic: Quadratic) -> tuple[Floats, Floats, Floats, Floats]:
    """Return each term's chi-square, freedom and sign, and its effect on all coefficients.

    The effect is the change from the best fit without the term to the best with it.
    """
    information, fit = quadratic.information, quadratic.fit
    held = np.flatnonzero(quadratic.active.repeat(quadratic.sizes))
    inverse = np.linalg.inv(information[np.ix_(held, held)])
    # Row i: how all coefficients move with the i-th, if the active ones follow.
    moves = np.eye(len(information))
    moves[:, held] = -information[:, held] @ inverse
    left = information + moves[:, held] @ information[held]
    moves[np.ix_(held, held)] = left[np.ix_(held, held)] = inverse
    # By duality, an active term's coefficients and covariance act as score and information.
    scores = np.where(quadratic.coefficients, quadratic.coefficients, quadratic.gradient)
    chi2, freedom, sign = np.ones((3, len(quadratic.sizes)))
    directions = np.empty((len(chi2), len(information)))
    for terms, places in quadratic.blocks:
        blocks = left[places[:, :, None], places[:, None, :]]
        inverses = np.linalg.inv(blocks)
        solved = np.einsum("tij,tj->ti", inverses, scores[places])
        chi2[terms] = np.einsum("ti,ti->t", solved, scores[places]) / fit.family.scale
        directions[terms] = (solved[:, None] @ moves[places])[:, 0]
        covariances = np.where(quadratic.active[terms, None, None], blocks, inverses)
        undetermined = fit.ridge * np.einsum("tii->t", covariances)
        freedom[terms] = np.maximum(places.shape[1] - undetermined, 1)
        if places.shape[1] == 1:
            sign[terms] = np.sign(solved[:, 0])
    return np.maximum(chi2, 0), freedom, sign, directions


def _variances_along(shifts: Floats, fit: Fit) -> Floats:
    """Return each row's information along shifts (n_outputs, n_terms, n_rows)."""
    if isinstance(fit.family, Gaussian):
        return np.square(shifts[0])
    total = np.zeros(shifts.shape[1:])
    for k, j in combinations_with_replacement(range(len(shifts)), 2):
        total += shifts[k] * shifts[j] * ((2 - (k == j)) * fit.derivatives.weights(k, j))
    return total


def _block_length(fit: Fit) -> int:
    """Return how many consecutive rows to sum, so that the sums are about independent."""
    length = round(3 * design_effect(fit.derivatives.residuals))
    return min(length, len(fit.response) // 30 + 1) if length > 3 else 1


def _block_squares(scores: Floats, length: int) -> Floats:
    # The mean goes, since a true effect is no autocorrelation.
    centred = scores - scores.mean(axis=1, keepdims=True)
    sums = np.add.reduceat(centred, np.arange(0, scores.shape[1], length), axis=1)
    return np.square(sums).sum(axis=1)


def _drawn_together(inflation: Floats, n_rows: int) -> Floats:
    """From few rows the ratio is noisy, and a strong effect inflates its own."""
    typical, trust = np.sort(inflation)[len(inflation) // 4], n_rows / (n_rows + POOLING)
    return inflation**trust * typical ** (1 - trust)
