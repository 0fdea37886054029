"""The Lagrangian relaxation of the sizes, solved by one minimum cut."""

from dataclasses import dataclass

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

from ..._utils.typing import Ints
from ..program._listing import LONGEST_LIST
from ..program._program import Choice, Program

#: With fewer simplices that gain, the flow is quick as it is.
SMALL_NETWORK = 5000


@dataclass(frozen=True)
class Cut:
    """The cheapest closed choice when `multipliers[k]` is taken off each cost of level k."""

    multipliers: Ints
    choice: Choice
    #: No feasible choice costs less.
    bound: int
    #: How many simplices each level lacks: the slope of the bound in the multipliers.
    shortfall: Ints
    #: The least that taking (if positive) or leaving a simplex adds to the bound.
    reduced_costs: list[Ints]

    def height_at(self, multipliers: Ints) -> int:
        """Return the Lagrangian of this choice at other multipliers."""
        steps = zip(self.shortfall.tolist(), (multipliers - self.multipliers).tolist())
        return self.bound + sum(slope * step for slope, step in steps)


def minimum_cut(program: Program, multipliers: Ints) -> Cut | None:
    """Solve the maximum-closure problem to which the multipliers reduce a program.

    Return None if the multipliers attract too many simplices.
    """
    levels = program.levels
    net = [np.where(lv.required, 0, lv.costs - p) for lv, p in zip(levels, multipliers)]
    if len(levels) > 1:
        _peel(levels[-1].faces, net[-1], net[-2])
    wanted = program.closure([costs < 0 for costs in net])
    # A simplex that costs nothing, faces included, needs no place in the network.
    free = program.interior([on & (costs <= 0) for on, costs in zip(wanted, net)])
    contested = [on & ~given for on, given in zip(wanted, free)]
    top = levels[-1]
    due = 4 * top.size + np.count_nonzero(top.costs < 0)
    # A flow hears neither the clock nor Ctrl-C, so it gets one list of spare simplices.
    if np.count_nonzero(contested[-1]) > due + LONGEST_LIST:
        return None
    choice = free
    if any(on.any() for on in contested):
        taken, residual = _flow(program, net, contested)
        for k, on in enumerate(contested):
            choice[k][on], net[k][on] = taken[k], residual[k]
    shortfall = np.array([lv.size - on.sum() for lv, on in zip(levels, choice)])
    penalty = sum(
        int(multiplier) * int(lack) for multiplier, lack in zip(multipliers, shortfall)
    )
    return Cut(
        multipliers, choice, int(program.objective(choice)) + penalty, shortfall, net
    )


def _peel(faces: Ints, net: Ints, net_of_faces: Ints) -> None:
    """Settle, in place, each face that costs more than all the simplices on it gain.

    It takes their gains, as a flow would. Long lists consist mostly of such simplices.
    """
    rows = np.flatnonzero(net < 0)
    while len(rows) > SMALL_NETWORK:
        # One row for each place of a face: NumPy is slow along short axes.
        their_faces, gains = faces.take(rows, axis=0).T.copy(), -net[rows]
        left = net_of_faces.copy()
        for place in their_faces:
            np.subtract.at(left, place, gains)
        safest, slack = their_faces[0], left[their_faces[0]]
        for place in their_faces[1:]:
            other = left[place]
            safest = np.where(other > slack, place, safest)
            slack = np.maximum(other, slack)
        settled = slack >= 0
        np.subtract.at(net_of_faces, safest, gains * settled)
        net[rows] *= ~settled
        if 8 * settled.sum() < len(rows):
            return
        rows = rows[~settled]


def _flow(
    program: Program, net: list[Ints], contested: Choice
) -> tuple[Choice, list[Ints]]:
    """Let gains flow to the faces that cost; return the source side and what is left."""
    starts = np.cumsum([0, *(on.sum() for on in contested)])
    vertex = [start + np.cumsum(on) - 1 for start, on in zip(starts, contested)]
    costs = np.concatenate([values[on] for values, on in zip(net, contested)])
    inner, gains = np.arange(len(costs)), costs < 0
    source, sink = len(costs), len(costs) + 1
    tails, heads = [np.where(gains, source, inner)], [np.where(gains, inner, sink)]
    for k in range(1, len(contested)):
        faces = program.levels[k].faces[contested[k]]
        row, column = np.nonzero(contested[k - 1][faces])
        tails.append(starts[k] + row)
        heads.append(vertex[k - 1][faces[row, column]])
    capacities = np.full(sum(map(len, tails)), 1 - costs[gains].sum())
    capacities[inner] = np.abs(costs)

    network = SimpleMaxFlow()
    arcs = network.add_arcs_with_capacity(
        np.concatenate(tails, dtype=np.int32),
        np.concatenate(heads, dtype=np.int32),
        capacities,
    )
    if (status := network.solve(source, sink)) != network.OPTIMAL:
        raise RuntimeError(f"The maximum flow ended with {status}.")
    taken = np.zeros(sink + 1, dtype=bool)
    taken[network.get_source_side_min_cut()] = True
    residual = costs - np.sign(costs) * network.flows(arcs[inner])
    return np.split(taken[inner], starts[1:-1]), np.split(residual, starts[1:-1])
