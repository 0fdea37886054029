"""Local search under a cap: free the triangles at some nodes, and pack them anew.

Greedy steps do badly here, as one more cheap triangle may take a long chain of swaps.
"""

from math import inf

import numpy as np

from ..._utils.typing import Mask
from .._stopping import Step
from ..heuristics._repair import added_face_costs, marginal_costs, polish, repair
from ..program._program import Choice, Program
from ._dive import Dive, packing_cost
from ._messages import packings

#: Fresh starts, and dives after each, that may bring no gain before the search moves on.
STARTS, DIVES = 5, 20
#: How many of a start's packings are crossed with the best so far.
ELITE = 3
#: The part that is freed grows or shrinks so that a dive takes about this many steps.
STEPS = 4
#: A dive is offered this many triangles for each that it must place, and places no more
#: than MOST_FREED. A program with fewer than FEW_VARIABLES is quicker to solve whole.
OFFERED, MOST_FREED, FEW_VARIABLES = 12, 400, 300


def repack(
    program: Program, start: Choice, rng: np.random.Generator, step: Step
) -> Choice:
    """Return the best choice met. The levels above the triangles stay as they are."""
    if program.n_free < FEW_VARIABLES:
        return start
    multipliers = marginal_costs(program, start)
    best = _Packer(program, start, multipliers, rng, step).run(start[1])
    packed = repair(program, [start[0], best, *start[2:]], multipliers)
    return polish(program, packed) if packed else start


class _Packer:
    """Descents from fresh packings, each then crossed with the best so far."""

    def __init__(
        self,
        program: Program,
        start: Choice,
        multipliers: list[float],
        rng: np.random.Generator,
        step: Step,
    ) -> None:
        edges, self._level = program.levels[:2]
        self._face_costs = added_face_costs(program, 1, [edges.required], multipliers)
        required = [edges.required, self._level.required, *start[2:]]
        self._fixed = program.closure(required)[1]
        self._step, self._runtime = step, step.runtime
        self._rng = rng
        self._least = self._cost(start[1])
        self._most = min(MOST_FREED / max(start[1].sum(), 1), 1)
        self._share = min(0.4, self._most / 4) if self._most < 1 else 0.4

    def run(self, best: Mask) -> Mask:
        if self._most < 1:  # too large for many starts
            best = min([best, *self._fresh()], key=self._cost)
            return self._descend(best, round(DIVES * STARTS / self._share))
        failures = 0
        while failures < STARTS and not self._runtime.expired():
            fresh, failures = self._fresh()[:ELITE], failures + 1
            found = fresh[0] if fresh else self._dive(self._fixed, best, inf)[0]
            found = self._descend(best if found is None else found, DIVES)
            found = self._crossed(found, [best, *fresh[1:]])
            if self._cost(found) < self._cost(best):
                best, failures = found, 0
        return best

    def _fresh(self) -> list[Mask]:
        """Return new packings, the cheapest first."""
        found = packings(
            self._level, self._face_costs, self._fixed, self._rng, self._runtime
        )
        return sorted(found, key=self._cost)

    def _cost(self, chosen: Mask) -> float:
        return packing_cost(self._level, self._face_costs, chosen)

    def _descend(self, current: Mask, patience: int) -> Mask:
        idle, triangles = 0, self._level.simplices
        while idle < patience and current.any() and not self._runtime.expired():
            hold = self._rng.random(triangles.max() + 1)[triangles].min(axis=1)
            kept = self._fixed | (
                current & (hold > np.quantile(hold[current], self._share))
            )
            found, steps = self._dive(kept, current, self._cost(current))
            self._share = min(self._share * (1.05 if steps < STEPS else 0.95), self._most)
            idle += 1
            if found is not None:
                current, idle = found, 0
            if (cost := self._cost(current)) < self._least:
                self._step.gained(self._least - cost)
                self._least = cost
        return current

    def _crossed(self, first: Mask, others: list[Mask]) -> Mask:
        """Return a mix of packings that beats them all, or else the first."""
        parents = [first, *others]
        common, cutoff = np.all(parents, axis=0), min(map(self._cost, parents))
        rivals = np.flatnonzero(np.any(parents, axis=0) & ~common)
        for _ in range(DIVES // 2 if len(rivals) else 0):
            dive = Dive(self._level, self._face_costs, common, rivals, self._runtime)
            if (found := dive.run(cutoff, self._rng)) is not None:
                return self._descend(found, DIVES)
        return first

    def _dive(self, kept: Mask, usual: Mask, cutoff: float) -> tuple[Mask | None, int]:
        """Fill up `kept` from the `usual` triangles and the cheapest others; count steps."""
        level, n_edges = self._level, len(self._face_costs)
        rows = np.flatnonzero(~kept & ~level.blocked(kept, n_edges))
        shares = np.where(
            level.load(kept, n_edges), 0, self._face_costs / (level.cap or 1)
        )
        costs = np.where(usual, -inf, level.costs + level.over_faces(shares))[rows]
        count = OFFERED * max(level.size - kept.sum(), (usual & ~kept).sum(), 1)
        offered = np.sort(rows[np.argsort(costs, kind="stable")[:count]])
        dive = Dive(level, self._face_costs, kept, offered, self._runtime)
        return dive.run(cutoff, self._rng), dive.steps
