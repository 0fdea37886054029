"""The regressions on a learned complex: score, weights, effects, and filling in."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._utils.typing import Floats
from ...regression import Gaussian
from ...signals import Signals, written_out
from ...topology import SimplicialComplex
from .._fitted import FittedModel, decline
from ._design import Design
from ._effects import effects_of, weights_of
from ._equation import Equation
from ._impute import Completion
from ._prepare import Preparation
from ._profile import Profile, profile_of
from ._system import System, adjusted_equations


class FittedInteraction(FittedModel):
    """An equation for each node, fitted when it is first needed, or before pickling."""

    def __init__(
        self, preparation: Preparation, signals: Signals, complex: SimplicialComplex
    ) -> None:
        self.preparation = preparation
        self.complex = complex
        self._prepared = preparation.apply(signals)

    @cached_property
    def _system(self) -> System:
        return System.fit(self.preparation, self._prepared, self.complex)

    @cached_property
    def _adjusted(self) -> list[Equation]:
        return adjusted_equations(Design(self.preparation, self._prepared), self.complex)

    def __getstate__(self) -> dict[str, object]:
        """Return the equations without the signals."""
        names = "preparation", "complex", "_system", "_adjusted"
        return {name: getattr(self, name) for name in names}

    def score(self, signals: Signals) -> float:
        system = self._system
        design = Design(self.preparation, self.preparation.apply(written_out(signals)))
        design.curves |= system.curves
        design.sources.clip(
            -system.source_limits, system.source_limits, out=design.sources
        )
        total = 0.0
        for node, coding in enumerate(self.preparation.targets.codings):
            if coding.varies and self.preparation.predicts(node):
                equation = system.equations[node]
                rows = design.complete_rows(node, [])
                response = design.response(node)[rows]
                linear = equation.linear(design.terms(node, equation.terms, rows).columns)
                if isinstance(equation.family, Gaussian):
                    unexplained = _variance_of_missing_terms(equation, design)[rows]
                    widening = np.sqrt(1 + unexplained / equation.family.scale)
                    response, linear = response / widening, linear / widening
                    # The Jacobian, from that scale to the user's units.
                    total -= np.log(coding.unit * widening).sum()
                total += equation.family.log_likelihood(response, linear).sum()
        return float(total) / len(design.steps)

    def weights(self, order: int) -> Floats:
        if order not in (1, 2):
            return super().weights(order)
        return weights_of(
            self.complex.simplices(order), self._system.equations, self.preparation
        )

    def effects(self, order: int) -> Any:
        if order not in (1, 2):
            decline(self, f"effects of order {order}", "Ask for 1 or 2.")
        return effects_of(self.complex, order, self._adjusted, self.preparation)

    def impute(self, signals: Signals) -> Signals:
        if self.preparation.given_targets:
            decline(self, "way to impute with targets", "Fit it without them.")
        return self._completed(signals, self._system.imputing_equations).imputed()

    def denoise(self, signals: Signals) -> Signals:
        if self.preparation.given_targets:  # the equations say nothing of the nodes
            return signals
        return self._completed(signals, self._system.equations).denoised()

    def transform(self, signals: Signals) -> Signals:
        return self.denoise(signals)

    def _profile(self, signals: Signals, target: int, first: int, second: int) -> Profile:
        """Return what `plot_interaction` draws."""
        system = self._system
        return profile_of(
            system.equations[target],
            self.preparation,
            system.curves,
            signals,
            (target, first, second),
        )

    def _completed(self, signals: Signals, equations: Sequence[Equation]) -> Completion:
        system = self._system
        completion = Completion(
            self.preparation, equations, system.curves, system.source_limits, signals
        )
        completion.fill()
        return completion


def _variance_of_missing_terms(equation: Equation, design: Design) -> Floats:
    """Return for each step the variance of the terms that lack a source there.

    A missing source enters at its mean. Columns have about unit variance.
    """
    variance = np.zeros(len(design.steps))
    for term in equation.terms:
        missing = design.missing[term.delay, list(term.sources)].any(axis=0)
        variance[missing] += np.square(equation.of(term)).sum()
    return variance
