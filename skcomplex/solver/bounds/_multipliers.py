"""The multipliers with the best bound, by cutting planes in a trust region."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from ortools.linear_solver.pywraplp import Solver

from ..._utils.runtime import Runtime
from ..._utils.typing import Floats
from ..program._grid import STEPS, TOLERANCE, threshold
from ..program._program import Program
from ._cut import Cut, minimum_cut

MOST_CUTS_PER_LEVEL, MOST_REFUSALS = 60, 4


def ascend(program: Program, runtime: Runtime) -> Iterator[Cut]:
    """Yield cuts of an integer program until their bound can rise no further."""
    levels = program.levels
    # Above its floor a multiplier would attract simplices that are not listed.
    ceiling = np.array([min(level.floor, 8 * STEPS) for level in levels])
    multipliers = np.minimum([threshold(level) for level in levels], ceiling).astype(
        np.int64
    )
    # Small first steps keep the networks small.
    radius, at_rim = STEPS / (1 + sum(level.size for level in levels)), False
    enough = TOLERANCE / 8 if runtime.exact else 1e-5 * STEPS
    cuts: list[Cut] = []
    refusals = 0
    for _ in runtime.rounds(MOST_CUTS_PER_LEVEL * len(levels)):
        cut = minimum_cut(program, multipliers)
        if cut is None:
            radius, at_rim, refusals = radius / 3, False, refusals + 1
        else:
            yield cut
            cuts.append(replace(cut, reduced_costs=[]))
        best = max(cuts, key=lambda cut: cut.bound)
        if best is cuts[-1] and at_rim:
            radius *= 3
        low = np.maximum(-best.multipliers, -radius)
        high = np.minimum(ceiling - best.multipliers, radius)
        step, promised = _best_step(cuts, best, low, high)
        at_rim = np.abs(step).max() > 0.99 * radius
        multipliers = best.multipliers + np.rint(step).astype(np.int64)
        tried = any(np.array_equal(multipliers, cut.multipliers) for cut in cuts)
        if tried or promised < enough or refusals > MOST_REFUSALS:
            return


def _best_step(
    cuts: Sequence[Cut], best: Cut, low: Floats, high: Floats
) -> tuple[Floats, float]:
    """Maximise the lowest of the cuts' planes, in a box around the best multipliers."""
    scale = 2.0**16  # puts one step of the grid well above the solver's tolerances
    lp = Solver.CreateSolver("GLOP")
    step = [lp.NumVar(a / scale, b / scale, "") for a, b in zip(low, high)]
    gain = lp.NumVar(-lp.infinity(), lp.infinity(), "")
    for cut in cuts:
        height = cut.height_at(best.multipliers) - best.bound
        plane = lp.Constraint(-lp.infinity(), height / scale)
        plane.SetCoefficient(gain, 1)
        for variable, slope in zip(step, cut.shortfall.tolist()):
            plane.SetCoefficient(variable, -slope)
    lp.Objective().SetCoefficient(gain, 1)
    lp.Objective().SetMaximization()
    if lp.Solve() != lp.OPTIMAL:
        return np.zeros(len(step)), 0.0
    found = scale * np.array([variable.solution_value() for variable in step])
    return np.clip(found, low, high), scale * gain.solution_value()
