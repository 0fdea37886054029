"""Signals seen along the eigenvectors of a Laplacian: all that the likelihood needs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal
from scipy.linalg.blas import daxpy, ddot, dscal
from scipy.sparse.csgraph import connected_components

from ..._utils.threads import one_blas_thread
from ..._utils.typing import Floats, Ints, Mask
from ...signals import Matrix, dense
from ...topology._operators import gram

#: A larger connected part gets a quadrature in the place of its eigenvectors.
LARGEST_EXACT = 600
LANCZOS_STEPS, PROBES = 32, 8


class Spectrum(NamedTuple):
    """For each eigenvalue, how many values lie along it, and their sum of squares."""

    eigenvalues: Floats
    counts: Floats
    energies: Floats

    @classmethod
    def at_zero(cls, count: float, energy: float) -> "Spectrum":
        return cls(np.zeros(1), np.array([count]), np.array([energy]))

    @classmethod
    def along(cls, values: Floats, vectors: Floats, rows: Floats) -> "Spectrum":
        energies = np.square(vectors.T @ rows).sum(axis=1)
        return cls(values, np.full(len(values), rows.shape[1]), energies)

    @classmethod
    def join(cls, parts: "list[Spectrum]") -> "Spectrum":
        return cls(*map(np.concatenate, zip(*parts)))


@dataclass(frozen=True)
class FaceSignals:
    """The signals on the faces of some simplices, and totals over all other faces."""

    #: Values (n_touched, n_samples), with NaN where missing.
    rows: Matrix
    centre: Floats | float
    #: A number for each row that does not depend on the simplices.
    labels: Ints
    #: D, of shape (n_touched, n_contrasts), such that D D' is the Laplacian.
    contrasts: sparse.csr_array
    others: Spectrum

    @one_blas_thread()
    def spectrum(self) -> Spectrum:
        """Return the spectrum; estimated, where that would take long."""
        signals = dense(self.rows) - self.centre
        if np.isnan(signals).any():
            return Spectrum.join([self.others, *self._with_missing(signals)])
        parts, laplacian = [self.others], gram(self.contrasts)
        for part in independent_parts(laplacian):
            block, rows = laplacian[part][:, part], signals[part]
            if len(part) <= LARGEST_EXACT:
                values, vectors = np.linalg.eigh(block.toarray())
                parts.append(Spectrum.along(values, vectors, rows))
            else:
                probes = _signs(self.labels[part], PROBES) * np.sqrt(
                    rows.shape[1] / PROBES
                )
                parts += self._estimate(
                    block.dot, rows, probes, np.ones(rows.shape, bool)
                )
        return Spectrum.join(parts)

    def _with_missing(self, signals: Floats) -> list[Spectrum]:
        """Give each sample the Laplacian of the contrasts that it has values for."""
        present = ~np.isnan(signals)
        n_samples, transposed = present.shape[1], self.contrasts.T.tocsr()
        whole = (abs(transposed) @ ~present == 0)[:, None, :]
        _, firsts, pattern = np.unique(
            np.packbits(present, axis=0), axis=1, return_index=True, return_inverse=True
        )
        if 4 * len(firsts) * len(present) ** 3 <= LARGEST_EXACT**3:
            # Samples that miss the same values share a Laplacian, and these are few and small.
            parts, factors = [], self.contrasts.toarray()
            for number, first in enumerate(firsts):
                factor = factors[present[:, first]][:, whole[:, 0, first]]
                rows = signals[:, pattern.ravel() == number][present[:, first]]
                parts.append(Spectrum.along(*np.linalg.eigh(factor @ factor.T), rows))
            return parts

        def laplacian(x: Floats) -> Floats:
            contrasts = (transposed @ x).reshape(
                len(whole), x.shape[1] // n_samples, n_samples
            )
            return self.contrasts @ (contrasts * whole).reshape(len(whole), -1)

        repeats = -(-16 * PROBES // n_samples) if len(present) < 5000 else 1
        # Probes go to the samples by what these miss, so that their order cannot matter.
        places = pattern.ravel().argsort().argsort()
        signs = _signs(self.labels, repeats * n_samples).reshape(-1, repeats, n_samples)
        probes = (signs[..., places] * present[:, None]).reshape(len(present), -1)
        probes /= np.sqrt(repeats)
        return self._estimate(laplacian, np.nan_to_num(signals), probes, present)

    def _estimate(
        self,
        laplacian: Callable[[Floats], Floats],
        rows: Floats,
        probes: Floats,
        present: Mask,
    ) -> list[Spectrum]:
        """Take the energies from the signals, and the counts from random signs."""
        exact = []
        if not self.contrasts.sum(axis=0).any():
            # Constants lie at zero. A criterion may discount them, so they are not estimated.
            level = _constant_part(rows, present)
            exact = [Spectrum.at_zero(present.any(axis=0).sum(), np.square(level).sum())]
            rows, probes = rows - level, probes - _constant_part(probes, probes != 0)
        seen, energies = _quadrature(laplacian, rows)
        probed, counts = _quadrature(laplacian, probes)
        return [
            *exact,
            Spectrum(seen, 0 * seen, energies),
            Spectrum(probed, counts, 0 * probed),
        ]


def independent_parts(laplacian: sparse.csr_array) -> Iterator[Ints]:
    """Yield sets of rows that no entry links; small components come bundled."""
    if laplacian.shape[0]:
        component = connected_components(laplacian, directed=False)[1]
        sizes = np.bincount(component)
        small = np.where(sizes < 64, sizes, 0).cumsum() // 64
        bundle = np.where(sizes < 64, small, -1 - np.arange(len(sizes)))[component]
        rows = np.argsort(bundle, kind="stable")
        yield from np.split(rows, np.flatnonzero(np.diff(bundle[rows])) + 1)


def _constant_part(columns: Floats, present: Mask) -> Floats:
    return present * (columns.sum(axis=0) / np.maximum(present.sum(axis=0), 1))


def _quadrature(
    laplacian: Callable[[Floats], Floats], start: Floats
) -> tuple[Floats, Floats]:
    """Return nodes and weights such that trace(x' f(L) x) is about weights @ f(nodes)."""
    if not (energy := np.square(start).sum()):
        return np.zeros(1), np.zeros(1)
    vector = start.ravel() / np.sqrt(energy)
    previous, length, diagonal, beside = vector, 0.0, [], []
    for _ in range(LANCZOS_STEPS):
        # SciPy's BLAS works in place.
        image = laplacian(vector.reshape(start.shape)).ravel()
        diagonal.append(ddot(vector, image))
        image = daxpy(vector, daxpy(previous, image, a=-length), a=-diagonal[-1])
        beside.append(length := np.sqrt(ddot(image, image)))
        if length < 1e-9:
            break
        previous, vector = vector, dscal(1 / length, image)
    nodes, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside[:-1]))
    return nodes, energy * vectors[0] ** 2


def _signs(labels: Ints, count: int) -> Floats:
    """Return random signs that a face keeps, so that errors cancel between complexes."""
    bits = labels.astype(np.uint64)[:, None] * np.uint64(count) + np.arange(
        count, dtype="u8"
    )
    for _ in range(3):
        bits = (bits ^ (bits >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return np.where(bits >> np.uint64(63), 1.0, -1.0)
