"""Raw and normalized roughness as the cost."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._utils.checks import check_option
from ..._utils.typing import Floats, Ints
from ...costs import affine
from ...signals import Signals, is_undirected, values_on
from ...solver import CostList, Shortlist
from ...topology import SimplicialComplex
from ...topology._indexing import no_simplices
from .._builtin import BuiltinModel
from .._fitted import FittedModel
from ..checks import COUNTS, EPIDEMIC, SERIES, Diagnosis, Kind, warn_of_unused
from ..costing import Costs, Task
from ..gaussian._fitted import FittedGaussian
from ..gaussian._sizes import search_sizes
from ..smoothness._cost_list import RoughnessCosts, rounded
from ..smoothness._roughness import Roughness
from ..smoothness._sources import Observed, source_of

#: Normalized edges weigh as much as triangles, though the edge signals say far more. With
#: automatic sizes the triangles count this much more: about as under raw costs.
TRIANGLES_LEAD = 100


class Smoothness(BuiltinModel):
    """A simplex costs the roughness of the signals on its faces.

    The learners' ``cost="raw"`` and ``"normalized"``, with their parameters.
    """

    def __init__(
        self,
        smoothness: Any = "auto",
        node_smoothness: Any = None,
        edge_signals: Any = "min",
        normalized: bool = False,
    ) -> None:
        self.smoothness = smoothness
        self.node_smoothness = node_smoothness
        self.edge_signals = edge_signals
        self.normalized = normalized

    def fit_parameters(self, signals: Signals, complex: SimplicialComplex) -> FittedModel:
        return FittedGaussian.fit(signals, complex, self._kinds(signals))

    def _check_signals(self, signals: Signals) -> None:
        warn_of_unused(self, signals)
        kinds, rules = ("auto", "curl", "similarity"), ("min", "mean", "product")
        check_option(self.smoothness, "smoothness", kinds, or_callable=True)
        check_option(self.node_smoothness, "node_smoothness", (None,), or_callable=True)
        check_option(self.edge_signals, "edge_signals", rules, or_callable=True)

    def _misfit(self, seen: Diagnosis) -> Kind | str | None:
        if not seen.nodes_alone or self.node_smoothness:
            return None
        if (
            seen.two_states
            and seen.kind in (EPIDEMIC, SERIES)
            and seen.dependence.lagged > 20
        ):
            return "they are a binary series, and squared distance ignores time"
        if not self.normalized and seen.whole_counts and seen.plain_kind == COUNTS:
            return "they are counts, and squared distance links the nodes that have few"
        if not seen.unequal_scales:
            return None
        return (
            f"the nodes have different {seen.unequal_scales}, and squared distance ranks "
            "those, not the links"
        )

    def _all_costs(self, task: Task) -> Costs:
        nodes = values_on(task.signals, 0)
        both_measured = nodes is not None and values_on(task.signals, 1) is not None
        if self.normalized and both_measured and list(task.sizes[:2]) == [None, None]:
            task = replace(task, triangle_weight=TRIANGLES_LEAD * task.triangle_weight)
        costs = self._roughness_costs(task, self.normalized, self.normalized)
        # Counts and weights of words have no negative values; a Gaussian signal has.
        amounts = nodes is not None and not (nodes < 0).sum()
        graded = self.normalized and amounts and not self.node_smoothness
        return self._with_search(costs, task, graded)

    def _with_search(self, costs: Costs, task: Task, graded: bool) -> Costs:
        search = partial(search_sizes, task, costs, self._kinds(task.signals), graded)
        return replace(costs, search_sizes=search)

    def _measure(self, signals: Signals) -> Any:
        """Return the smoothness above the edges, with "auto" decided."""
        if self.smoothness != "auto":
            return self.smoothness
        undirected = values_on(signals, 1) is None or is_undirected(signals)
        return "similarity" if undirected else "curl"

    def _may_be_negative(self, signals: Signals) -> bool:
        """Tell whether a simplex above the edges may be taken beyond the size."""
        return callable(self.smoothness)

    def _kinds(self, signals: Signals) -> Sequence[str]:
        """Return the Laplacians that may explain the signals; a callable may be either."""
        measure = self._measure(signals)
        return ("curl", "similarity") if callable(measure) else (measure,)

    def _roughness_costs(
        self, task: Task, normalize_edges: bool, normalize_above: bool
    ) -> Costs:
        signals = task.signals
        kind = self._measure(signals)
        compute = partial(self._edge_costs, signals, task.pairs, normalize_edges)
        h1 = Shortlist(task.pairs, task.cache.under("edges").get(compute, task.runtime))
        unit = 1.0 if normalize_above else _typical(h1.costs, signals)
        lists: list[CostList] = [h1._replace(costs=rounded(h1.costs / unit))]
        exact: list[Callable[[Ints], Floats]] = [h1.of]
        for order, weight in enumerate(task.level_weights[1:], start=2):
            if order > task.order and not self._may_be_negative(signals):
                nothing = Shortlist(no_simplices(order), np.empty(0))
                lists.append(nothing)
                exact.append(nothing.of)
                continue
            source = source_of(signals, order - 1, self.edge_signals)
            if normalize_above and isinstance(source, Observed):
                # Normalized costs read many single rows, so a copy in row order pays.
                source = replace(source, values=np.ascontiguousarray(source.values))
            roughness = Roughness(source, kind, normalize_above)
            lists.append(RoughnessCosts(roughness, weight / unit, order, task))
            exact.append(partial(_weighted, roughness, weight))
        return Costs(lists, exact, unit, kind)

    def _edge_costs(self, signals: Signals, pairs: Ints, normalized: bool) -> Floats:
        if values_on(signals, 0) is None:
            return np.zeros(len(pairs))
        nodes = source_of(signals, 0, None)
        kind = self.node_smoothness or "similarity"
        costs = Roughness(nodes, kind, normalized, "node_smoothness")(pairs)
        # Two nodes without a common sample come after all others.
        worst = costs[np.isfinite(costs)].max(initial=0)
        return np.where(np.isfinite(costs), costs, 1.001 * worst or 1.0)


def _typical(costs: Floats, signals: Signals) -> float:
    """Return a number that scales as the costs do when the signals change units."""
    if costs.any():
        return float(np.median(np.abs(costs[costs != 0])))
    values = values_on(signals, 1)
    if values is None:
        return 1.0
    return float(np.nanmax(np.abs(values), initial=0)) ** 2 or 1.0


def _weighted(roughness: Roughness, weight: float, simplices: Ints) -> Floats:
    return affine(roughness(simplices), weight)
