"""The linear relaxation of a packing, rounded a few triangles at a time."""

from itertools import count
from math import inf

import numpy as np
from ortools.linear_solver.linear_solver_pb2 import MPModelProto, MPSolutionResponse
from ortools.linear_solver.pywraplp import Solver

from ..._utils.runtime import Runtime
from ..._utils.typing import Floats, Ints, Mask
from ..program._grid import STEPS
from ..program._program import Level

SCALE = STEPS / 1000
SETTINGS = "use_preprocessing:false use_dual_simplex:true use_scaling:false"


class Dive:
    """Fill the capacity that the `kept` triangles leave. An edge is paid for once."""

    def __init__(
        self,
        level: Level,
        face_costs: Floats,
        kept: Mask,
        offered: Ints,
        runtime: Runtime,
    ) -> None:
        self._kept, self._runtime, self.steps = kept, runtime, 0
        self._level, self._face_costs = level, face_costs
        self._rows, self._faces = offered, level.faces[offered]
        self._load, self._paid = (
            level.load(kept, len(face_costs)),
            packing_cost(level, face_costs, kept),
        )
        order = np.argsort(self._faces.ravel(), kind="stable")
        edges, starts = np.unique(self._faces.ravel()[order], return_index=True)
        unpaid = edges[(self._load[edges] == 0) & (face_costs[edges] > 0)]
        #: The variable of each edge that is still to pay for, after those of the triangles.
        self._edges = dict(zip(unpaid.tolist(), count(len(offered))))
        model, members, ends = (
            MPModelProto(),
            (order // 3).tolist(),
            [*starts[1:].tolist(), len(order)],
        )
        for cost in (np.r_[level.costs[offered], face_costs[unpaid]] / SCALE).tolist():
            model.variable.add(lower_bound=0, upper_bound=1, objective_coefficient=cost)
        capacities = ((level.cap or 0) - self._load[edges]).tolist()
        for edge, capacity, start, end in zip(
            edges.tolist(), capacities, starts.tolist(), ends
        ):
            row, ones = members[start:end], [1] * (end - start)
            if edge in self._edges:
                row, ones, capacity = (
                    [*row, self._edges[edge]],
                    [*ones, -min(capacity, len(row))],
                    0,
                )
            if len(row) > capacity:
                model.constraint.add(
                    var_index=row, coefficient=ones, upper_bound=capacity
                )
        model.constraint.add(
            var_index=range(len(offered)),
            coefficient=[1] * len(offered),
            lower_bound=level.size - int(kept.sum()),
        )
        self._lp = Solver.CreateSolver("GLOP")
        self._lp.LoadModelFromProto(model)
        self._lp.SetSolverSpecificParametersAsString(SETTINGS)

    def run(self, cutoff: float, rng: np.random.Generator) -> Mask | None:
        """Return all triangles of a packing, unless the cost passes the cutoff first."""
        cost, rises = self._solve(), []
        cutoff -= 1e-7 * abs(cutoff) if cutoff < inf else 0
        while cost < cutoff:
            values = self._values()
            split = np.flatnonzero((values > 1e-6) & (values < 1 - 1e-6))
            if not len(split):
                found = self._kept.copy()
                found[self._rows[values > 0.5]] = True
                return (
                    found
                    if packing_cost(self._level, self._face_costs, found) < cutoff
                    else None
                )
            ranked = split[np.argsort(-values[split] - 0.3 * rng.random(len(split)))]
            first, others = ranked[0], ranked[1 : 1 + len(split) // 20]
            for row in (first, *others[values[others] > 0.75]):
                self._fix(row, 1)
            taking = self._solve()
            rises.append(taking - cost)
            cost, self.steps = taking, self.steps + 1
            # After a steep rise, see whether leaving the triangle out is better.
            if taking >= cutoff or rises[-1] > 1.5 * np.mean(rises):
                self._fix(first, 0)
                if (cost := self._solve()) > taking:
                    self._fix(first, 1)
                    cost = self._solve() if taking < cutoff else taking
        return None

    def _fix(self, row: int, value: int) -> None:
        """Fix a triangle, and charge the whole cost for the edges of those taken."""
        triangle = self._lp.variable(int(row))
        self._load[self._faces[row]] += value - int(triangle.lb())
        triangle.SetBounds(value, value)
        for edge in self._faces[row].tolist():
            if edge in self._edges:
                self._lp.variable(self._edges[edge]).SetLb(float(self._load[edge] > 0))

    def _solve(self) -> float:
        if self._runtime.expired():
            return inf
        self._lp.SetTimeLimit(1 + int(1000 * min(self._runtime.remaining, 1e6)))
        if self._lp.Solve() != Solver.OPTIMAL:
            return inf
        return self._paid + SCALE * self._lp.Objective().Value()

    def _values(self) -> Floats:
        self._lp.FillSolutionResponseProto(response := MPSolutionResponse())
        return np.array(response.variable_value)[: len(self._rows)]


def packing_cost(level: Level, face_costs: Floats, chosen: Mask) -> float:
    """Return the cost of triangles, with the costs of their edges."""
    return float(
        level.costs[chosen].sum()
        + face_costs[level.load(chosen, len(face_costs)) > 0].sum()
    )
