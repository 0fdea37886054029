"""Conditional means of a Gaussian vector, with a bounded influence of outlying cells."""

import numpy as np
from scipy import linalg

from ..._utils.typing import Floats, Mask

#: A suspect value counts fully if the others predict it within this many standard errors.
AGREEMENT_Z = 3
#: The rounds of reweighting, in which the suspect values of a sample are judged by each other.
REWEIGHTINGS = 5


def conditional_means(
    covariance: Floats, residuals: Floats, suspect: Mask | None = None
) -> Floats:
    """Return centred signals (n_signals, n_samples) with each NaN at its expectation.

    A `suspect` value counts only as far as the other values of its sample bear it out.
    """
    missing = np.isnan(residuals)
    unknown = missing if suspect is None else missing | (suspect & missing.any(axis=0))
    filled = np.where(unknown, 0, residuals)
    precision = linalg.cho_solve(linalg.cho_factor(covariance), np.eye(len(covariance)))
    pulls = precision @ filled
    # Samples that miss the same values share one system.
    patterns, owners = np.unique(unknown, axis=1, return_inverse=True)
    samples_by_pattern = np.split(np.argsort(owners), np.bincount(owners).cumsum()[:-1])
    for rows, samples in zip(patterns.T, samples_by_pattern):
        block, cells = precision[np.ix_(rows, rows)], np.ix_(rows, samples)
        filled[cells] = -np.linalg.solve(block, pulls[cells])
        for sample in samples[~missing[cells].all(axis=0)]:
            surprises = residuals[rows, sample] - filled[rows, sample]
            filled[rows, sample] += _robust_update(np.linalg.inv(block), surprises)
    return np.where(missing, filled, residuals)


def _robust_update(covariance: Floats, surprises: Floats) -> Floats:
    """Return the change in the expectation once the surprises that are not NaN are seen.

    Each is given as much noise of its own as its leave-one-out residual calls for.
    """
    seen = ~np.isnan(surprises)
    among_seen, values = covariance[np.ix_(seen, seen)], surprises[seen]
    noise = np.zeros(len(values))
    for _ in range(REWEIGHTINGS):
        inverse = np.linalg.inv(among_seen + np.diag(noise))
        left_out = inverse @ values / inverse.diagonal()
        variances = 1 / inverse.diagonal() - noise
        noise = np.maximum(np.square(left_out) - AGREEMENT_Z**2 * variances, 0)
    return covariance[:, seen] @ np.linalg.solve(among_seen + np.diag(noise), values)
