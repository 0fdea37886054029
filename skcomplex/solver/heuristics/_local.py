"""Local search: tear out part of a choice and rebuild it, with some noise."""

import numpy as np

from ..._utils.runtime import Runtime
from ..program._grid import TOLERANCE
from ..program._program import Choice, Program
from ._repair import marginal_costs, polish, repair

#: Simplices visited, over all rebuilds since the last gain, before the search gives up.
PATIENCE = 3_000_000
MOST_REBUILDS = 1000


def improve(
    program: Program,
    start: Choice,
    bound: int,
    rng: np.random.Generator,
    runtime: Runtime,
) -> Choice:
    """Return the best choice met. Only the deadline makes it depend on the clock."""
    best = current = start
    least = cost = program.objective(start)
    patience = min(program.n_free // 2, PATIENCE // program.n_variables, MOST_REBUILDS)
    idle = 0
    while idle < patience and least - bound > TOLERANCE and not runtime.expired():
        idle += 1
        rebuilt = _rebuild(program, current, rng)
        if rebuilt is None:
            continue
        value = program.objective(rebuilt)
        # Steps uphill, small beside the gap, lead out of local optima.
        if value <= cost + 0.05 * (least - bound) * rng.exponential():
            current, cost = rebuilt, value
        if value < least:
            idle *= value > least - 1e-3 * (least - bound)
            best, least = rebuilt, value
    return best


def _rebuild(program: Program, choice: Choice, rng: np.random.Generator) -> Choice | None:
    levels = program.levels
    k = int(rng.integers(1, len(levels)))
    level, kept = levels[k], [on.copy() for on in choice]
    if not len(level.costs):
        return None
    loose = np.flatnonzero(choice[k] & ~level.required)
    move = rng.integers(4) if len(loose) else 0
    if move == 0:  # start anew from a stranger, beside the old choice or in its place
        if len(loose) < 50 and rng.random() < 0.5:
            kept[k][loose] = False
        kept[k][level.by_cost[int(len(level.costs) * rng.random() ** 3)]] = True
    elif move == 1:  # give up a node
        node = rng.choice(level.simplices[rng.choice(loose)])
        kept[k][loose[(level.simplices[loose] == node).any(axis=1)]] = False
    elif move == 2:  # give up the faces of a simplex
        shared = np.isin(level.faces[loose], level.faces[rng.choice(loose)])
        kept[k][loose[shared.any(axis=1)]] = False
    else:
        kept[k][rng.choice(loose, rng.integers(1, 9))] = False
    # Faces look cheaper than they are, since later simplices may share them.
    least = rng.uniform(0.2, 1)
    discounts = [rng.uniform(least, 1, len(on)) for on in choice[:-1]]
    rebuilt = repair(
        program,
        program.interior(kept) if k + 1 < len(levels) else kept,
        marginal_costs(program, choice),
        discounts=discounts,
        overshoot=int(rng.integers(min(level.size, 8) + 1)),
    )
    return rebuilt and polish(program, rebuilt)
