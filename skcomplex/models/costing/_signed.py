"""Signed costs: the program takes what pays, unless a size is given."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._utils.typing import Floats, Ints
from ...costs import LazyCosts, ScreenedCosts
from ...solver import Shortlist
from ...topology._indexing import cliques, faces_of, no_simplices
from ._task import Costs, Task

SignedList = LazyCosts | ScreenedCosts


class SignedCosts(NamedTuple):
    """The costs of the lowest orders, whatever the sizes and the cap."""

    lists: Sequence[SignedList]
    #: If the model has them: for each cost list, those of the simplices that it lists.
    probabilities: Sequence[Floats] = ()
    p_values: Sequence[Floats] = ()


def sized_costs(signed: SignedCosts, task: Task) -> Costs:
    """Weigh the levels, and shift each whose size is given until no surplus pays.

    A shift is the same for all complexes of equal sizes, so it keeps their ranking.
    """
    lists = signed.lists
    weighted = [
        cost_list if weight == 1 else cost_list.rescaled(weight, 0)
        for cost_list, weight in zip(
            up_to(len(task.sizes), lists, task), task.level_weights
        )
    ]
    shifted, rounding = list(weighted), 0.0
    for k, size in enumerate(task.sizes):
        if size is not None and (lowest := weighted[k].lowest()) < 0:
            # An edge beyond C1 must not pay through its triangles either.
            free_above = k == 0 and task.sizes[1] is None
            shift = _most_gain_on_an_edge(weighted[1]) * 2 if free_above else 0
            shifted[k] = weighted[k].rescaled(1, shift - lowest)
            if (error := np.spacing(shift - lowest)) > 1e-9 * _usual(
                weighted[k], k, task
            ):
                rounding = max(rounding, error)

    def by_order(columns: Sequence[Floats]) -> dict[int, Shortlist]:
        return {
            order: Shortlist(listed.simplices, values)
            for order, (cost_list, values) in enumerate(zip(lists, columns), start=1)
            if (listed := cost_list.listed)
        }

    return Costs(
        shifted,
        [cost_list.of for cost_list in weighted],
        l0_penalty=0,
        rounding=rounding,
        probabilities=by_order(signed.probabilities),
        p_values=by_order(signed.p_values),
    )


def up_to(order: int, lists: Sequence[SignedList], task: Task) -> list[SignedList]:
    """Add the levels that a model has no term for: the mean cost of a simplex's faces."""
    extended = list(lists)
    for k in range(len(lists) + 1, order + 1):
        if k > task.order:
            extended.append(screened(task, no_simplices(k), np.empty(0)))
            continue

        def over_faces(simplices: Ints, below: SignedList = extended[-1]) -> Floats:
            faces = faces_of(simplices).reshape(-1, simplices.shape[1] - 1)
            return below.of(faces).reshape(simplices.shape).mean(axis=1)

        extended.append(LazyCosts(over_faces, k, task.n_nodes, task.pairs, task.runtime))
    return extended


def screened(
    task: Task, simplices: Ints, costs: Floats, rest: float = np.inf
) -> ScreenedCosts:
    """Return the list in which unlisted candidates cost `rest`, and none costs more."""
    listed = Shortlist(simplices, np.minimum(costs, rest))
    return ScreenedCosts(listed, task.n_nodes, task.pairs, rest)


def _usual(cost_list: SignedList, k: int, task: Task) -> float:
    """Return the size of a lower quartile among some costs of the level at place k."""
    sizes = np.abs(cost_list.of(next(cliques(task.pairs, k + 1))[:256]))
    return (
        float(np.quantile(sizes, 0.25, method="lower"))
        if len(sizes := sizes[sizes > 0])
        else np.inf
    )


def _most_gain_on_an_edge(triangles: SignedList) -> float:
    simplices, costs, _ = triangles.cheapest(0)
    edge = np.unique(faces_of(simplices).reshape(-1, 2), axis=0, return_inverse=True)[1]
    return float(np.bincount(edge.ravel(), -costs.repeat(3)).max(initial=0))
