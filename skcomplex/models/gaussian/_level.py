"""The signals on one level, as evidence on the simplices of the next."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..._utils.typing import Floats, Ints
from ...signals import Matrix, Signals
from ...topology._indexing import faces_of, locate, rank, shadow
from ...topology._operators import contrast_matrix
from ..smoothness._sources import CHUNK, Observed, observed
from ._spectrum import FaceSignals, Spectrum


@dataclass(frozen=True)
class LevelSignals:
    """Observed signals, and the kind of Laplacian that is to explain them."""

    source: Observed
    kind: str
    #: Subtracted from the values: one number, or one for each sample.
    centre: Floats | float

    @cached_property
    def totals(self) -> tuple[int, float]:
        """The number of values, and their sum of squares about the centre."""
        return self._totals(self.source.values)

    def others(self, rows: Matrix) -> Spectrum:
        """Return the spectrum of all signals but these rows, if no simplex touches them."""
        count, energy = np.subtract(self.totals, self._totals(rows))
        return Spectrum.at_zero(count, max(energy, 0) if count else 0)

    def restricted_to(
        self, simplices: Ints, weights: Floats | None = None
    ) -> FaceSignals:
        """Return what the likelihood of these simplices depends on."""
        faces = shadow(simplices)
        positions = locate(faces_of(simplices), faces)
        contrasts = contrast_matrix(positions, len(faces), self.kind, weights)
        rows = self.source.rows(faces)
        labels = rank(faces, self.source.n_nodes)
        return FaceSignals(rows, self.centre, labels, contrasts, self.others(rows))

    def _totals(self, rows: Any) -> tuple[int, float]:
        count = rows.shape[0] * rows.shape[1]
        if sparse.issparse(rows):
            centre = np.broadcast_to(self.centre, rows.shape[1])
            stored = rows.data @ (rows.data - 2 * centre[rows.indices])
            return count, float(stored + rows.shape[0] * centre @ centre)
        energy = 0.0
        step = CHUNK // rows.shape[1] + 1
        for start in range(0, len(rows), step):
            piece = rows[start : start + step] - self.centre
            squares = np.einsum("ij,ij->", piece, piece)
            if np.isnan(squares):
                count -= np.isnan(piece).sum()
                squares = np.nansum(piece**2)
            energy += squares
        return count, energy


def levels_for(signals: Signals, order: int, kinds: Sequence[str]) -> list[LevelSignals]:
    """Return the models that observed signals allow for the simplices of an order.

    Derived signals repeat what the nodes say, so they allow none. Similarity ignores an
    offset, so the mean is taken out; a flow keeps it, since an offset has a curl.
    """
    if (source := observed(signals, order - 1)) is None:
        return []
    return [
        LevelSignals(
            source, kind, 0.0 if kind == "curl" else float(sample_means(source).mean())
        )
        for kind in (["similarity"] if order == 1 else kinds)
    ]


def sample_means(source: Observed) -> Floats:
    """Return the mean of each sample; the overall mean for one with no value at all."""
    if not source.has_missing:
        return source.values.mean(axis=0)
    counts = np.count_nonzero(~np.isnan(source.values), axis=0)
    sums = np.nansum(source.values, axis=0)
    return np.where(
        counts, sums / np.maximum(counts, 1), sums.sum() / max(counts.sum(), 1)
    )
