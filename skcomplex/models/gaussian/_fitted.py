"""The Gaussian model on a learned complex, for scoring and smoothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..._utils.typing import Floats, Ints
from ...signals import Signals, dense, with_values
from ...topology import SimplicialComplex
from ...topology._indexing import faces_of, locate, shadow
from ...topology._operators import contrast_matrix, gram
from .._fitted import FittedModel
from ..checks import check_same_levels
from ..smoothness._sources import Observed, observed
from ._density import Gaussian
from ._level import LevelSignals, levels_for
from ._posterior import posterior_mean
from ._spectrum import FaceSignals, Spectrum
from ._weights import Contrasts


class FittedLevel:
    """The model of the signals on the faces of one order.

    Many learners are never scored, so the parameters are fitted only when they are needed,
    or before pickling. Until then it holds the signals on the faces of its simplices.
    """

    def __init__(self, on_faces: LevelSignals, simplices: Ints) -> None:
        self.simplices = simplices
        self.kind = on_faces.kind
        self.centre = on_faces.centre
        self.contrasts = Contrasts.of(on_faces, simplices)
        self._state: FaceSignals | tuple[Gaussian, float] = on_faces.restricted_to(
            simplices
        )

    @classmethod
    def best_of(cls, rivals: Sequence[LevelSignals], simplices: Ints) -> Self:
        """Return the fit under the kind of Laplacian that explains the signals best."""
        fits = [cls(on_faces, simplices) for on_faces in rivals]
        return fits[0] if len(fits) == 1 else max(fits, key=lambda fit: fit._fitted()[1])

    @property
    def gaussian(self) -> Gaussian:
        return self._fitted()[0]

    def _fitted(self) -> tuple[Gaussian, float]:
        """Return the parameters and their log-likelihood, and let go of the signals."""
        state = self._state
        if isinstance(state, FaceSignals):
            spectrum = state.spectrum()
            gaussian = Gaussian.fit(spectrum)
            state = gaussian, gaussian.log_likelihood(spectrum)
            self._state = state
        return state

    def __getstate__(self) -> dict[str, object]:
        self._fitted()
        return vars(self)

    @cached_property
    def weights(self) -> Floats:
        """Few users ask for these, so they are computed when one does."""
        return self.contrasts.weights()

    def smooth_part(self, source: Observed, gaussian: Gaussian) -> Floats:
        """Return the expectation of all signals without their noise."""
        centred = dense(source.values) - self.centre
        smooth = (
            np.nan_to_num(centred) * gaussian.signal / (gaussian.signal + gaussian.noise)
        )
        if len(self.simplices):
            faces = shadow(self.simplices)
            contrasts = contrast_matrix(
                locate(faces_of(self.simplices), faces), len(faces), self.kind
            )
            rows = dense(source.rows(faces)) - self.centre
            places = source.positions(faces)
            is_observed = places >= 0
            means = posterior_mean(gaussian, gram(contrasts), rows)
            smooth[places[is_observed]] = means[is_observed]
        return smooth + self.centre

    def imputed(self, source: Observed) -> Floats:
        """Return the signals, with the conditional mean for each NaN."""
        values = dense(source.values)
        if not source.has_missing:
            return values
        return np.where(np.isnan(values), self.smooth_part(source, self.gaussian), values)

    def denoised(self, source: Observed) -> Floats:
        """Return the result of the Wiener filter, for the noise that these signals show."""
        gaussian = self.gaussian.with_noise_of(self._spectrum(source))
        smooth = self.smooth_part(source, gaussian)
        return np.where(np.isnan(dense(source.values)), np.nan, smooth)

    def score(self, source: Observed) -> float:
        """Return the mean log-likelihood of a sample."""
        return self.gaussian.log_likelihood(self._spectrum(source)) / source.n_samples

    def _spectrum(self, source: Observed) -> Spectrum:
        on_faces = LevelSignals(source, self.kind, self.centre)
        return on_faces.restricted_to(self.simplices).spectrum()


@dataclass(frozen=True)
class FittedGaussian(FittedModel):
    """For each order 1, 2, ..., a fit if its faces have observed signals."""

    levels: Sequence[FittedLevel | None]
    #: False if other costs chose the complex: its weights here would not be theirs.
    has_weights: bool = True

    @classmethod
    def fit(
        cls,
        signals: Signals,
        complex: SimplicialComplex,
        kinds: Sequence[str],
        has_weights: bool = True,
    ) -> Self:
        levels = []
        for order in range(1, max(complex.order, 2) + 1):
            rivals = levels_for(signals, order, kinds)
            levels.append(
                FittedLevel.best_of(rivals, complex.simplices(order)) if rivals else None
            )
        return cls(levels, has_weights)

    def weights(self, order: int) -> Floats:
        """Return each simplex's stiffness, if its faces have measured signals."""
        level = dict(enumerate(self.levels, start=1)).get(order)
        return level.weights if level and self.has_weights else super().weights(order)

    @property
    def _diffusion(self) -> float | None:  # type: ignore[override]
        """The tau of the model's Wiener filter, scaled to keep the mean."""
        if self.levels[0] is None:
            return None
        gaussian = self.levels[0].gaussian
        share = gaussian.noise / (gaussian.signal + gaussian.noise)
        return min(share * gaussian.stiffness, 1e4)

    def score(self, signals: Signals) -> float:
        check_same_levels(signals, [level is not None for level in self.levels])
        sources = (observed(signals, k) for k in range(len(self.levels)))
        return sum(
            level.score(source)
            for level, source in zip(self.levels, sources)
            if level and source
        )

    def impute(self, signals: Signals) -> Signals:
        return self._on_each_level(FittedLevel.imputed, signals)

    def denoise(self, signals: Signals) -> Signals:
        return self._on_each_level(FittedLevel.denoised, signals)

    def _on_each_level(
        self, method: Callable[[FittedLevel, Observed], Floats], signals: Signals
    ) -> Signals:
        for order, level in enumerate(self.levels):
            if (source := observed(signals, order)) is None:
                continue
            if level is None:
                raise ValueError(
                    f"The learner was fitted without X{order}, so it has no model of that. "
                    f"Fit with X{order}, or leave it out here."
                )
            signals = with_values(signals, order, method(level, source))
        return signals
