"""Sizes from the data: which trials to make, and how to judge them."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import comb, inf

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._runtime import Runtime
from .._typing import Ints
from ..costs._costs import CostSettings
from ..costs._evidence import Evidence, evidence_for, sample_means
from ..costs._gaussian import best_log_likelihood
from ..costs._scan import cheapest_of
from ..costs._spectrum import Spectrum
from ..signals import Signals
from ..solver._counts import Infeasible
from ..solver._listing import LONGEST_LIST, Problem, Shortlist
from ..solver._solve import solve, solve_level
from ..topology._indexing import cofaces, locate
from ._path import SizePath


def choose_sizes(
    problem: Problem,
    given: Sequence[int | None],
    signals: Signals,
    settings: CostSettings,
    jointly: bool,
    runtime: Runtime,
) -> SizePath:
    """Fill in C1 and C2 where they are None. The trials may take half the time left."""
    path = SizePath(problem.n_nodes, [size or 0 for size in given[:2]], runtime.halved())
    if None not in given:
        return path
    quick = replace(path.runtime, presolve=True, exact=False, verbose=False)
    problem = replace(problem, tables=problem.tables[:2])
    h1, required = problem.tables[0].cheapest(inf), problem.required_edges
    kind = settings.kind_for(signals)
    on_nodes, on_pairs = (evidence_for(signals, order, kind) for order in (1, 2))
    find_edges, find_triangles = given[0] is None and bool(on_nodes), given[1] is None
    if given[0] is None and not on_nodes:
        path.sizes[0] = len(required)
    judge_edges = partial(_likelihood, on_nodes)
    if find_edges and settings.cost == "normalized" and not settings.node_smoothness:
        judge_edges = _graded_likelihood(on_nodes[0], h1)

    if jointly and on_pairs:
        # The triangles come first: their evidence is the sharper, and implies edges.
        if find_triangles:
            count = _count_triangles(h1.simplices, problem.n_nodes)
            path.search(
                2, _trial(problem, 2, quick), partial(_likelihood, on_pairs), count
            )
        if find_edges:
            least = len(solve(problem.program(path.sizes), quick).edges)
            path.search(1, _trial(problem, 1, quick), judge_edges, len(h1.costs), least)
    else:

        def edges_alone(sizes: Sequence[int]) -> Ints:
            return solve_level(h1, sizes[0], required, quick)

        if find_edges:
            path.search(1, edges_alone, judge_edges, len(h1.costs), len(required))
        if find_triangles:
            within = _on_graph(problem, edges_alone(path.sizes), quick)
            cliques, trial = within.tables[1].cheapest(inf), _trial(within, 2, quick)
            if on_pairs:
                path.search(2, trial, partial(_likelihood, on_pairs), len(cliques.costs))
            elif len(cliques.costs):
                smoothest = problem.tables[1].cheapest(len(cliques.costs)).simplices
                path.sizes[1] = int((locate(cliques.simplices, smoothest) >= 0).sum())
                while problem.cap and trial(path.sizes) is None:
                    path.sizes[1] = 3 * path.sizes[1] // 4
    if path.runtime.timed_out or quick.timed_out:
        warnings.warn(
            "The search for the sizes was cut short. Raise time_limit, or give C1 and C2.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return path


def _trial(
    problem: Problem, order: int, runtime: Runtime
) -> Callable[[Sequence[int]], Ints | None]:
    def select(sizes: Sequence[int]) -> Ints | None:
        try:
            return solve(problem.program(sizes), runtime).simplices[order - 1]
        except Infeasible:
            return None

    return select


def _on_graph(problem: Problem, edges: Ints, runtime: Runtime) -> Problem:
    """Return the problem with the edges decided."""
    h1, h2 = problem.tables
    cliques = cheapest_of(cofaces(edges), h2.of, 2, LONGEST_LIST, runtime)
    tables = [Shortlist(edges, h1.of(edges)), cliques._replace(floor=inf)]
    return replace(problem, tables=tables, required_edges=edges)


def _likelihood(models: Sequence[Evidence], simplices: Ints) -> float:
    return max(best_log_likelihood(own.excerpt(simplices).spectrum()) for own in models)


def _graded_likelihood(nodes: Evidence, h1: Shortlist) -> Callable[[Ints], float]:
    """Return the likelihood of edges for counts and text, where ties differ in strength.

    An edge weighs the more, the further its cost lies below the first one left out. What
    all nodes share, such as common words, is taken out, or it would call for a dense graph.
    """
    centred = replace(nodes, centre=sample_means(nodes.source))
    shared = Spectrum.at_zero(-nodes.source.n_samples, 0)
    ranked = np.sort(h1.costs)

    def likelihood(edges: Ints) -> float:
        cut = ranked[min(len(edges), len(ranked) - 1)] if len(edges) else 0
        weights = (cut / np.maximum(h1.of(edges), cut / 100 or 1) - 1).clip(0)
        spectrum = centred.excerpt(edges, weights).spectrum()
        return best_log_likelihood(Spectrum.join([spectrum, shared]))

    return likelihood


def _count_triangles(edges: Ints, n_nodes: int) -> int:
    if 4 * len(edges) > comb(n_nodes, 2) > 10**4:
        return round(comb(n_nodes, 3) * (len(edges) / comb(n_nodes, 2)) ** 3)
    return sum(map(len, cofaces(edges)))
