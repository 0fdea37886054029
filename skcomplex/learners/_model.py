"""The Gaussian model on a learned complex, for scoring and smoothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._typing import Floats, Ints
from ..costs._evidence import Evidence, evidence_for
from ..costs._gaussian import Gaussian
from ..costs._sources import Observed
from ..costs._spectrum import Excerpt
from ..signals import Signals
from ..topology._operators import contrast_matrix, gram, low_pass


@dataclass(frozen=True)
class LevelModel:
    """The model of the signals on the faces of one order, fitted when first needed."""

    simplices: Ints
    #: For each kind of Laplacian, the part of the training data it needs.
    training: dict[str, Excerpt]

    @cached_property
    def _fitted(self) -> tuple[str, Gaussian]:
        spectra = {kind: own.spectrum() for kind, own in self.training.items()}
        fits = {kind: Gaussian.fit(spectrum) for kind, spectrum in spectra.items()}
        kind = max(fits, key=lambda kind: fits[kind].log_likelihood(spectra[kind]))
        return kind, fits[kind]

    def score(self, source: Observed) -> float:
        """Return the mean log-likelihood of a sample."""
        kind, gaussian = self._fitted
        excerpt = Evidence(source, kind, self.training[kind].centre).excerpt(
            self.simplices
        )
        return gaussian.log_likelihood(excerpt.spectrum()) / source.n_samples

    def smooth(self, nodes: Floats) -> Floats:
        """Return the model's Wiener filter of node signals, scaled to keep their mean."""
        _, gaussian = self._fitted
        share = gaussian.noise / (gaussian.signal + gaussian.noise)
        laplacian = gram(contrast_matrix(self.simplices, len(nodes), "similarity"))
        mean = nodes.mean(axis=0)
        return mean + low_pass(
            min(share * gaussian.stiffness, 1e4) * laplacian, nodes - mean
        )


def level_models(
    signals: Signals, tables: Sequence[Ints], kind: Any
) -> dict[int, LevelModel]:
    """Return a model for each order whose faces have observed signals."""
    models = {}
    for order, simplices in enumerate(tables, start=1):
        if evidence := evidence_for(signals, order, kind):
            training = {own.kind: own.excerpt(simplices) for own in evidence}
            models[order] = LevelModel(simplices, training)
    return models
