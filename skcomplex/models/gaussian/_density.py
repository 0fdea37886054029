"""The Gaussian model of one level: covariance (d I + beta L)^-1 + sigma^2 I."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit

from ..._utils.typing import Floats
from ._spectrum import Spectrum


@dataclass(frozen=True)
class Gaussian:
    """Along an eigenvalue t of L, the variance is signal / (1 + stiffness t) + noise."""

    signal: float
    stiffness: float
    noise: float

    @classmethod
    def fit(cls, spectrum: Spectrum, log_stiffest: float = 21.0) -> Self:
        """Maximise the likelihood on ever finer grids, which cannot fail to converge."""
        eigenvalues, counts, energies = _binned(spectrum)
        if not energies.any():
            return cls(1.0, 0.0, 0.0)
        # The logarithm of the stiffness, and the log-odds of the noise.
        low, high = np.array([-9.0, -21.0]), np.array([log_stiffest, 3.0])
        centre, reach = (low + high) / 2, (high - low) / 2
        for points in (16, 7, 7, 7, 7, 7):
            axes = np.linspace(centre - reach, centre + reach, points).clip(low, high).T
            stiffness = np.exp(axes[0])[:, None, None]
            noise = expit(axes[1])[:, None]
            shapes = (1 - noise) / (1 + stiffness * eigenvalues) + noise
            scales = (1 / shapes) @ energies / counts.sum()
            losses = np.log(shapes) @ counts + counts.sum() * np.log(scales)
            i, j = np.unravel_index(losses.argmin(), losses.shape)
            centre = np.array([axes[0, i], axes[1, j]])
            # The next grid reaches a little past the neighbours of the best point.
            reach = reach * 2.5 / (points - 1)
        share = noise[j, 0]
        return cls(scales[i, j] * (1 - share), stiffness[i, 0, 0], scales[i, j] * share)

    def with_noise_of(self, spectrum: Spectrum) -> Self:
        """Return the same smooth part, with the noise that suits other signals best."""
        binned = _binned(spectrum)
        power = binned.energies.sum() / max(binned.counts.sum(), 1)
        if not power:
            return self
        best = minimize_scalar(
            lambda x: -replace(self, noise=power * np.exp(x)).log_likelihood(binned),
            bounds=(-30, 1),
        )
        return replace(self, noise=power * np.exp(best.x))

    def smooth_variances(self, eigenvalues: Floats) -> Floats:
        """Return the variance along each eigenvalue, before the noise."""
        return self.signal / (1 + self.stiffness * eigenvalues.clip(0))

    def log_likelihood(self, spectrum: Spectrum) -> float:
        """Return the log-density of all the samples."""
        eigenvalues, counts, energies = spectrum
        variances = self.smooth_variances(eigenvalues) + self.noise
        return (
            -float(counts @ np.log(2 * np.pi * variances) + energies @ (1 / variances))
            / 2
        )


def best_log_likelihood(spectrum: Spectrum) -> float:
    """Return the log-likelihood under the parameters that suit the signals best."""
    return Gaussian.fit(spectrum).log_likelihood(spectrum)


def _binned(spectrum: Spectrum) -> Spectrum:
    """Merge eigenvalues within 3% of each other, which changes a fit very little."""
    eigenvalues, counts, energies = spectrum
    eigenvalues = np.where(eigenvalues < 1e-11, 0, eigenvalues)
    bins = np.unique(np.rint(32 * np.log(eigenvalues + 1e-12)), return_inverse=True)[1]
    sums = np.array(
        [np.bincount(bins, column) for column in (eigenvalues, counts, energies)]
    )
    return Spectrum(sums[0] / np.bincount(bins), sums[1], sums[2])
