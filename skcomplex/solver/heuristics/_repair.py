"""Feasible choices from choices of the wrong size."""

from collections.abc import Sequence
from math import ceil

import numpy as np
from numpy.typing import NDArray

from ..._utils.typing import Floats, Ints, Mask
from ..program._program import Choice, Level, Program, ranked_at


def repair(
    program: Program,
    start: Choice,
    multipliers: Sequence[float],
    *,
    discounts: Sequence[Floats | float] | None = None,
    overshoot: int = 0,
    pace: float = 1 / 8,
) -> Choice | None:
    """Trim or grow `start` to a feasible choice, from the top level down.

    A simplex is charged for the faces that it adds. Each such face replaces another
    simplex of the level below, which costs about that level's multiplier, so only the
    cost above the multiplier is charged.

    While a level grows, these charges are scaled by `discounts`, and each step adds the
    share `pace` of the simplices still missing. It grows to `overshoot` simplices beyond
    its size, and then the costliest are dropped at that pace. Return None if the sizes
    cannot be reached with the listed simplices under the caps.
    """
    held = program.closure([level.required for level in program.levels])
    for k in range(len(held) - 1, 0, -1):
        level = program.levels[k]
        n_faces = len(held[k - 1])
        if level.cap and level.load(held[k], n_faces).max(initial=0) > level.cap:
            return None
        chosen = held[k].copy()
        offered = np.flatnonzero(start[k] & ~chosen)
        offered = offered[np.argsort(level.costs[offered], kind="stable")]
        chosen[_within_cap(level, offered, chosen, n_faces)] = True
        discount = discounts[k - 1] if discounts else 1.0
        _grow(
            program, k, chosen, held, multipliers, discount, level.size + overshoot, pace
        )
        if chosen.sum() < level.size:
            return None
        face_costs = added_face_costs(program, k, held, multipliers)
        _trim(level, chosen, held[k], face_costs, pace)
        held[k] = chosen
        held = program.closure(held)
    lowest = program.levels[0]
    held[0] = _cheapest(lowest, held[0], np.ones_like(held[0]))
    return held if held[0].sum() >= lowest.size else None


def polish(program: Program, choice: Choice) -> Choice:
    """Choose the cheapest simplices of each level in turn, with the others fixed.

    The cost never rises. A level exceeds its size only by simplices that are required,
    are faces of chosen ones, or have a negative cost.
    """
    choice = list(choice)
    for k in range(len(choice) - 1, -1, -1):
        level = program.levels[k]
        held = level.required.copy()
        if k + 1 < len(choice):
            held[program.levels[k + 1].faces[choice[k + 1]]] = True
        allowed = choice[k] if level.cap else level.over_faces(~choice[k - 1]) == 0
        choice[k] = _cheapest(level, held, allowed)
    return choice


def marginal_costs(program: Program, choice: Choice) -> list[float]:
    """Return the highest cost that each level pays only to reach its size."""
    multipliers = []
    for level, on, above, on_above in zip(
        program.levels, choice, program.levels[1:], choice[1:]
    ):
        is_face = above.load(on_above, len(on)) > 0
        optional = on & ~level.required & ~is_face
        multipliers.append(float(level.costs[optional].max(initial=0)))
    return multipliers


def _cheapest(level: Level, held: Mask, allowed: Mask) -> Mask:
    """Add to `held` all of negative cost, then the cheapest until the level is full."""
    chosen = held | (allowed & (level.costs < 0))
    missing = level.size - int(np.count_nonzero(chosen))
    if missing > 0:
        rest = np.flatnonzero(allowed & ~chosen)
        chosen[rest[_least(level.costs[rest], missing)]] = True
    return chosen


def added_face_costs(
    program: Program, k: int, held: Choice, multipliers: Sequence[float]
) -> Floats:
    """Return the cost of adding each simplex of level k - 1, with its faces, to `held`."""
    face_costs = np.zeros(0)
    for j, level in enumerate(program.levels[:k]):
        added = np.maximum(level.over_faces(face_costs) + level.costs - multipliers[j], 0)
        if level.cap:
            added[level.blocked(held[j], len(face_costs))] = np.inf
        face_costs = np.where(held[j], 0.0, added)
    return face_costs


def _grow(
    program: Program,
    k: int,
    chosen: Mask,
    held: Choice,
    multipliers: Sequence[float],
    discount: Floats | float,
    size: int,
    pace: float,
) -> None:
    """Add the simplices that cost least with their faces, in shrinking batches."""
    level = program.levels[k]
    one_by_one = any(lower.cap for lower in program.levels[:k])
    while True:
        missing = size - np.count_nonzero(chosen)
        if missing <= 0 and not level.has_gains:
            return
        present = program.closure([*held[:k], chosen, *held[k + 1 :]])
        face_costs = added_face_costs(program, k, present, multipliers) * discount
        costs = level.costs + level.over_faces(face_costs)
        costs[chosen] = np.inf
        if level.cap:
            costs[level.blocked(chosen, len(face_costs))] = np.inf
        count = max(ceil(pace * missing), int(np.count_nonzero(costs < 0)))
        batch = _least(costs, min(count, 1) if one_by_one else count)
        batch = batch[np.isfinite(costs[batch])]
        if not len(batch):
            return
        chosen[_within_cap(level, batch, chosen, len(face_costs))] = True


def _trim(
    level: Level, chosen: Mask, held: Mask, face_costs: Floats, pace: float
) -> None:
    """Drop the surplus in batches, first the simplices that cost most with their faces."""
    while (surplus := int(np.count_nonzero(chosen)) - level.size) > 0:
        optional = np.flatnonzero(chosen & ~held)
        faces = level.faces[optional]
        load = level.load(chosen, len(face_costs))[faces]
        # Dropping a simplex also saves the faces that no other one uses.
        freed = np.where(load == 1, face_costs[faces], 0).sum(axis=1)
        saves = level.costs[optional] + freed >= 0
        if not saves.any():
            return
        share = level.costs[optional] + (face_costs[faces] / load).sum(axis=1)
        costliest = _least(-share[saves], ceil(pace * surplus))
        chosen[optional[saves][costliest]] = False


def _least(values: NDArray, count: int) -> Ints:
    """Return the positions of the smallest values, in order, ties by position."""
    if count <= 0 or not len(values):
        return np.empty(0, dtype=np.int64)
    if count == 1:
        return values.argmin(axis=0, keepdims=True)
    near = np.flatnonzero(values <= ranked_at(values, min(count, len(values)) - 1))
    return near[np.argsort(values[near], kind="stable")[:count]]


def _within_cap(level: Level, offered: Ints, chosen: Mask, n_faces: int) -> Ints:
    """Return those of the offered that fit under the cap; earlier ones go first."""
    if not level.cap:
        return offered
    faces = level.faces[offered]
    # For each face of each offered simplex, count the earlier ones on the same face.
    order = np.argsort(faces.ravel(), kind="stable")
    queue = faces.ravel()[order]
    ahead = np.empty_like(queue)
    ahead[order] = np.arange(len(queue)) - queue.searchsorted(queue)
    load = level.load(chosen, n_faces)[faces] + ahead.reshape(faces.shape)
    return offered[(load < level.cap).all(axis=1)]
