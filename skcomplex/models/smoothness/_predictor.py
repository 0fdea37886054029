"""Filling in and filtering the signals of one level."""

import numpy as np
from scipy import sparse
from scipy.optimize import minimize_scalar
from scipy.stats import chi2

from ..._utils.threads import one_blas_thread
from ..._utils.typing import Floats
from ...signals import dense
from ._blend import blended, conditional_means
from ._gaussian import WIDEST_RATIO
from ._level import LevelModel
from ._moments import FEWEST_SAMPLES
from ._precision import Terms
from ._sources import Observed

#: Up to this many signals, the covariance is dense, and blended. That takes a few seconds.
LARGEST_BLEND = 1200
#: If the blend is this much the model, the model serves alone, and filters its own noise too.
TRUSTED_SHARE = 0.75
#: The noise is no stronger than the signals are in this share of the directions.
QUIETEST = 0.03


class Predictor:
    """Imputes and denoises: with a blended covariance, or with the model alone."""

    @one_blas_thread()
    def __init__(self, model: LevelModel, source: Observed, kind: str) -> None:
        self._model = model
        self._n_trained = source.n_samples
        self._covariance = None
        # Counts and amounts are filled with no negative value.
        self._floor = (
            -np.inf if (source.values < 0).sum() or not source.values.size else 0
        )
        if len(model.own) <= LARGEST_BLEND:
            residuals = model.residuals(dense(source.values))
            blend, share = blended(
                model.covariance(), residuals, _node_effects(source, kind)
            )
            # Only the pooled form's simplices tell the noise from the smooth part.
            knows_noise = model.pooled and model.n_simplices >= FEWEST_SAMPLES
            if not (knows_noise and share >= TRUSTED_SHARE):
                self._covariance = blend

    def imputed(self, values: Floats) -> Floats:
        """Return the signals, with the conditional mean for each NaN."""
        model = self._model
        residuals = model.residuals(values)
        if self._covariance is None:
            means = model.smooth_part(residuals, model.noise)
        else:
            means = conditional_means(self._covariance, residuals)
        return np.where(np.isnan(values), model.restored(means).clip(self._floor), values)

    def denoised(self, values: Floats) -> Floats:
        """Return the result of the Wiener filter, for the noise that these signals show."""
        model = self._model
        residuals = model.residuals(values)
        if self._covariance is None:
            smooth = model.smooth_part(residuals, model.batch_noise(residuals))
        else:
            filled = conditional_means(self._covariance, residuals)
            smooth = _wiener(self._covariance, filled, self._n_trained)
        return np.where(np.isnan(values), np.nan, model.restored(smooth))


def _wiener(signal: Floats, residuals: Floats, n_trained: int) -> Floats:
    """Return the signals without the white noise that they show beyond a covariance.

    New signals never quite follow the covariance of the old. So that this misfit is not taken
    for noise, the noise is capped, and a direction keeps any power beyond the expected.
    """
    expected, axes = np.linalg.eigh(signal)
    expected = expected.clip(0)
    scores = axes.T @ residuals
    powers, n_samples = np.square(scores).mean(axis=1), residuals.shape[1]

    def loss(log_noise: float) -> float:
        variances = expected + np.exp(log_noise)
        return float((np.log(variances) + powers / variances).sum())

    top = np.log(powers.mean() + 1e-200)
    likeliest = minimize_scalar(loss, bounds=(top - 2 * np.log(WIDEST_RATIO), top)).x
    cap = np.quantile(powers, QUIETEST) * n_samples / chi2.ppf(QUIETEST, n_samples)
    noise = min(np.exp(likeliest), cap) + 1e-100
    # Noise below the standard error of the expected variances may be only that error.
    noise /= 1 + np.square(np.median(expected) / noise) / n_trained
    kept = np.maximum(expected, powers - noise)
    return axes @ ((kept / (kept + noise))[:, None] * scores)


def _node_effects(source: Observed, kind: str) -> Floats | None:
    """Return the correlations of pairs that are differences, or sums, of their nodes."""
    if source.order != 1:
        return None
    ends = Terms.of_simplices(source.simplices, source.n_nodes, kind).signs
    return sparse.csr_array(ends @ ends.T).toarray() / 2
