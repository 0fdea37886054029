"""How likely each simplex is under the Gaussian model, given beliefs in the others.

Every candidate enters the Laplacian with its probability as weight. Taking one out and
putting it back whole changes the precision by a term of low rank, so the likelihood
that this gains has a closed form. The gain updates the probability, and so on in rounds.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.special import expit, logit

from .._runtime import Runtime
from .._typing import Floats, Ints, Mask
from ..topology._indexing import level_name
from ..topology._operators import contrast_matrix, contrast_weights, gram
from ._gaussian import Evidence, Gaussian
from ._smoothness import Smoothness
from ._sources import Observed
from ._spectrum import Spectrum, independent_parts
import os
ROUNDS, DAMPING = eval(os.environ.get("RD","20,0.5"))
#: Most faces that the likely simplices may join into one piece.
LARGEST_PART = 2500


class Beliefs:
    """Probabilities for candidate simplices of one order."""

    def __init__(self, evidence: Evidence, simplices: Ints, runtime: Runtime) -> None:
        self._runtime, self._kind = runtime, evidence.kind
        self._order = simplices.shape[1] - 1
        self._simplices, self._n_nodes = simplices, evidence.source.n_nodes
        self._table, self._faces = evidence.faces(simplices)
        rows = evidence.rows(self._table)
        scale = np.sqrt(evidence.energy / max(evidence.count, 1)) or 1.0
        others = evidence.others(rows)
        self._others = others._replace(energies=others.energies / scale**2)
        self._gaps = np.isnan(rows)
        self._rows = np.nan_to_num(rows / scale)

    def log_odds(self, start: Mask, certain: Floats, n_candidates: int, size: int) -> Floats:
        """Return the posterior log-odds that the signals on the faces give each simplex.

        `certain` is the probability that it is there on other grounds. The prior expects
        as many simplices as the beliefs hold, but no fewer than `size`.
        """
        beliefs = np.maximum(start, certain)
        for _ in range(ROUNDS):
            gains = self._gains(beliefs)
            rest = max(n_candidates - certain.sum(), 1)
            expected = max((size or beliefs.sum()) - certain.sum(), 0.5)
            odds = gains + logit(min(expected / rest, 0.5))
            if size:
                for _ in range(8):
                    p = expit(odds); odds -= np.clip((((1-certain)*p).sum() - expected)/(((1-certain)*p*(1-p)).sum()+1e-9), -1, 1)
            step = certain + (1 - certain) * expit(odds) - beliefs
            beliefs += DAMPING * step
            if np.abs(step).max() < 0.01 or self._runtime.expired():
                break
        return odds

    def _gains(self, beliefs: Floats) -> Floats:
        """Return the log-likelihood with each simplex, less that without it."""
        weights = np.where(beliefs > 0.02 * beliefs.mean(), beliefs, 0)
        parts = self._decompose(weights)
        n_samples = self._rows.shape[1]
        spectra = [
            Spectrum(
                values,
                np.full(len(part), n_samples),
                np.square(vectors.T @ self._rows[part]).sum(axis=1),
            )
            for part, values, vectors in parts
        ]
        model = Gaussian.fit(Spectrum.join([self._others, *spectra]))
        denoised, priors, posteriors = np.empty_like(self._rows), [], []
        for part, values, vectors in parts:
            smooth = model.smooth_variances(values)
            kept = smooth / (smooth + model.noise)
            denoised[part] = (vectors * kept) @ (vectors.T @ self._rows[part])
            priors.append((vectors * smooth) @ vectors.T)
            posteriors.append((vectors * kept * model.noise) @ vectors.T)
        rank = 1 if self._kind == "curl" else self._order
        rows = [part for part, _, _ in parts]
        prior, posterior = (self._variances(rows, own) / rank for own in (priors, posteriors))
        source = Observed(denoised, self._n_nodes, self._table)
        seen = Smoothness(source, self._kind)(self._simplices) / (rank * n_samples)

        def change(weight: Floats) -> Floats:
            step = weight * model.stiffness / model.signal
            before, after = (np.maximum(1 + step * own, 1e-12) for own in (prior, posterior))
            return np.log(before / after) - step * seen / after

        return rank * n_samples / 2 * (change(1 - weights) - change(-weights))

    def _decompose(self, weights: Floats) -> list[tuple[Ints, Floats, Floats]]:
        """Return the rows, eigenvalues and eigenvectors of each part of the Laplacian."""
        contrasts = contrast_matrix(self._faces[weights > 0], len(self._rows), self._kind)
        each = len(contrast_weights(self._order, self._kind))
        roots = np.sqrt(weights[weights > 0]).repeat(each)
        laplacian = gram(contrasts @ sparse.diags_array(roots))
        parts = list(independent_parts(laplacian))
        if (largest := max(map(len, parts))) > LARGEST_PART:
            raise ValueError(
                f'cost="likelihood" found {largest:,} {level_name(self._order - 1)} joined '
                f"by likely {level_name(self._order)}, and its limit is {LARGEST_PART:,}. "
                'Use cost="normalized" or "raw".'
            )
        return [(p, *eigh(laplacian[p][:, p].toarray(), driver="evd")) for p in parts]

    def _variances(self, parts: list[Ints], blocks: list[Floats]) -> Floats:
        """Return the variance of each simplex's contrasts, given a block covariance."""
        owner, place, start = (np.empty(len(self._rows), dtype=np.int64) for _ in range(3))
        offset = 0
        for number, part in enumerate(parts):
            owner[part], place[part] = number, np.arange(len(part))
            start[part] = offset + len(part) * place[part]
            offset += len(part) ** 2
        entries = np.concatenate([block.ravel() for block in blocks])
        weights = contrast_weights(self._order, self._kind)
        total = np.zeros(len(self._faces))
        for a, b in combinations_with_replacement(range(self._order + 1), 2):
            first, second = self._faces[:, a], self._faces[:, b]
            linked = owner[first] == owner[second]
            covariances = entries[start[first[linked]] + place[second[linked]]]
            total[linked] += (2 - (a == b)) * (weights[:, a] @ weights[:, b]) * covariances
        return total
