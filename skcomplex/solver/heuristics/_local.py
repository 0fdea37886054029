"""Large neighbourhood search: remove part of a choice and rebuild it, with some noise."""

import numpy as np

from ..._utils.runtime import Runtime
from ..program._grid import TOLERANCE
from ..program._program import Choice, Program
from ._repair import marginal_costs, polish, repair

#: The search gives up after this many simplices visited, or this many rebuilds, since
#: the last improvement.
PATIENCE = 3_000_000
MOST_REBUILDS = 1000
#: An improvement counts for that only if it closes this share of the gap to the bound.
LEAST_PROGRESS = 1e-3
#: The most simplices that a rebuild drops at random, or adds beyond the size.
MOST_MOVED = 8
#: The smallest factor by which a rebuild scales the cost of a face.
LEAST_DISCOUNT = 0.2


def improve(
    program: Program,
    start: Choice,
    bound: int,
    rng: np.random.Generator,
    runtime: Runtime,
) -> Choice:
    """Return the best choice found. Only the deadline makes it depend on the clock."""
    best, best_cost = start, program.objective(start)
    patience = min(program.n_free // 2, PATIENCE // program.n_variables, MOST_REBUILDS)
    idle = 0
    while idle < patience and best_cost - bound > TOLERANCE and not runtime.expired():
        idle += 1
        rebuilt = _rebuild(program, best, rng)
        if rebuilt is None:
            continue
        cost = program.objective(rebuilt)
        if cost <= best_cost - LEAST_PROGRESS * (best_cost - bound):
            idle = 0
        if cost <= best_cost:
            best, best_cost = rebuilt, cost
    return best


def _rebuild(program: Program, choice: Choice, rng: np.random.Generator) -> Choice | None:
    """Change one level by a random move, and return the repaired choice, if any."""
    levels = program.levels
    k = int(rng.integers(1, len(levels)))
    level = levels[k]
    if not len(level.costs):
        return None
    kept = [on.copy() for on in choice]
    optional = np.flatnonzero(choice[k] & ~level.required)
    move = rng.integers(4) if len(optional) else 0
    if move == 0:  # add a random simplex, likelier a cheap one
        rank = int(len(level.costs) * rng.random() ** 3)
        kept[k][level.by_cost[rank]] = True
    elif move == 1:  # drop the simplices that contain a random node
        node = rng.choice(level.simplices[rng.choice(optional)])
        kept[k][optional[(level.simplices[optional] == node).any(axis=1)]] = False
    elif move == 2:  # drop a random simplex, and those that share a face with it
        shared = np.isin(level.faces[optional], level.faces[rng.choice(optional)])
        kept[k][optional[shared.any(axis=1)]] = False
    else:  # drop a few simplices at random
        kept[k][rng.choice(optional, rng.integers(1, MOST_MOVED + 1))] = False
    # Discount the faces at random, since simplices added later may share their cost.
    lowest = rng.uniform(LEAST_DISCOUNT, 1)
    discounts = [rng.uniform(lowest, 1, len(on)) for on in choice[:-1]]
    rebuilt = repair(
        program,
        program.interior(kept) if k + 1 < len(levels) else kept,
        marginal_costs(program, choice),
        discounts=discounts,
        overshoot=int(rng.integers(min(level.size, MOST_MOVED) + 1)),
    )
    return None if rebuilt is None else polish(program, rebuilt)
