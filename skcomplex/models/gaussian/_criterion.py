"""How well simplices explain the signals on their faces, less what naming them costs."""

from collections.abc import Sequence
from dataclasses import replace
from math import log

import numpy as np

from ..._utils.typing import Ints
from ...solver import Shortlist
from ._density import best_log_likelihood
from ._level import LevelSignals, sample_means
from ._spectrum import Spectrum


class Criterion:
    """The log-likelihood under the likeliest model, less the length of a code, in nats."""

    def __init__(self, models: Sequence[LevelSignals], n_candidates: int) -> None:
        self._models, self.n_candidates = models, n_candidates
        self._known: dict[bytes, float] = {}

    def __call__(self, simplices: Ints) -> float:
        key = simplices.tobytes()
        if key not in self._known:
            code = _code_length(len(simplices), self.n_candidates)
            spectra = (self._spectrum(model, simplices) for model in self._models)
            self._known[key] = max(map(best_log_likelihood, spectra)) - code
        return self._known[key]

    def _spectrum(self, model: LevelSignals, simplices: Ints) -> Spectrum:
        return model.restricted_to(simplices).spectrum()


class GradedCriterion(Criterion):
    """For edges from counts and text, where ties differ much in strength.

    An edge weighs c / cost - 1 in the Laplacian, at most 99, where c is the least cost
    left out. Each sample loses its mean, or common words would call for a dense graph.
    """

    def __init__(self, nodes: LevelSignals, h1: Shortlist) -> None:
        super().__init__(
            [replace(nodes, centre=sample_means(nodes.source))], len(h1.costs)
        )
        self._h1 = h1
        self._ranked = np.sort(h1.costs)
        count = nodes.source.n_samples
        if nodes.source.has_missing:
            count -= int(np.isnan(nodes.source.values).all(axis=0).sum())
        # Each mean that was taken out is one value fewer along eigenvalue zero.
        self._lost_means = Spectrum.at_zero(-count, 0)

    def _spectrum(self, model: LevelSignals, simplices: Ints) -> Spectrum:
        cut = self._ranked[: len(simplices) + 1].max(initial=0)
        weights = cut / np.maximum(self._h1.of(simplices), cut / 100 or 1) - 1
        spectrum = model.restricted_to(simplices, weights.clip(0)).spectrum()
        return Spectrum.join([spectrum, self._lost_means])


def _code_length(count: int, n_candidates: int) -> float:
    """Return C log(e N / C): the nats that it takes to name C of N candidates."""
    return count * (1 + log(max(n_candidates, count) / count)) if count else 0.0
