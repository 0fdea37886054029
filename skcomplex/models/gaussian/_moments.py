"""What the Gaussian model on weighted simplices says of each candidate's contrasts."""

from abc import ABC, abstractmethod
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..._utils.typing import Floats, Ints
from ...signals import dense
from ...topology._indexing import faces_of, locate, rank, shadow
from ...topology._operators import contrast_matrix, contrast_signs, gram
from ..smoothness._roughness import Roughness
from ..smoothness._sources import Observed
from ._density import Gaussian
from ._level import LevelSignals
from ._posterior import posterior_mean
from ._spectrum import LARGEST_EXACT, FaceSignals, Spectrum, independent_parts

#: The logarithm of the highest stiffness. Beyond it, the gains would be rounding noise.
LOG_STIFFEST = 9.0
#: On many faces, a simplex of less weight than this is left out of the Laplacian.
LEAST_WEIGHT = 0.05
MESSAGE_ROUNDS = 12


class Moments(NamedTuple):
    """The fitted model, and for each candidate, sums over its contrasts."""

    model: Gaussian
    #: The variance of the smooth part, before the signals are seen and after.
    prior: Floats
    posterior: Floats
    #: The sum over the samples of the squares of its expected smooth part.
    roughness: Floats


class Candidates(ABC):
    """Simplices of one order, and the signals on their faces at unit power."""

    def __init__(self, on_faces: LevelSignals, simplices: Ints, faces: Ints) -> None:
        self._kind = on_faces.kind
        self._n_nodes = on_faces.source.n_nodes
        self._simplices = simplices
        self._order = simplices.shape[1] - 1
        #: All faces, and for each simplex the positions of its own among them.
        self._shadow = faces
        self._faces = locate(faces_of(simplices), faces)
        rows = on_faces.source.rows(faces)
        count, energy = on_faces.totals
        power = energy / count if energy else 1.0
        others = on_faces.others(rows)
        self._others = others._replace(energies=others.energies / power)
        self._rows = (dense(rows) - on_faces.centre) / np.sqrt(power)
        self._missing = np.isnan(self._rows)
        self._model = Gaussian(1.0, 0.0, 0.0)

    @staticmethod
    def of(on_faces: LevelSignals, simplices: Ints) -> "Candidates":
        """Return the exact kind on few faces, and else the one that scales."""
        faces = shadow(simplices)
        kind = FewCandidates if len(faces) <= LARGEST_EXACT else ManyCandidates
        return kind(on_faces, simplices, faces)

    @abstractmethod
    def weights(self, probabilities: Floats) -> Floats:
        """Return the probabilities, with 0 for those too small to matter."""

    @abstractmethod
    def moments(self, weights: Floats) -> Moments:
        """Fit the model in which each simplex has this weight."""

    def _roughness(self, denoised: Floats) -> Floats:
        whole = self._order == 1 and len(self._shadow) == self._n_nodes
        source = Observed(denoised, self._n_nodes, None if whole else self._shadow)
        return Roughness(source, self._kind)(self._simplices)


class ManyCandidates(Candidates):
    """Means by conjugate gradients, and variances by Gaussian belief propagation.

    The variances are exact where the simplices form no cycle through shared faces.
    """

    def weights(self, probabilities: Floats) -> Floats:
        return np.where(probabilities > LEAST_WEIGHT, probabilities, 0)

    def moments(self, weights: Floats) -> Moments:
        likely = np.flatnonzero(weights)
        touched, places = np.unique(self._faces[likely], return_inverse=True)
        places = places.reshape(len(likely), self._order + 1)
        weights = weights[likely]
        contrasts = contrast_matrix(places, len(touched), self._kind, weights)
        rows = self._rows[touched]
        filled = np.nan_to_num(self._rows)
        untouched = Spectrum.at_zero(
            self._others.counts[0] + (~self._missing).sum() - (~np.isnan(rows)).sum(),
            self._others.energies[0]
            + max(np.vdot(filled, filled) - np.nansum(rows**2), 0),
        )
        labels = rank(self._shadow[touched], self._n_nodes)
        spectrum = FaceSignals(rows, 0.0, labels, contrasts, untouched).spectrum()
        model = Gaussian.fit(spectrum, LOG_STIFFEST)
        filled *= model.signal / (model.signal + model.noise)
        if len(touched):
            filled[touched] = posterior_mean(model, gram(contrasts), rows, tolerance=1e-6)
        couplings = weights * model.stiffness / model.signal
        prior, posterior = (
            self._variances(likely, couplings, 1 / model.signal + certainty)
            for certainty in (0, 1 / max(model.noise, 1e-12))
        )
        roughness = self._roughness(filled)
        if self._missing.any():
            # A sample that misses a face adds what the model expects of a whole one.
            n_incomplete = self._missing[self._faces].any(axis=1).sum(axis=1)
            roughness += n_incomplete * (prior - posterior)
        return Moments(model, prior, posterior, roughness)

    def _variances(self, likely: Ints, couplings: Floats, base: float) -> Floats:
        """Return each candidate's, under the precision base I + sum of coupling L."""
        signs = contrast_signs(self._order, self._kind)
        laplacian = signs.T @ signs
        identity = np.eye(self._order + 1)
        faces = self._faces[likely]
        # A message is the precision that a simplex adds to one of its faces.
        messages = np.zeros(faces.shape)
        precisions = np.full(len(self._rows), base)
        for _ in range(MESSAGE_ROUNDS):
            without = precisions[faces] - messages
            covariances = np.linalg.inv(
                without[..., None] * identity + couplings[:, None, None] * laplacian
            )
            messages = (1 / np.einsum("tii->ti", covariances) - without).clip(0)
            precisions = base + np.bincount(
                faces.ravel(), messages.ravel(), len(self._rows)
            )
        variances = (1 / precisions)[self._faces] @ laplacian.diagonal()
        variances[likely] = np.einsum("tij,ij->t", covariances, laplacian)
        return variances


class FewCandidates(Candidates):
    """Exact moments, from the eigenvectors of each part of the Laplacian."""

    def weights(self, probabilities: Floats) -> Floats:
        return np.where(probabilities > 0.02 * probabilities.mean(), probabilities, 0)

    def moments(self, weights: Floats) -> Moments:
        faces, weights = self._faces[weights > 0], weights[weights > 0]
        laplacian = gram(contrast_matrix(faces, len(self._rows), self._kind, weights))
        parts = []
        for part in independent_parts(laplacian):
            values, vectors = np.linalg.eigh(laplacian[part][:, part].toarray())
            parts.append((part, np.where(values < 1e-11, 0, values), vectors))
        spreads = []  # for each part, the covariance of its imputed values
        spectra = [self._others]
        for part, values, vectors in parts:
            spreads.append(self._impute(part, values, vectors))
            spectra.append(Spectrum.along(values, vectors, self._rows[part]))
            if spreads[-1] is not None:
                spectra[-1].energies[:] += spreads[-1].diagonal()
        self._model = model = Gaussian.fit(Spectrum.join(spectra), LOG_STIFFEST)
        denoised = np.empty_like(self._rows)
        priors, posteriors, of_missing = [], [], []
        for (part, values, vectors), spread in zip(parts, spreads):
            smooth = model.smooth_variances(values)
            kept = vectors * (smooth / (smooth + model.noise))
            denoised[part] = kept @ (vectors.T @ self._rows[part])
            priors.append((vectors * smooth) @ vectors.T)
            posteriors.append(model.noise * kept @ vectors.T)
            of_missing.append(
                np.zeros_like(kept) if spread is None else kept @ spread @ kept.T
            )
        rows = [part for part, _, _ in parts]
        roughness = self._roughness(denoised)
        if self._missing.any():
            roughness += self._variances(rows, of_missing)
        prior = self._variances(rows, priors)
        return Moments(model, prior, self._variances(rows, posteriors), roughness)

    def _impute(self, part: Ints, values: Floats, vectors: Floats) -> Floats | None:
        """Set missing values to their means under the last model, given the others.

        Return the sum of their covariances, in the eigenvectors' basis; None without any.
        """
        missing = self._missing[part]
        size = len(part)
        counts = missing.sum(axis=0)
        if not counts.any():
            return None
        variances = self._model.smooth_variances(values) + self._model.noise
        precision = (vectors / variances) @ vectors.T
        total = np.zeros(size**2)
        pulls = precision @ np.where(missing, 0, self._rows[part])
        # Samples that miss equally many values are solved as one stack of small systems.
        for count in np.unique(counts[counts > 0]).tolist():
            alike = np.flatnonzero(counts == count)
            for samples in np.array_split(alike, 1 + len(alike) * count**2 // 2**22):
                holes = np.nonzero(missing[:, samples].T)[1].reshape(-1, count)
                entries = holes[:, :, None] * size + holes[:, None, :]
                covariances = np.linalg.inv(precision.ravel()[entries])
                means = -covariances @ pulls[holes, samples[:, None], None]
                self._rows[part[holes], samples[:, None]] = means[..., 0]
                np.add.at(total, entries.ravel(), covariances.ravel())
        return vectors.T @ total.reshape(size, size) @ vectors

    def _variances(self, parts: list[Ints], blocks: list[Floats]) -> Floats:
        """Return the variance of each simplex's contrasts, given a block covariance."""
        # For each face: its block, its place there, and where its row starts in `entries`.
        owner, place, start = np.empty((3, len(self._rows)), dtype=np.int64)
        offset = 0
        for number, part in enumerate(parts):
            owner[part] = number
            place[part] = np.arange(len(part))
            start[part] = offset + len(part) * place[part]
            offset += len(part) ** 2
        entries = np.concatenate([block.ravel() for block in blocks])
        signs = contrast_signs(self._order, self._kind)
        total = np.zeros(len(self._faces))
        for a, b in combinations_with_replacement(range(self._order + 1), 2):
            first, second = self._faces[:, a], self._faces[:, b]
            linked = owner[first] == owner[second]
            covariances = entries[start[first[linked]] + place[second[linked]]]
            times = 1 if a == b else 2
            total[linked] += times * (signs[:, a] @ signs[:, b]) * covariances
        return total
