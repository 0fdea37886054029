"""The costs of all levels, from the signals and a learner's settings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import fsum
from typing import Any

import numpy as np

from .._checks import check_number, check_option
from .._runtime import Runtime
from .._typing import Floats, Ints
from ..signals import Signals
from ..solver._listing import CostTable, Shortlist
from ._candidates import Edges
from ._likelihood import likelihood_costs
from ._smoothness import Smoothness
from ._sources import source_of
from ._table import LazyCosts, rounded


@dataclass(frozen=True)
class CostSettings:
    """The parameters of a learner that shape the costs."""

    smoothness: Any
    node_smoothness: Any
    cost: str
    triangle_weight: float
    edge_signals: Any

    def __post_init__(self) -> None:
        kinds, rules = ("auto", "curl", "similarity"), ("min", "mean", "product")
        check_option(self.smoothness, "smoothness", kinds, or_callable=True)
        check_option(self.node_smoothness, "node_smoothness", (None,), or_callable=True)
        check_option(self.edge_signals, "edge_signals", rules, or_callable=True)
        check_option(self.cost, "cost", ("raw", "normalized", "likelihood"))
        check_number(self.triangle_weight, "triangle_weight", most=1e20)
        if self.cost == "likelihood" and (
            callable(self.smoothness) or self.node_smoothness
        ):
            raise ValueError(
                'cost="likelihood" has no model for a callable smoothness. Use "curl" or '
                '"similarity", or cost="raw".'
            )

    def kind_for(self, signals: Signals) -> Any:
        """Return the smoothness above the edges, with "auto" decided."""
        if self.smoothness != "auto":
            return self.smoothness
        return "similarity" if signals._levels[1] is None else "curl"


@dataclass(frozen=True)
class Costs:
    """For the solver, a table of each order in multiples of `unit`."""

    tables: Sequence[CostTable]
    unit: float
    #: The same costs in their own units, and not rounded.
    exact: Sequence[Callable[[Ints], Floats]]

    def objective(self, simplices: Sequence[Ints]) -> float:
        """Return the total cost of the simplices of each order."""
        return fsum(np.concatenate([of(own) for of, own in zip(self.exact, simplices)]))


def make_costs(
    signals: Signals,
    settings: CostSettings,
    edges: Edges,
    sizes: Sequence[int | None],
    runtime: Runtime,
) -> Costs:
    """Return the costs of as many levels as there are sizes."""
    h1 = Shortlist(edges.allowed, _edge_costs(signals, settings, edges.allowed))
    unit = _typical(h1.costs, signals) if settings.cost == "raw" else 1.0
    tables: list[CostTable] = [h1._replace(costs=rounded(h1.costs / unit))]
    exact: list[Callable[[Ints], Floats]] = [h1.of]
    kind = settings.kind_for(signals)
    weights = [1.0, float(settings.triangle_weight), *[1.0] * (len(sizes) - 2)]
    for order, weight in enumerate(weights[1:], start=2):
        source = source_of(signals, order - 1, settings.edge_signals)
        measure = Smoothness(source, kind, settings.cost != "raw")
        factor = weight / unit
        tables.append(
            LazyCosts(measure, order, signals.n_nodes, h1.simplices, factor, runtime)
        )
        exact.append(_weighted(measure, weight))
    if settings.cost == "likelihood":
        found = likelihood_costs(signals, kind, tables, edges.required, sizes, runtime)
        for k, listed in found.items():
            tables[k] = listed._replace(costs=weights[k] * listed.costs)
            exact[k] = tables[k].of
    return Costs(tables, unit, exact)


def _edge_costs(signals: Signals, settings: CostSettings, pairs: Ints) -> Floats:
    if signals._levels[0] is None:
        return np.zeros(len(pairs))
    nodes, normalized = source_of(signals, 0, None), settings.cost == "normalized"
    kind = settings.node_smoothness or "similarity"
    costs = Smoothness(nodes, kind, normalized, "node_smoothness")(pairs)
    # Two nodes without a common sample come after all others.
    worst = costs[np.isfinite(costs)].max(initial=0)
    return np.where(np.isfinite(costs), costs, 1.001 * worst or 1.0)


def _typical(costs: Floats, signals: Signals) -> float:
    """Return a number that scales as the costs do when the signals change units."""
    if costs.any():
        return float(np.median(np.abs(costs[costs != 0])))
    values = signals._levels[1]
    return (
        1.0 if values is None else float(np.nanmax(np.abs(values), initial=0)) ** 2 or 1.0
    )


def _weighted(measure: Smoothness, weight: float) -> Callable[[Ints], Floats]:
    return lambda simplices: weight * measure(simplices)
