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
#: The steps of that quadrature, and the random vectors that estimate its trace.
LANCZOS_STEPS, PROBES = 32, 8
#: Connected parts with fewer rows than this are bundled, to save calls to LAPACK.
BUNDLE = 64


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
        parts = [self.others]
        laplacian = gram(self.contrasts)
        for part in independent_parts(laplacian):
            block = laplacian[part][:, part]
            rows = signals[part]
            if len(part) <= LARGEST_EXACT:
                values, vectors = np.linalg.eigh(block.toarray())
                parts.append(Spectrum.along(values, vectors, rows))
            else:
                scale = np.sqrt(rows.shape[1] / PROBES)
                probes = scale * _signs(self.labels[part], PROBES)
                present = np.ones(rows.shape, bool)
                parts += self._estimate(block.dot, rows, probes, present)
        return Spectrum.join(parts)

    def _with_missing(self, signals: Floats) -> list[Spectrum]:
        """Give each sample the Laplacian of the contrasts that it has values for."""
        present = ~np.isnan(signals)
        n_samples = present.shape[1]
        transposed = self.contrasts.T.tocsr()
        # Of shape (n_contrasts, 1, n_samples): whether the sample has all its faces.
        whole = (abs(transposed) @ ~present == 0)[:, None, :]
        _, firsts, pattern = np.unique(
            np.packbits(present, axis=0), axis=1, return_index=True, return_inverse=True
        )
        if 4 * len(firsts) * len(present) ** 3 <= LARGEST_EXACT**3:
            # Samples that miss the same values share a Laplacian, and these are few and small.
            parts = []
            factors = self.contrasts.toarray()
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
        # Samples get their probes in the order of their patterns of missing values, so
        # that the order of the samples cannot matter.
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
            # Constant vectors have eigenvalue zero. Their part is computed exactly, since
            # a criterion may subtract it again.
            constant = _constant_part(rows, present)
            n_samples = present.any(axis=0).sum()
            exact = [Spectrum.at_zero(n_samples, np.square(constant).sum())]
            rows = rows - constant
            probes = probes - _constant_part(probes, probes != 0)
        of_signals, energies = _quadrature(laplacian, rows)
        of_probes, counts = _quadrature(laplacian, probes)
        return [
            *exact,
            Spectrum(of_signals, np.zeros_like(energies), energies),
            Spectrum(of_probes, counts, np.zeros_like(counts)),
        ]


def independent_parts(laplacian: sparse.csr_array) -> Iterator[Ints]:
    """Yield sets of rows that no entry links; small components come bundled."""
    if laplacian.shape[0]:
        component = connected_components(laplacian, directed=False)[1]
        sizes = np.bincount(component)
        is_small = sizes < BUNDLE
        shared = np.where(is_small, sizes, 0).cumsum() // BUNDLE
        alone = -1 - np.arange(len(sizes))
        bundle = np.where(is_small, shared, alone)[component]
        rows = np.argsort(bundle, kind="stable")
        yield from np.split(rows, np.flatnonzero(np.diff(bundle[rows])) + 1)


def _constant_part(columns: Floats, present: Mask) -> Floats:
    return present * (columns.sum(axis=0) / np.maximum(present.sum(axis=0), 1))


def _quadrature(
    laplacian: Callable[[Floats], Floats], start: Floats
) -> tuple[Floats, Floats]:
    """Return nodes and weights such that trace(x' f(L) x) is about weights @ f(nodes)."""
    energy = np.square(start).sum()
    if not energy:
        return np.zeros(1), np.zeros(1)
    vector = start.ravel() / np.sqrt(energy)
    previous, length = vector, 0.0
    diagonal, off_diagonal = [], []
    for _ in range(LANCZOS_STEPS):
        # SciPy's BLAS works in place.
        image = laplacian(vector.reshape(start.shape)).ravel()
        diagonal.append(ddot(vector, image))
        image = daxpy(vector, daxpy(previous, image, a=-length), a=-diagonal[-1])
        length = np.sqrt(ddot(image, image))
        off_diagonal.append(length)
        if length < 1e-9:
            break
        previous, vector = vector, dscal(1 / length, image)
    nodes, vectors = eigh_tridiagonal(np.array(diagonal), np.array(off_diagonal[:-1]))
    return nodes, energy * vectors[0] ** 2


def _signs(labels: Ints, count: int) -> Floats:
    """Return signs (n_labels, count) from a hash of the labels.

    A face gets the same signs in every complex, so errors cancel when two are compared.
    """
    first = labels.astype(np.uint64)[:, None] * np.uint64(count)
    bits = first + np.arange(count, dtype=np.uint64)
    for _ in range(3):
        bits = (bits ^ (bits >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return np.where(bits >> np.uint64(63), 1.0, -1.0)
