"""The rates on a given complex, for weights and the held-out likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._utils.typing import Floats, Ints, Mask
from ...signals import Signals, timeline_of, values_on
from ...topology import SimplicialComplex
from .._effects import Effect, effects_table
from .._fitted import FittedModel, decline
from ._activity import Activity
from ._states import two_states

#: The shape of the gamma prior that draws each rate toward those of its order.
SHRINKAGE = 3.0
#: Rounds of expectation and maximisation.
EM_ROUNDS = 60
#: All rates start here. In the pooled rate of an order, it counts as one event.
FIRST_RATE = 0.1


@dataclass(frozen=True)
class FittedContagion(FittedModel):
    """A background rate for each node, and a rate for each edge and triangle."""

    states: tuple[float, float]
    immunity: bool
    complex: SimplicialComplex
    #: Of the nodes, the edges and the triangles.
    rates: Sequence[Floats]
    #: Whether each ever had the chance to activate a node.
    exposed: Sequence[Mask]

    @classmethod
    def fit(cls, signals: Signals, complex: SimplicialComplex) -> Self:
        """Maximise the posterior by expectation and maximisation."""
        states = two_states(signals)
        activity = Activity.of(signals, states[1])
        exposures = [activity.exposure(array) for array in _levels(complex)]
        levels = [(activations.astype(float), steps) for activations, steps in exposures]
        rates = [np.full(len(steps), FIRST_RATE) for _, steps in levels]
        for _ in range(EM_ROUNDS):
            # An activation is one or more Poisson events, shared out by the rates.
            hazards = sum(r @ activations for r, (activations, _) in zip(rates, levels))
            events_per_rate = 1 / -np.expm1(-hazards)
            for k, (activations, steps) in enumerate(levels):
                events = rates[k] * (activations @ events_per_rate)
                pooled = (events.sum() + 1) / (steps.sum() + 1 / FIRST_RATE)
                rates[k] = (events + SHRINKAGE) / (steps + SHRINKAGE / pooled)
        return cls(
            states, activity.immunity, complex, rates, [steps > 0 for _, steps in levels]
        )

    def weights(self, order: int) -> Floats:
        """Return the chance that each simplex activates a node in one step; NaN if untried."""
        if order not in (1, 2):
            return super().weights(order)
        return np.where(self.exposed[order], -np.expm1(-self.rates[order]), np.nan)

    def effects(self, order: int) -> Any:
        """Return each simplex's rate, once for each node that it may activate.

        The rates are drawn toward each other, so they come without errors or tests.
        """
        if order not in (1, 2):
            decline(self, f"effects of order {order}", "Ask for 1 or 2.")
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
        hazards = np.zeros(len(activity.activations[0]))
        total = 0.0
        for array, rates in zip(_levels(self.complex), self.rates):
            activations, steps = activity.exposure(array)
            hazards += rates @ activations
            total += float(rates @ steps)
        # An activation adds log(1 - exp(-hazard)), and any other step at risk -hazard.
        # `total` sums the hazards of both kinds, so those of the activations are added back.
        log_likelihood = (np.log(-np.expm1(-hazards)) + hazards).sum() - total
        return float(log_likelihood) / max(len(timeline_of(signals).with_past(1)), 1)


def _levels(complex: SimplicialComplex) -> list[Ints]:
    """Return the nodes, edges and triangles.

    A node alone is exposed whenever it is at risk, so its rate is the background.
    """
    return [complex.simplices(order) for order in (0, 1, 2)]
