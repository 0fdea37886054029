"""Local search under a cap: free some triangles, and let CP-SAT pack the room anew.

Greedy steps do badly here, as one more cheap triangle may take a long chain of swaps.
"""

import numpy as np

from .._runtime import Runtime
from .._typing import Ints
from ._cpsat import branch_and_bound
from ._program import Choice, Program

#: Deterministic seconds for one part, and parts without gain before giving up.
EFFORT, PATIENCE = 0.04, 40
#: A program this small is quicker to solve whole.
FEW_VARIABLES = 300


def repack(program: Program, start: Choice, reduced: Ints, runtime: Runtime) -> Choice:
    """Return the best choice met, given the reduced costs of the triangles."""
    rng = np.random.default_rng(runtime.seed)
    triangles, best, idle = program.levels[1], start, 0
    if program.n_free < FEW_VARIABLES or not start[1].any():
        return start
    # Triangles that the relaxation wants are freed last.
    typical = np.median(np.abs(reduced)) + 1
    firmness = (1 + np.abs(reduced) / typical) ** -np.sign(reduced)
    share = min(0.3, 100 / start[1].sum())
    while share < 1 and idle < PATIENCE and not runtime.expired():
        nearness = rng.random(triangles.simplices.max() + 1)[triangles.simplices].min(1)
        hold = (nearness + 0.03) * firmness
        kept = best[1] & (hold > np.quantile(hold[best[1]], share))
        allowed = [np.ones_like(on) for on in best]
        allowed[1] = kept | ~triangles.blocked(kept, len(best[0]))
        required = [np.zeros_like(on) for on in best]
        required[1] = kept
        part = program.restrict(allowed, required)
        hint = part.choose(program.simplices(best))
        found, bound = branch_and_bound(part, hint, runtime, effort=EFFORT)
        share *= 1.1 if found and bound == part.objective(found) else 0.9
        idle += 1
        if found and part.objective(found) < program.objective(best):
            best, idle = program.choose(part.simplices(found)), 0
    return best
