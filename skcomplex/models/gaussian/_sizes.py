"""Sizes from the data: which trials to make."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import comb, inf

from sklearn.exceptions import ConvergenceWarning

from ..._utils.typing import Ints
from ..._utils.warn import warn
from ...costs import cheapest_over
from ...signals import Signals, values_on
from ...solver import LONGEST_LIST, Infeasible, Problem, Shortlist, solve, solve_level
from ...topology._indexing import cofaces, locate, shadow, unique
from ..costing import Costs, Sizes, Task
from ._criterion import Criterion, GradedCriterion
from ._level import levels_for
from ._path import SizePath


def search_sizes(task: Task, costs: Costs, kinds: Sequence[str], graded: bool) -> Sizes:
    """Fill in C1 and C2 where they are None. The trials may take half the time left."""
    given = task.sizes[:2]
    path = SizePath([size or 0 for size in given], task.n_nodes, task.runtime.halved())
    if None in given:
        trials = _Trials(task.problem(costs.lists), task.signals, kinds, graded, path)
        find_edges, find_triangles = given[0] is None, given[1] is None
        if find_edges and values_on(task.signals, 0) is None:
            path.sizes[0] = len(task.required)
            find_edges = False
        jointly = task.jointly and trials.on_pairs
        search = trials.jointly if jointly else trials.level_by_level
        search(find_edges, find_triangles)
        if path.runtime.timed_out or trials.runtime.timed_out:
            message = (
                "The search for sizes was cut short. Raise time_limit, or give them."
            )
            warn(message, ConvergenceWarning)
    return path


class _Trials:
    """Quick solves, without proof, on costs that are computed once."""

    def __init__(
        self,
        problem: Problem,
        signals: Signals,
        kinds: Sequence[str],
        graded: bool,
        path: SizePath,
    ) -> None:
        self.runtime = replace(path.runtime, presolve=True, exact=False, verbose=False)
        self._problem = replace(problem, lists=problem.lists[:2])
        self._path = path
        self._h1 = problem.lists[0].cheapest(inf)
        self._required = problem.required_edges
        on_nodes = levels_for(signals, 1, kinds)
        self.on_pairs = levels_for(signals, 2, kinds)
        self._of_edges = Criterion(on_nodes, len(self._h1.costs))
        if on_nodes and graded:
            self._of_edges = GradedCriterion(on_nodes[0], self._h1)

    def jointly(self, find_edges: bool, find_triangles: bool) -> None:
        """Find C2 first: the evidence on triangles is the sharper, and implies edges."""
        path = self._path
        n_pairs = len(self._h1.costs)

        def with_spare_edges(size: int) -> list[int]:
            # Without spare edges, a triangle would be judged by the edges that it saves.
            return [min(3 * size, n_pairs // 3) if find_edges else path.sizes[0], size]

        if find_triangles:
            of_triangles = Criterion(self.on_pairs, self._count_triangles())
            judge = partial(self._judge, self._problem, of_triangles, 2)
            path.search(2, judge, 0, of_triangles.n_candidates, with_spare_edges)
        if find_edges:
            program = self._problem.program(with_spare_edges(path.sizes[1]))
            found = solve(program, self.runtime)
            needed = unique(shadow(found.triangles), self._required)
            judge = partial(self._judge, self._problem, self._of_edges, 1)
            path.search(1, judge, len(needed), n_pairs)

    def level_by_level(self, find_edges: bool, find_triangles: bool) -> None:
        """Find C1 from the node signals alone, then C2 among the cliques of that graph."""
        path = self._path
        h1, h2 = self._h1, self._problem.lists[1]

        def edges_for(sizes: list[int]) -> Ints:
            listed = h1 if len(self._required) else h1.cheapest(sizes[0])
            return solve_level(listed, sizes[0], self._required, self.runtime)

        if find_edges:
            least, most = len(self._required), len(h1.costs)
            path.search(1, lambda sizes: self._of_edges(edges_for(sizes)), least, most)
        if not find_triangles:
            return
        edges = edges_for(path.sizes)
        cliques = cheapest_over(edges, h2, LONGEST_LIST, self.runtime, needed=0)
        lists = [Shortlist(edges, h1.of(edges)), cliques._replace(floor=inf)]
        within = replace(self._problem, lists=lists, required_edges=edges)
        count = len(cliques.costs)
        if self.on_pairs:
            judge = partial(self._judge, within, Criterion(self.on_pairs, count), 2)
            path.search(2, judge, 0, count)
        elif count:
            # Derived signals have no likelihood. If the graph has t cliques, C2 is the
            # number of them that are among the t smoothest triples.
            smoothest = h2.cheapest(count, needed=0).simplices
            path.sizes[1] = int((locate(cliques.simplices, smoothest) >= 0).sum())
            # Under a cap that many may not fit, so the size falls until they do.
            while within.cap and path.sizes[1] and not self._select(within, path.sizes):
                path.sizes[1] = 3 * path.sizes[1] // 4

    def _judge(
        self, problem: Problem, criterion: Criterion, order: int, sizes: list[int]
    ) -> float:
        chosen = self._select(problem, sizes)
        return criterion(chosen[order - 1]) if chosen else -inf

    def _select(self, problem: Problem, sizes: list[int]) -> tuple[Ints, ...] | None:
        try:
            return solve(problem.program(sizes), self.runtime).simplices
        except Infeasible:
            return None

    def _count_triangles(self) -> int:
        """Count the candidates; roughly, where they are very many."""
        edges = self._h1.simplices
        n_nodes = self._problem.n_nodes
        density = len(edges) / comb(n_nodes, 2)
        if density == 1 or (density > 0.25 and n_nodes > 150):
            return round(comb(n_nodes, 3) * density**3)
        return sum(map(len, cofaces(edges)))
