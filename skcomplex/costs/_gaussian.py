"""The Gaussian model of one level: covariance (d I + beta L)^-1 + sigma^2 I."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.special import expit

from .._typing import Floats, Ints
from ..signals import Signals
from ..signals._arrays import dense
from ..topology._indexing import faces_of, locate, rank, shadow
from ..topology._operators import contrast_matrix
from ._sources import Observed, observed
from ._spectrum import Excerpt, Spectrum


@dataclass(frozen=True)
class Gaussian:
    """Along an eigenvalue t of L, the variance is signal / (1 + stiffness t) + noise."""

    signal: float
    stiffness: float
    noise: float

    @classmethod
    def fit(cls, spectrum: Spectrum) -> Self:
        """Maximise the likelihood on ever finer grids, which cannot fail to converge."""
        eigenvalues, counts, energies = _binned(spectrum)
        if not energies.any():
            return cls(1.0, 0.0, 0.0)
        # The logarithm of the stiffness, and the log-odds of the noise.
        low, high = np.array([-9.0, -21.0]), np.array([21.0, 3.0])
        centre, reach = (low + high) / 2, (high - low) / 2
        for points in (16, 7, 7, 7, 7, 7):
            axes = np.linspace(centre - reach, centre + reach, points).clip(low, high).T
            stiffness, noise = np.exp(axes[0])[:, None, None], expit(axes[1])[:, None]
            shapes = (1 - noise) / (1 + stiffness * eigenvalues) + noise
            scales = (1 / shapes) @ energies / counts.sum()
            losses = np.log(shapes) @ counts + counts.sum() * np.log(scales)
            i, j = np.unravel_index(losses.argmin(), losses.shape)
            centre, reach = np.array([axes[0, i], axes[1, j]]), reach * 2.5 / (points - 1)
        share = noise[j, 0]
        return cls(scales[i, j] * (1 - share), stiffness[i, 0, 0], scales[i, j] * share)

    def smooth_variances(self, eigenvalues: Floats) -> Floats:
        """Return the variance along each eigenvalue, before the noise."""
        return self.signal / (1 + self.stiffness * eigenvalues.clip(0))

    def log_likelihood(self, spectrum: Spectrum) -> float:
        """Return the log-density of all the samples."""
        eigenvalues, counts, energies = spectrum
        variances = self.smooth_variances(eigenvalues) + self.noise
        return -float(counts @ np.log(2 * np.pi * variances) + energies @ (1 / variances)) / 2


@dataclass(frozen=True)
class Evidence:
    """The signals on one level, as evidence on the simplices of the next."""

    source: Observed
    kind: str
    #: Subtracted from every value. By default their mean, which similarity ignores; a
    #: flow has no offset, since that would have a curl.
    offset: float | None = None

    @cached_property
    def centre(self) -> float:
        if self.offset is not None or self.kind == "curl":
            return self.offset or 0.0
        return float(np.nansum(self._stored) / max(self.count, 1))

    @cached_property
    def count(self) -> int:
        """Number of values."""
        gaps = np.isnan(self._stored).sum() if self.source.has_gaps else 0
        return int(np.prod(self.source.values.shape) - gaps)

    @cached_property
    def energy(self) -> float:
        """Their sum of squares about the centre."""
        stored, total, count = self._stored, 0.0, 0
        for start in range(0, len(stored), 2**16):
            part = stored[start : start + 2**16] - self.centre
            part = part[~np.isnan(part)] if self.source.has_gaps else part
            total, count = total + part @ part, count + len(part)
        return float(total + (self.count - count) * self.centre**2)

    def faces(self, simplices: Ints) -> tuple[Ints, Ints]:
        """Return the table of the simplices' faces, and the positions of each one's."""
        table = shadow(simplices)
        return table, locate(faces_of(simplices), table)

    def rows(self, faces: Ints) -> Floats:
        """Return the centred signals on the faces."""
        return dense(self.source.rows(faces)) - self.centre

    def others(self, rows: Floats) -> Spectrum:
        """Return the spectrum of all signals but these rows, which no simplex touches."""
        count = self.count - np.count_nonzero(~np.isnan(rows))
        energy = max(self.energy - np.nansum(rows**2), 0) if count else 0
        return Spectrum(*np.array([[0.0], [count], [energy]]))

    def excerpt(self, simplices: Ints) -> Excerpt:
        """Return what the likelihood of these simplices depends on."""
        table, positions = self.faces(simplices)
        rows, labels = self.rows(table), rank(table, self.source.n_nodes)
        contrasts = contrast_matrix(positions, len(table), self.kind)
        return Excerpt(rows, labels, contrasts, self.others(rows))

    def best_log_likelihood(self, simplices: Ints) -> float:
        """Return the log-likelihood of the simplices under the parameters that suit them."""
        spectrum = self.excerpt(simplices).spectrum()
        return Gaussian.fit(spectrum).log_likelihood(spectrum)

    @property
    def _stored(self) -> Floats:
        values = self.source.values
        return values.data if sparse.issparse(values) else values.ravel()


def evidence_for(signals: Signals, order: int, kind: Any) -> list[Evidence]:
    """Return the models that observed signals allow for the simplices of an order.

    Built signals repeat what the nodes say, so they allow none. A callable smoothness
    may be like either of the built-in ones.
    """
    if (source := observed(signals, order - 1)) is None:
        return []
    kinds = ["curl", "similarity"] if callable(kind) else [kind]
    return [Evidence(source, own) for own in (kinds if order > 1 else ["similarity"])]


def _binned(spectrum: Spectrum) -> Spectrum:
    """Merge eigenvalues within 3% of each other, which changes a fit very little."""
    eigenvalues, counts, energies = spectrum
    eigenvalues = np.where(eigenvalues < 1e-11, 0, eigenvalues)
    bins = np.unique(np.rint(32 * np.log(eigenvalues + 1e-12)), return_inverse=True)[1]
    means = np.bincount(bins, eigenvalues) / np.bincount(bins)
    return Spectrum(means, np.bincount(bins, counts), np.bincount(bins, energies))
