"""An integer program handed to CP-SAT."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
from ortools.sat.python import cp_model

from ..._utils.runtime import Runtime
from ..program._grid import TOLERANCE
from ..program._program import Choice, Program
from ._encoding import Model

#: CP-SAT is slow to start and to stop on more variables than this.
MOST_VARIABLES = 100_000


def branch_and_bound(
    program: Program,
    hint: Choice | None,
    runtime: Runtime,
    on_bound: Callable[[float], None],
) -> tuple[Choice | None, float]:
    """Return the best choice found and a lower bound, infinite if there is no choice."""
    model = Model(program, hint)
    model.constrain(runtime)
    return run_model(model, program, TOLERANCE, runtime, on_bound)[:2]


def run_model(
    model: Model,
    program: Program,
    tolerance: float,
    runtime: Runtime,
    on_bound: Callable[[float], None] | None = None,
) -> tuple[Choice | None, float, bool]:
    """Return a choice, a bound, and whether the gap is within the tolerance."""
    if runtime.expired():
        return None, -math.inf, False
    solver = cp_model.CpSolver()
    settings = solver.parameters
    settings.num_workers = 1  # more would break ties by chance
    settings.linearization_level = 2
    settings.random_seed = runtime.seed
    settings.absolute_gap_limit = tolerance
    settings.catch_sigint_signal = False
    if on_bound:
        solver.best_bound_callback = on_bound

    status = _run_interruptibly(solver, model.cp, runtime)
    if status == cp_model.INFEASIBLE:
        return None, math.inf, False
    if status == cp_model.MODEL_INVALID:
        raise RuntimeError(f"CP-SAT refused the model: {model.cp.validate()}")
    runtime.timed_out |= status != cp_model.OPTIMAL
    if status == cp_model.UNKNOWN:
        return None, -math.inf, False
    values = np.array(solver.response_proto.solution, dtype=np.int64)
    ends = np.cumsum([len(level.costs) for level in program.levels])
    choice = np.split(values > 0, ends)[:-1]
    if status == cp_model.OPTIMAL:
        return choice, model.objective_at(values), True
    return choice, solver.best_objective_bound, False


def _run_interruptibly(
    solver: cp_model.CpSolver, model: cp_model.CpModel, runtime: Runtime
) -> cp_model.CpSolverStatus:
    """Solve in another thread, so that this one still hears Ctrl-C and the clock."""
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(solver.solve, model)
        try:
            while not wait([running], timeout=0.05).done and not runtime.expired():
                pass
        finally:
            # A request to stop is lost if the search has not begun, so it is repeated.
            while not running.done():
                solver.stop_search()
                wait([running], timeout=0.05)
        return running.result()
