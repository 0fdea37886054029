"""The linear relaxation, rounded one triangle at a time."""

from math import inf

import numpy as np
from ortools.linear_solver.pywraplp import Solver

from .._runtime import Runtime
from .._typing import Floats, Mask
from ._grid import STEPS
from ._program import Choice, Program

SCALE = STEPS / 1000


class Relaxation:
    """The relaxation of a small program, kept warm between solves."""

    def __init__(self, program: Program, runtime: Runtime) -> None:
        self._runtime, self._required = runtime, program.levels[1].required
        self._lp = lp = Solver.CreateSolver("GLOP")
        lp.SetSolverSpecificParametersAsString(
            "use_preprocessing:false use_dual_simplex:true"
        )
        self._variables: list[list] = []
        for level in program.levels:
            own = [lp.NumVar(float(low), 1, "") for low in level.required]
            size, rooms = lp.Constraint(level.size, inf), {}
            for variable, cost, faces in zip(
                own, level.costs / SCALE, level.faces.tolist()
            ):
                lp.Objective().SetCoefficient(variable, cost)
                size.SetCoefficient(variable, 1)
                for face in faces:
                    below, inclusion = self._variables[-1][face], lp.Constraint(0, inf)
                    inclusion.SetCoefficient(below, 1)
                    inclusion.SetCoefficient(variable, -1)
                    if level.cap:
                        if face not in rooms:
                            rooms[face] = lp.Constraint(0, inf)
                            rooms[face].SetCoefficient(below, level.cap)
                        rooms[face].SetCoefficient(variable, -1)
            self._variables.append(own)

    def dive(
        self, kept: Mask, cutoff: float, rng: np.random.Generator
    ) -> tuple[Choice | None, int]:
        """Round, with the `kept` triangles fixed, while the cost stays under the cutoff.

        Also return the number of steps taken.
        """
        triangles = self._variables[1]
        for variable, low in zip(triangles, (kept | self._required).tolist()):
            variable.SetBounds(low, 1)
        cost, steps, rises = self._solve(), 0, []
        while cost < cutoff:
            values = self._values(1)
            split = np.flatnonzero((values > 1e-6) & (values < 1 - 1e-6))
            if not len(split):
                return [self._values(k) > 0.5 for k in range(len(self._variables))], steps
            variable = triangles[
                split[(values[split] + 0.1 * rng.random(len(split))).argmax()]
            ]
            variable.SetBounds(1, 1)
            taking = self._solve()
            rises.append(taking - cost)
            cost, steps = taking, steps + 1
            # After a steep rise, see whether leaving the triangle out is better.
            if taking >= cutoff or rises[-1] > 2 * np.mean(rises):
                variable.SetBounds(0, 0)
                if (cost := self._solve()) > taking:
                    variable.SetBounds(1, 1)
                    cost = self._solve() if taking < cutoff else taking
        return None, steps

    def _solve(self) -> float:
        if self._runtime.expired() or self._lp.Solve() != Solver.OPTIMAL:
            return inf
        return SCALE * self._lp.Objective().Value()

    def _values(self, k: int) -> Floats:
        return np.array([variable.solution_value() for variable in self._variables[k]])
