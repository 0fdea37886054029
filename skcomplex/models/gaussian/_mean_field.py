"""How likely each simplex is under the Gaussian model, given the probabilities of the others.

Every candidate enters the Laplacian with its probability as weight. Taking one out and
putting it back whole changes the precision by a term of low rank, so the likelihood
that this gains has a closed form. The gain updates the probability, and so on in rounds.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from ..._utils.runtime import Runtime
from ..._utils.typing import Floats, Ints, Mask
from ._level import LevelSignals
from ._moments import Candidates

ROUNDS, DAMPING = 20, 0.5


class MeanField:
    """Probabilities for candidate simplices of one order."""

    def __init__(self, on_faces: LevelSignals, simplices: Ints, runtime: Runtime) -> None:
        self._runtime = runtime
        self._candidates = Candidates.of(on_faces, simplices)
        self._rank = 1 if on_faces.kind == "curl" else simplices.shape[1] - 1
        self._n_samples = on_faces.source.n_samples

    def log_odds(
        self, start: Mask, certain: Floats, n_candidates: int, size: int
    ) -> Floats:
        """Return the posterior log-odds that the signals on the faces give each simplex.

        `certain` is the probability that it is there on other grounds. The prior expects
        `size` simplices, or with 0, as many as are more likely than not.
        """
        probabilities = np.maximum(start, certain)
        for _ in self._runtime.rounds(ROUNDS):
            odds = self._gains(probabilities)
            expected = max(
                (size or probabilities[probabilities > 0.5].sum()) - certain.sum(), 0.5
            )
            if size:
                odds += _shift_to(expected, odds, 1 - certain)
            else:
                # Less one nat, as in the criterion for sizes. Without it, each false
                # simplex would raise the prior of the next.
                rivals = max(n_candidates - certain.sum(), 1)
                odds += logit(min(expected / rivals, 0.5)) - 1
            step = certain + (1 - certain) * expit(odds) - probabilities
            probabilities += DAMPING * step
            if np.abs(step).max() < 0.01:
                break
        return odds

    def _gains(self, probabilities: Floats) -> Floats:
        """Return the log-likelihood with each simplex, less that without it."""
        weights = self._candidates.weights(probabilities)
        model, prior, posterior, roughness = self._candidates.moments(weights)
        # The contrasts of a simplex count as this many equal, independent ones.
        rank = self._rank
        n_samples = self._n_samples

        def change(weight: Floats) -> Floats:
            step = weight * model.stiffness / model.signal / rank
            before, after = (
                np.maximum(1 + step * variance, 1e-12) for variance in (prior, posterior)
            )
            return np.log(before / after) - step * roughness / n_samples / after

        return rank * n_samples / 2 * (change(1 - weights) - change(-weights))


def _shift_to(expected: float, odds: Floats, weights: Floats) -> float:
    """Return the shift of all log-odds at which the probabilities sum as expected."""

    def excess(shift: float) -> float:
        return float(weights @ expit(odds + shift)) - expected

    # Half a simplex of slack keeps a root in reach when every candidate is wanted.
    expected = min(expected, weights.sum() - 0.5)
    if expected <= 0:
        return 0.0
    return brentq(excess, -odds.max() - 50, 50 - odds.min(), xtol=1e-9, maxiter=500)
