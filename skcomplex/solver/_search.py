"""One attempt at a program, on one grid and one set of lists."""

import math
from dataclasses import replace

import numpy as np

from .._utils.runtime import Runtime
from .._utils.typing import Ints
from ._stopping import Step
from .bounds._cut import Cut
from .bounds._multipliers import ascend
from .cap._relaxation import by_duals, by_subgradients, with_relaxed_caps
from .cap._repack import repack
from .cpsat._branching import MOST_VARIABLES, branch_and_bound
from .heuristics._local import improve
from .heuristics._repair import polish, repair
from .program._grid import TOLERANCE, Grid
from .program._program import Choice, Program, ranked_at

#: The number of free variables in the first core.
FIRST_CORE = 5000
#: Under a cap, a step goes on while it keeps closing this share of the gap.
WORTHWHILE = 0.02


class Search:
    """Close the gap by ever costlier means: cuts, local search, branching."""

    def __init__(self, program: Program, best: Choice | None, runtime: Runtime) -> None:
        self.program, self.best, self._runtime = program, best, runtime
        self.grid = Grid(program, best)
        self._integers = self.grid.program
        self._bound: float = self.grid.bound
        self._cut: Cut
        #: Whether the last multipliers would have risen past the floor of a list.
        self._at_floor = False
        self._stalled = False

    @property
    def proven(self) -> bool:
        """Whether the gap is closed, on a grid that is fine enough."""
        return self._gap <= TOLERANCE and not self._coarse

    @property
    def infeasible(self) -> bool:
        """Whether no choice exists, listed or not."""
        return self._bound == math.inf

    @property
    def lower_bound(self) -> float:
        """What no choice undercuts, in the costs' own units."""
        return self.grid.to_cost(self._bound)

    def undecided(self) -> tuple[Program, bool]:
        """Return the program over what a choice as good as the best may change, unrounded.

        Also tell whether all of that is on the lists.
        """
        if not hasattr(self, "_cut"):
            levels = self.program.levels
            return self.program, all(level.floor == math.inf for level in levels)
        margin = self._objective - self._cut.bound + 2 * self.grid.rounding
        rest = self._fixed_beyond(self.program, self._distances(), margin)
        return rest, self._floor_slack > margin

    def widened(self) -> "Search | None":
        """Return the attempt on longer lists, if there are any and the time allows."""
        if not self._may_widen() or not (wider := self.program.widen()):
            return None
        if self._runtime.expired():
            return None
        best = self.best and wider.choose(self.program.simplices(self.best))
        return Search(wider, best, self._runtime)

    def run(self) -> "Search | None":
        """Search; return the attempt to go on with, if a finer or wider one is due."""
        if self.proven and self._runtime.presolve:
            return None
        steps = [self._cut_and_repair, self._search_locally, self._branch_on_cores]
        if not self._runtime.exact:
            steps = steps[:1]
        elif not self._runtime.presolve:
            steps = [self._branch_on_whole]
        for step in steps:
            step()
            self._report(self._bound)
            if self.proven or self._runtime.expired():
                return None
            if self._coarse:
                return Search(self.program, self.best, self._runtime)
            # An unlisted simplex adds at least the floor slack. Local search needs that
            # positive, and a proof needs it above the gap.
            slack = 1 if step == self._cut_and_repair and self.best else self._gap
            too_short = step != self._branch_on_whole and (
                self._floor_slack < slack or self._at_floor
            )
            if too_short and ((wider := self.widened()) or self._runtime.timed_out):
                return wider
        if self._runtime.exact and self._runtime.presolve and not self._stalled:
            self._use_the_time_left()
        return None

    @property
    def _objective(self) -> float:
        return math.inf if self.best is None else self._integers.objective(self.best)

    @property
    def _gap(self) -> float:
        return math.inf if self.best is None else self._objective - self._bound

    @property
    def _coarse(self) -> bool:
        return (
            self.best is not None
            and 0 < self.grid.excess(self.best) < self.grid.span / 256
        )

    @property
    def _floor_slack(self) -> float:
        """The least that a simplex off the lists adds to the bound of the cut."""
        levels = zip(self._integers.levels, self._cut.multipliers.tolist())
        return min(level.floor - multiplier for level, multiplier in levels)

    def _may_widen(self) -> bool:
        """Steps on long lists are slow to stop, and must leave time for local search."""
        return self.program.n_variables < MOST_VARIABLES or self._runtime.affords(1.5)

    def _offer(self, choice: Choice | None) -> None:
        if choice is not None and self._integers.admits(choice):
            choice = polish(self.program, choice)
            if self._integers.objective(choice) < self._objective:
                self.best = choice

    def _report(self, bound: float) -> None:
        if self._runtime.verbose and self.best is not None:
            value = self.program.objective(self.best) * self._runtime.cost_unit
            lowest = min(self.grid.to_cost(bound) * self._runtime.cost_unit, value)
            gap = value - lowest
            if self._runtime.objective:
                value = self._runtime.objective(self.program.simplices(self.best))
            self._runtime.report(
                f"objective {value:.9g}, bound {value - gap:.9g}, gap {gap:.3g}"
            )

    def _cut_and_repair(self) -> None:
        program, runtime = self._integers, self._runtime
        self._ascend(program)
        if self._cap_matters and self.best is not None:
            multipliers = by_subgradients(program, self._objective, runtime)
            self._ascend(with_relaxed_caps(program, multipliers))
        # The duals are tighter but slower, and wasted on lists that are about to grow.
        if self._cap_matters and not (self._at_floor and self.best):
            duals = by_duals(program, self._core(FIRST_CORE)[0], runtime)
            if duals is not None:
                self._ascend(with_relaxed_caps(program, duals))

    @property
    def _cap_matters(self) -> bool:
        return (
            bool(self.program.cap)
            and self._gap > TOLERANCE
            and not self._runtime.expired()
        )

    def _ascend(self, relaxed: Program) -> None:
        """Find the best cut of a program whose costs bound ours, and repair around it."""
        cuts: list[Cut] = []
        for cut in ascend(relaxed, self._runtime):
            if not hasattr(self, "_cut") or cut.bound > self._cut.bound:
                self._cut = cut
            cuts.append(replace(cut, reduced_costs=[]))
        self._bound = max(self._bound, self._cut.bound)
        highest = max(cuts, key=lambda cut: cut.bound).multipliers
        self._at_floor = any(highest + 1 > [level.floor for level in relaxed.levels])
        # The cuts that are tight at the best multipliers lie on all sides of the sizes.
        distinct = {cut.shortfall.tobytes(): cut for cut in cuts}.values()
        tight = sorted(distinct, key=lambda cut: cut.height_at(self._cut.multipliers))
        n_repairs = len(self.program.levels) + 2 * self._runtime.exact
        if self.program.cap and self.best:
            n_repairs = 1  # greedy packings are slow, and local search beats them anyway
        for cut in tight[:n_repairs]:
            self._offer(cut.choice)
            if self._gap > TOLERANCE:
                self._offer(repair(relaxed, cut.choice, self._cut.multipliers.tolist()))
            if self._gap <= TOLERANCE or self._runtime.expired():
                return

    def _use_the_time_left(self) -> None:
        """No proof is in reach, but a better complex may be: try other seeds and cores."""
        attempt, runtime = 0, self._runtime
        while (
            self.best
            and not self.proven
            and runtime.deadline < math.inf
            and not runtime.expired()
        ):
            attempt += 1
            before = self._objective
            self._search_locally(attempt)
            if self._objective < before:
                self._report(self._bound)

    def _search_locally(self, attempt: int = 0) -> None:
        if self.best is None:
            return
        chosen = self.program.simplices(self.best)
        size = 3 * sum(map(len, chosen)) if self.program.cap else FIRST_CORE
        core, _ = self._core(size * 3 ** (attempt % 4))
        start = core.choose(chosen)
        rng = np.random.default_rng(self._runtime.seed + attempt)
        if self.program.cap:
            found = repack(core, start, rng, self._step())
        else:
            found = improve(core, start, int(self._bound), rng, self._runtime)
        self._offer(self.program.choose(core.simplices(found)))

    def _branch_on_cores(self) -> None:
        size = FIRST_CORE
        while self._gap > TOLERANCE and not self._runtime.expired():
            core, margin = self._core(size, self._floor_slack - 1)
            step = self._step()
            self._branch(core, self._cut.bound + margin + 1, step)
            if step.runtime.timed_out:
                self._stalled = not self._runtime.expired()
                return
            if margin >= min(self._floor_slack - 1, self._objective - self._cut.bound):
                return
            if size >= MOST_VARIABLES:
                return
            size = min(5 * size, MOST_VARIABLES)

    def _branch_on_whole(self) -> None:
        self._branch(self._integers, math.inf, Step(self._runtime, worthwhile=0))

    def _step(self) -> Step:
        """Under a cap a proof is rare, so a step that has stalled gives way to the next."""
        may_stall = self.program.cap and self.best
        return Step(self._runtime, WORTHWHILE * self._gap if may_stall else 0)

    def _branch(self, core: Program, outside: float, step: Step) -> None:
        """Hand CP-SAT the core, given a bound on all choices that leave it."""
        hint = self.best and core.choose(self.program.simplices(self.best))
        highest = self._bound

        def on_bound(inside: float) -> None:
            nonlocal highest
            step.gained(max(inside - highest, 0))
            highest = max(inside, highest)
            self._report(max(self._bound, min(inside, outside)))

        found, bound = branch_and_bound(core, hint, step.runtime, on_bound)
        self._offer(found and self.program.choose(core.simplices(found)))
        self._bound = max(self._bound, min(bound, outside))

    def _core(self, size: int, most: float = math.inf) -> tuple[Program, float]:
        """Fix all but about `size` variables as the cut has them.

        Also return a margin, up to `most`: to go against a fixed variable adds more than
        that to the bound.
        """
        margin, distances = (
            min(self._objective - self._cut.bound, most),
            self._distances(),
        )
        if size < len(ranked := np.concatenate(distances)):
            margin = min(margin, ranked_at(ranked, size) - 1)
        return self._fixed_beyond(self._integers, distances, margin), margin

    def _distances(self) -> list[Ints]:
        """Return the least that it adds to the bound to go against the cut on a simplex."""
        distances, below = [], np.empty(0, dtype=np.int64)
        for level, reduced in zip(self._integers.levels, self._cut.reduced_costs):
            excess = np.maximum(reduced, 0)
            taking = excess + level.over_faces(below)
            distances.append(np.where(reduced < 0, -reduced, taking))
            below = excess
        return distances

    def _fixed_beyond(
        self, program: Program, distances: list[Ints], margin: float
    ) -> Program:
        best = self.best or [np.zeros(len(level), dtype=bool) for level in distances]
        allowed, required = [], []
        for on, distance, reduced in zip(best, distances, self._cut.reduced_costs):
            allowed.append(on | (distance <= margin) | (reduced < 0))
            required.append(on & (distance > margin) & (reduced < 0))
        return program.restrict(program.closure(allowed), required)
