"""Local search under a cap: free some triangles, and pack the room anew by a dive.

Greedy steps do badly here, as one more cheap triangle may take a long chain of swaps.
"""

from math import inf

import numpy as np

from .._runtime import Runtime
from .._typing import Ints, Mask
from ._dive import Relaxation
from ._program import Choice, Program
from ._repair import going_prices, polish, repair

#: Fresh starts, and dives after each, that may bring no gain before the search moves on.
STARTS, DIVES = 3, 25
#: The part that is freed grows or shrinks so that a dive takes about this many steps.
STEPS = 6
#: A smaller program is quicker to solve whole; a larger one is too slow to dive in.
FEW_VARIABLES, MANY_VARIABLES = 300, 10_000


def repack(program: Program, start: Choice, reduced: Ints, runtime: Runtime) -> Choice:
    """Return the best choice met, given the reduced costs of the triangles."""
    if program.n_free < FEW_VARIABLES or program.n_variables > MANY_VARIABLES:
        return start
    rng, relaxation = np.random.default_rng(runtime.seed), Relaxation(program, runtime)
    simplices, prices = program.levels[1].simplices, going_prices(program, start)
    # Triangles that the relaxation wants are freed last.
    firmness = (1 + np.abs(reduced) / (np.median(np.abs(reduced)) + 1)) ** -np.sign(
        reduced
    )

    def dive(kept: Mask, cutoff: float) -> tuple[Choice | None, int]:
        rounded, steps = relaxation.dive(kept, cutoff, rng)
        found = rounded and repair(program, rounded, prices)
        return found and polish(program, found), steps

    def descend(current: Choice) -> Choice:
        share, idle = 0.3, 0
        while idle < DIVES and current[1].any() and not runtime.expired():
            hold = (
                rng.random(simplices.max() + 1)[simplices].min(axis=1) + 0.03
            ) * firmness
            cost = program.objective(current)
            kept = current[1] & (hold > np.quantile(hold[current[1]], share))
            found, steps = dive(kept, cost - 1e-7 * abs(cost))
            share, idle = min(share * (1.05 if steps < STEPS else 0.95), 1), idle + 1
            if found and program.objective(found) < cost:
                current, idle = found, 0
        return current

    best, failures = start, 0
    while failures < STARTS and not runtime.expired():
        fresh, steps = dive(np.zeros_like(start[1]), inf)
        if fresh and not steps:  # the relaxation needed no rounding
            return min(best, fresh, key=program.objective)
        found, failures = descend(fresh or best), failures + 1
        if program.objective(found) < program.objective(best):
            best, failures = found, 0
    return best
