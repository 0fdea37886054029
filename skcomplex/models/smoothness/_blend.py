"""The covariance that predicts best: the model's, blended with three plain ones.

Measured signals depend on each other in more ways than a complex can say. So the model's
covariance is mixed with a ridge, with effects of the nodes, and with the sample's own, in
the shares that best predict each held-out value from the rest of its sample.
"""

import numpy as np
from scipy import linalg

from ..._utils.typing import Floats
from ._moments import FEWEST_SAMPLES

#: The shares that are tried: of the ridge and the nodes' effects, and then of the sample.
PLAIN_SHARES = [(0, 0), (0.01, 0), (0.5, 0), (0.01, 0.2), (0.01, 0.6), (0.3, 0.3)]
SAMPLE_SHARES = np.array([0, 0.05, 0.15, 0.3, 0.5, 0.75, 0.9, 0.99, 0.9999])
#: Blocks of consecutive samples are held out in turn, of at most so many samples in all.
FOLDS, MOST_SAMPLES = 4, 800
#: How often holes in the training signals are filled anew from the blend.
REFILLS = 3


def blended(
    model: Floats, residuals: Floats, node_effects: Floats | None
) -> tuple[Floats, float]:
    """Return the best blend, and the model's share in it.

    `residuals` are the centred signals (n_signals, n_samples), with NaN.
    `node_effects` are the correlations that a value for each node would cause, if any.
    """
    if residuals.shape[1] < FOLDS * FEWEST_SAMPLES:
        return model, 1.0
    if node_effects is None:
        node_effects = np.eye(len(model))
    thinned = residuals[:, :: 1 + residuals.shape[1] // MOST_SAMPLES]
    errors = np.array(
        [_errors(_mixed(model, node_effects, *s), thinned) for s in PLAIN_SHARES]
    )
    plain, of_sample = np.unravel_index(errors.argmin(), errors.shape)
    share = SAMPLE_SHARES[of_sample]
    rest = (1 - share) * _mixed(model, node_effects, *PLAIN_SHARES[plain])

    def with_sample(filled: Floats) -> Floats:
        return rest + share * (filled @ filled.T) / filled.shape[1]

    covariance = with_sample(np.nan_to_num(residuals))
    for _ in range(REFILLS * bool(share and np.isnan(residuals).any())):
        covariance = with_sample(conditional_means(covariance, residuals))
    return covariance, (1 - share) * (1 - sum(PLAIN_SHARES[plain]))


def conditional_means(covariance: Floats, residuals: Floats) -> Floats:
    """Return centred signals (n_signals, n_samples) with each NaN at its expectation."""
    missing, filled = np.isnan(residuals), np.nan_to_num(residuals)
    precision = linalg.cho_solve(linalg.cho_factor(covariance), np.eye(len(covariance)))
    pulls = precision @ filled
    # Samples that miss the same values share one system.
    patterns, owners = np.unique(missing, axis=1, return_inverse=True)
    samples_by_pattern = np.split(np.argsort(owners), np.bincount(owners).cumsum()[:-1])
    for holes, samples in zip(patterns.T, samples_by_pattern):
        cells = np.ix_(holes, samples)
        filled[cells] = -np.linalg.solve(precision[np.ix_(holes, holes)], pulls[cells])
    return filled


def _mixed(
    model: Floats, node_effects: Floats, of_ridge: float, of_nodes: float
) -> Floats:
    deviations = np.sqrt(model.diagonal())
    ridge = np.eye(len(model)) * model.diagonal().mean()
    by_nodes = node_effects * np.outer(deviations, deviations)
    return (1 - of_ridge - of_nodes) * model + of_ridge * ridge + of_nodes * by_nodes


def _errors(base: Floats, residuals: Floats) -> Floats:
    """Return for each share of the sample the squared error of predicting held-out values.

    With the precision P, that error is (P x)_i / P_ii. Where the base is white, the sample
    adds a term of low rank, so one decomposition serves all shares.
    """
    whitening = linalg.lapack.dtrtri(linalg.cholesky(base, lower=True), lower=True)[0]
    white = whitening @ np.nan_to_num(residuals)
    pulls, diagonal = whitening.T @ white, np.square(whitening).sum(axis=0)
    errors = np.zeros(len(SAMPLE_SHARES))
    for held in np.array_split(np.arange(white.shape[1]), FOLDS):
        train = np.delete(white, held, axis=1)
        axes, lengths, _ = np.linalg.svd(train, full_matrices=False)
        powers = np.square(lengths) / train.shape[1]
        loadings, scores = whitening.T @ axes, axes.T @ white[:, held]
        for place, share in enumerate(SAMPLE_SHARES):
            taken = loadings * (share * powers / (1 - share + share * powers))
            precisions = diagonal - np.einsum("ij,ij->i", taken, loadings)
            misses = (pulls[:, held] - taken @ scores) / precisions[:, None]
            errors[place] += np.square(misses).sum(where=~np.isnan(residuals[:, held]))
    return errors
