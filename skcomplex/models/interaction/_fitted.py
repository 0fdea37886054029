"""The regressions on a learned complex: score, weights, effects, and filling in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._utils.threads import one_blas_thread
from ..._utils.typing import Floats, Ints
from ..._utils.warn import warn
from ...regression import Curve, Gaussian
from ...signals import Signals
from ...topology import SimplicialComplex
from ...topology._indexing import by_node
from .._fitted import FittedModel
from ._cleaning import CLIP
from ._design import SPLINE, SQUARE, Design
from ._effects import effects_of, weights_of
from ._equation import Equation
from ._impute import Completion
from ._prepare import Preparation
from ._profile import Profile, profile_of


@dataclass(frozen=True, eq=False)
class FittedInteraction(FittedModel):
    """An equation for each node."""

    preparation: Preparation
    complex: SimplicialComplex
    equations: Sequence[Equation]
    #: The same, but a derived node, such as a copy or a total, may be a source.
    imputing_equations: Sequence[Equation]
    curves: dict[int, Curve]
    #: For each source column, the size at which new values are clipped.
    source_limits: Floats
    _transforms = True

    @classmethod
    @one_blas_thread()
    def fit(
        cls, preparation: Preparation, signals: Signals, complex: SimplicialComplex
    ) -> Self:
        design = Design(preparation, preparation.apply(signals))
        equations, imputing_equations = [], []
        derived = preparation.derived
        at_nodes = zip(_others(complex, 1), _others(complex, 2))
        for node, (neighbours, pairs) in enumerate(at_nodes):
            usable_neighbours = neighbours[~derived[neighbours].any(axis=1)]
            usable_pairs = pairs[~derived[pairs].any(axis=1)]
            equation = Equation.fit(design, node, usable_neighbours, usable_pairs)
            equations.append(equation)
            if len(usable_neighbours) < len(neighbours):
                equation = Equation.fit(design, node, neighbours, pairs)
            imputing_equations.append(equation)
        if not all(equation.converged for equation in equations):
            warn(
                "A regression did not converge, so its weights and effects are rough. Check "
                "column_types_, and look for extreme values.",
                ConvergenceWarning,
            )
        curved = {
            term.sources[0]
            for equation in imputing_equations + equations
            for term in equation.terms
            if term.shape in (SQUARE, SPLINE)
        }
        curves = {node: design.curves[node] for node in curved}
        source_limits = np.abs(design.sources).max(axis=(0, 2), initial=CLIP)[:, None]
        return cls(
            preparation, complex, equations, imputing_equations, curves, source_limits
        )

    @property
    def _column_types(self) -> list[str]:  # type: ignore[override]
        return [coding.column_type for coding in self.preparation.nodes.codings]

    def score(self, signals: Signals) -> float:
        design = Design(self.preparation, self.preparation.apply(signals))
        design.curves |= self.curves
        design.sources.clip(-self.source_limits, self.source_limits, out=design.sources)
        total = 0.0
        for node, coding in enumerate(self.preparation.targets.codings):
            if coding.varies:
                equation = self.equations[node]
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
        return weights_of(self.complex.simplices(order), self.equations, self.preparation)

    def effects(self, order: int) -> Any:
        if order not in (1, 2):
            self._decline(f"effects of order {order}", "Ask for 1 or 2.")
        return effects_of(self.complex, order, self.equations, self.preparation)

    def impute(self, signals: Signals) -> Signals:
        if self.preparation.given_targets:
            self._decline("way to impute with targets", "Fit it without them.")
        return self._completed(signals, self.imputing_equations).imputed()

    def denoise(self, signals: Signals) -> Signals:
        if self.preparation.given_targets:  # the equations say nothing of the nodes
            return signals
        return self._completed(signals, self.equations).denoised()

    def _profile(self, signals: Signals, target: int, first: int, second: int) -> Profile:
        """Return what `plot_interaction` draws."""
        return profile_of(
            self.equations[target],
            self.preparation,
            self.curves,
            signals,
            (target, first, second),
        )

    def _completed(self, signals: Signals, equations: Sequence[Equation]) -> Completion:
        completion = Completion(
            self.preparation, equations, self.curves, self.source_limits, signals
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


def _others(complex: SimplicialComplex, order: int) -> list[Ints]:
    """Return for each node the other nodes (m, order) of its simplices."""
    simplices = complex.simplices(order)
    groups = (simplices[rows] for rows, _ in by_node(simplices, complex.n_nodes))
    return [g[g != node].reshape(-1, order) for node, g in enumerate(groups)]
