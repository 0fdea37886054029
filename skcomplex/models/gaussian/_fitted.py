"""The Gaussian model on a learned complex, for scoring and smoothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from ..._typing import Floats, Ints
from ...signals import Signals
from ...topology import SimplicialComplex
from .._fitted import FittedModel
from ..checks import check_same_levels
from ..smoothness._sources import Observed, observed
from ._density import Gaussian
from ._level import LevelSignals, levels_for
from ._weights import Contrasts


@dataclass(frozen=True)
class FittedLevel:
    """The model of the signals on the faces of one order."""

    simplices: Ints
    kind: str
    centre: Floats | float
    gaussian: Gaussian
    contrasts: Contrasts

    @classmethod
    def fit(cls, rivals: Sequence[LevelSignals], simplices: Ints) -> Self:
        """Return the fit under the kind of Laplacian that explains the signals best."""
        fits = []
        for on_faces in rivals:
            spectrum = on_faces.restricted_to(simplices).spectrum()
            gaussian = Gaussian.fit(spectrum)
            level = cls(
                simplices,
                on_faces.kind,
                on_faces.centre,
                gaussian,
                Contrasts.of(on_faces, simplices),
            )
            fits.append((gaussian.log_likelihood(spectrum), level))
        return max(fits, key=lambda fit: fit[0])[1]

    @cached_property
    def weights(self) -> Floats:
        """Few users ask for these, so they are computed when one does."""
        return self.contrasts.weights()

    def score(self, source: Observed) -> float:
        """Return the mean log-likelihood of a sample."""
        touched = LevelSignals(source, self.kind, self.centre).restricted_to(
            self.simplices
        )
        return self.gaussian.log_likelihood(touched.spectrum()) / source.n_samples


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
                FittedLevel.fit(rivals, complex.simplices(order)) if rivals else None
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
