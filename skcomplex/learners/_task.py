"""What a learner is asked to do, and the sizes that the data suggest for it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import comb

from sklearn.exceptions import ConvergenceWarning

from .._runtime import Runtime
from .._typing import Ints
from ..costs._gaussian import Evidence, evidence_for
from ..costs._scan import cheapest_of
from ..costs._sources import Observed, source_of
from ..model_selection._sizes import SizePath
from ..signals import Signals
from ..signals._arrays import dense
from ..solver._counts import Infeasible
from ..solver._listing import LONGEST_LIST, Problem, Shortlist
from ..solver._solve import solve, solve_level
from ..topology._indexing import cofaces, no_simplices


def choose_sizes(
    problem: Problem,
    given: Sequence[int | None],
    signals: Signals,
    kind: object,
    rule: object,
    jointly: bool,
    runtime: Runtime,
) -> SizePath:
    """Fill in C1 and C2 where they are None. The trials may take half the time left."""
    trials = replace(runtime, presolve=True, exact=False)
    trials.deadline -= runtime.remaining / 2 if runtime.remaining < float("inf") else 0
    quiet = replace(trials, verbose=False)
    path = SizePath(problem.n_nodes, [size or 0 for size in given[:2]], trials)
    h1, required = problem.tables[0].cheapest(float("inf")), problem.required_edges
    problem = replace(problem, tables=problem.tables[:2])
    find_edges, find_triangles = (size is None for size in given[:2])
    if signals._levels[0] is None and find_edges:
        path.sizes[0], find_edges = len(required), False

    def edges_alone(sizes: Sequence[int]) -> Ints:
        return solve_level(h1, sizes[0], required, quiet)

    def search(order: int, evidence: list[Evidence], count: int, least: int = 0) -> None:
        def select(sizes: Sequence[int]) -> Ints | None:
            try:
                return solve(problem.program(sizes), quiet).simplices[order - 1]
            except Infeasible:
                return None

        path.search(order, select, evidence, count, least)

    on_nodes, on_pairs = (evidence_for(signals, order, kind) for order in (1, 2))
    if jointly and on_pairs:
        count = _count_triangles(problem, h1.simplices)
        if find_triangles:
            search(2, on_pairs, count)
        if find_edges:
            least = len(solve(problem.program(path.sizes), quiet).edges)
            search(1, on_nodes, len(h1.costs), least)
    else:
        if find_edges:
            path.search(1, edges_alone, on_nodes, len(h1.costs), len(required))
        if find_triangles:
            edges = edges_alone(path.sizes)
            h2 = cheapest_of(cofaces(edges), problem.tables[1].of, 2, LONGEST_LIST, quiet)
            tables = [Shortlist(edges, h1.of(edges)), Shortlist(h2.simplices, h2.costs)]
            problem = replace(problem, tables=tables, required_edges=edges)
            if not on_pairs and len(edges):
                built = dense(source_of(signals, 1, rule).rows(edges))
                on_pairs = [Evidence(Observed(built, problem.n_nodes, edges), "similarity" if callable(kind) else kind)]
            if len(h2.costs):
                search(2, on_pairs, len(h2.costs))
    if trials.timed_out:
        warnings.warn(
            "The search for the sizes was cut short. Raise time_limit, or give C1 and C2.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return path


def _count_triangles(problem: Problem, edges: Ints) -> int:
    if len(edges) == comb(problem.n_nodes, 2):
        return comb(problem.n_nodes, 3)
    return sum(map(len, cofaces(edges)))
