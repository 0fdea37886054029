"""Costs from a model's `simplex_costs`, asked for in batches and checked."""

from functools import partial
from typing import Any

import numpy as np

from ..._utils.checks import real_array
from ..._utils.typing import Floats, Ints
from ...costs import LazyCosts
from ...signals import Signals
from ...topology._indexing import level_name
from ...topology._names import describe
from ._signed import SignedCosts, SignedList, screened, sized_costs
from ._task import Costs, Task

#: A batch has at most this many simplices times samples, since a user's code may well
#: gather every sample of every simplex. But it may always have SHORTEST_BATCH simplices.
BATCH_VALUES = 2**22
SHORTEST_BATCH = 16
#: Costs must be smaller than this in size, so that their sums cannot overflow.
LARGEST_COST = 1e290


def costs_in_batches(model: Any, task: Task) -> Costs:
    """Return the costs of all orders. Those above the edges are computed when needed."""
    measure = partial(_checked_costs, model, task.signals)
    length = min(LazyCosts.piece_length, BATCH_VALUES // len(task.signals))
    length = max(length, SHORTEST_BATCH)
    batches = np.array_split(task.pairs, 1 + len(task.pairs) // length)
    edge_costs = np.concatenate([measure(batch) for batch in batches])
    lists: list[SignedList] = [screened(task, task.pairs, edge_costs)]
    for order in range(2, task.order + 1):
        lists.append(
            LazyCosts(measure, order, task.n_nodes, task.pairs, task.runtime, length)
        )
    return sized_costs(SignedCosts(lists), task)


def _checked_costs(model: Any, signals: Signals, simplices: Ints) -> Floats:
    if not len(simplices):
        return np.empty(0)
    method = f"{type(model).__name__}.simplex_costs"
    result = model.simplex_costs(signals, simplices.copy())
    if np.shape(result) != (len(simplices),):
        raise ValueError(
            f"{method} got {level_name(simplices.shape[1] - 1)} of shape "
            f"{simplices.shape} and returned shape {np.shape(result)}. It must return "
            f"one cost for each: shape ({len(simplices)},)."
        )
    costs = real_array(result, f"The result of {method}")
    unusable = ~(np.abs(costs) < LARGEST_COST)
    if unusable.any():
        row = unusable.argmax()
        raise ValueError(
            f"{method} returned {str(costs[row]).replace('nan', 'NaN')} for "
            f"{describe(simplices[row], signals.node_names)}. Costs must be finite, and "
            "within 1e290 of zero; to rule out a pair, list it in forbidden_edges."
        )
    return costs
