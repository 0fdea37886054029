"""A stiffness for each simplex, in the model with precision (I + sum of w L) / variance."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from ..._utils.typing import Floats, Ints
from ..._utils.warn import warn
from ...topology._indexing import faces_of, locate, shadow
from ...topology._operators import contrast_matrix, gram, low_pass
from ..smoothness._roughness import Roughness
from ._level import LevelSignals
from ._spectrum import independent_parts

#: Past this many joined faces, variances come from so many draws, not from an inverse.
LARGEST_INVERSE, DRAWS = 1500, 64
#: The weights have settled when none changes by more than this share in a round.
MOST_ROUNDS, TOLERANCE = 300, 2e-3
STIFFEST = 1e6
#: A prior worth so many samples draws a weight toward the median, and keeps it above 0.
PRIOR_SAMPLES = 2


@dataclass(frozen=True)
class Contrasts:
    """All that the weights depend on: sums of squares over the samples."""

    simplices: Ints
    kind: str
    n_samples: int
    #: Of each simplex's contrasts, in units of the signals' mean square.
    roughness: Floats
    n_values: int

    @classmethod
    def of(cls, level: LevelSignals, simplices: Ints) -> Self:
        count, energy = level.totals
        scale = count / energy if energy else 0
        roughness = Roughness(level.source, level.kind)(simplices) * scale
        return cls(simplices, level.kind, level.source.n_samples, roughness, count)

    def weights(self) -> Floats:
        """Scale each weight until the model expects the roughness that the data show."""
        if not len(self.simplices):
            return np.empty(0)
        touched_faces = shadow(self.simplices)
        faces = locate(faces_of(self.simplices), touched_faces)
        is_measured = np.isfinite(self.roughness)
        roughness = np.where(is_measured, self.roughness, 0)
        weights = np.ones(len(faces))
        for _ in range(MOST_ROUNDS):
            variance = 1 + weights @ roughness / max(self.n_values, 1)
            contrasts = contrast_matrix(faces, len(touched_faces), self.kind, weights)
            expected = _variances(contrasts).reshape(len(faces), -1).sum(axis=1)
            before = weights
            weights = (self.n_samples * is_measured * expected + PRIOR_SAMPLES) / (
                roughness / variance + PRIOR_SAMPLES / np.median(before)
            )
            weights = weights.clip(max=STIFFEST)
            if np.abs(weights / before - 1).max() < TOLERANCE:
                return weights
        warn(
            f"The weights did not settle in {MOST_ROUNDS} rounds. Trust their order, and "
            "not their size.",
            ConvergenceWarning,
        )
        return weights


def _variances(contrasts: sparse.csr_array) -> Floats:
    """Return the diagonal of D' (I + D D')^-1 D."""
    laplacian = gram(contrasts)
    total = np.zeros(contrasts.shape[1])
    for part in independent_parts(laplacian):
        block = laplacian[part][:, part]
        rows = contrasts[part].T.tocsr()
        touched = np.flatnonzero(np.diff(rows.indptr))
        rows = rows[touched]
        if len(part) <= LARGEST_INVERSE:
            covariance = np.linalg.inv(np.eye(len(part)) + block.toarray())
            ends = rows.indices.reshape(len(touched), -1)
            signs = rows.data.reshape(ends.shape)
            among_ends = covariance[ends[:, :, None], ends[:, None]]
            total[touched] = np.einsum("ci,cij,cj->c", signs, among_ends, signs)
        else:
            noise = np.random.default_rng(0).standard_normal((sum(rows.shape), DRAWS))
            draws = low_pass(block, noise[: len(part)] + rows.T @ noise[len(part) :])
            total[touched] = np.square(rows @ draws).mean(axis=1)
    return total
