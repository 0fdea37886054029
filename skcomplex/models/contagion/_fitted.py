"""The rates on a given complex, for weights and the held-out likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._utils.typing import Floats, Ints
from ...signals import Signals, timeline_of, values_on
from ...topology import SimplicialComplex
from .._effects import Effect, effects_table
from .._fitted import FittedModel
from ._activity import Activity
from ._states import two_states

#: The shape of the gamma prior that draws each rate toward those of its order.
SHRINKAGE = 3.0


@dataclass(frozen=True)
class FittedContagion(FittedModel):
    """A background rate for each node, and a rate for each edge and triangle."""

    states: tuple[float, float]
    immunity: bool
    complex: SimplicialComplex
    #: Of the nodes, the edges and the triangles.
    rates: Sequence[Floats]

    @classmethod
    def fit(cls, signals: Signals, complex: SimplicialComplex) -> Self:
        """Maximise the posterior by expectation and maximisation."""
        states = two_states(signals)
        activity = Activity.of(signals, states[1])
        seen = [activity.exposure(array) for array in _levels(complex)]
        levels = [(activations.astype(float), steps) for activations, steps in seen]
        rates = [np.full(len(steps), 0.1) for _, steps in levels]
        for _ in range(60):
            hazards = sum(r @ activations for r, (activations, _) in zip(rates, levels))
            events = 1 / -np.expm1(-hazards)
            for k, (activations, steps) in enumerate(levels):
                counts = rates[k] * (activations @ events)
                shared = (counts.sum() + 1) / (steps.sum() + 10)
                rates[k] = (counts + SHRINKAGE) / (steps + SHRINKAGE / shared)
        return cls(states, activity.immunity, complex, rates)

    def weights(self, order: int) -> Floats:
        """Return the chance that each simplex activates a node in one step."""
        if order not in (1, 2):
            return super().weights(order)
        return -np.expm1(-self.rates[order])

    def effects(self, order: int) -> Any:
        """Return each simplex's rate, once for each node that it may activate.

        The rates are drawn toward each other, so they come without errors or tests.
        """
        if order not in (1, 2):
            self._decline(f"effects of order {order}", "Ask for 1 or 2.")
        effects = [
            Effect(target, tuple(k for k in simplex if k != target), 1, "", rate, np.nan)
            for simplex, rate in zip(
                self.complex.simplices(order).tolist(), self.rates[order]
            )
            for target in simplex
        ]
        return effects_table(effects, order, self.complex.node_names, len(effects))

    def score(self, signals: Signals) -> float:
        if values_on(signals, 0) is None:
            raise ValueError("score needs X0, as fit had.")
        two_states(signals, self.states)
        activity = Activity.of(signals, self.states[1], self.immunity)
        hazards, total = np.zeros(len(activity.activations[0])), 0.0
        for array, rates in zip(_levels(self.complex), self.rates):
            activations, steps = activity.exposure(array)
            hazards, total = hazards + rates @ activations, total + float(rates @ steps)
        log_likelihood = (np.log(-np.expm1(-hazards)) + hazards).sum() - total
        return float(log_likelihood) / max(len(timeline_of(signals).with_past(1)), 1)


def _levels(complex: SimplicialComplex) -> list[Ints]:
    """A node alone has no senders, so it is exposed whenever it is at risk."""
    return [complex.simplices(order) for order in (0, 1, 2)]
