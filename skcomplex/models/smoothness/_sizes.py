"""Sizes from the data: how far down the ranking of the costs the probable simplices go."""

from collections import Counter
from collections.abc import Sequence
from math import inf

import numpy as np
from scipy.special import expit

from ..._utils.typing import Floats, Ints
from ...costs import Sizes, Task, Trial, cheapest_over
from ...solver import LONGEST_LIST, CostList, Shortlist
from ...topology._indexing import faces_of, locate, shadow, unique

#: If the ranking of the triangles promises less, it takes only what is more probable than not.
#: So does that of the edges that the triangles leave.
LEAST_F1 = 0.25
#: How many sizes of each order `size_path_` shows, besides the best.
SHOWN = 30


def choose_sizes(
    task: Task, lists: Sequence[CostList], odds: dict[int, Shortlist]
) -> Sizes:
    """Fill in C1 and C2 where they are None, given the log-odds of each order."""
    C1, C2 = task.sizes[:2]
    h1, h2 = lists[:2]
    criteria: dict[int, Floats] = {}

    def best(order: int, ranked: Ints, least: int = 0) -> int:
        probabilities = np.append(expit(odds[order].costs), 0)
        hits = np.r_[0, probabilities[locate(ranked, odds[order].simplices)].cumsum()]
        sizes = np.arange(len(hits))
        # The expected F1. One hit is put down to chance.
        criteria[order] = 2 * (hits - 1).clip(0) / (sizes + probabilities.sum() + 1)
        if 2 in odds and (order == 1 or criteria[order].max() < LEAST_F1):
            criteria[order] = hits - sizes / 2
        criteria[order][:least] = -inf
        return int(criteria[order].argmax())

    needed = task.required
    # The evidence on triangles is the sharper, and implies edges. So they come first.
    if task.jointly and 2 in odds:
        cheapest = h2.cheapest(max(2 * len(odds[2].costs), C2 or 0), needed=0)
        triangles = _within_cap(_ranked(cheapest), task.cap)
        C2 = best(2, triangles) if C2 is None else C2
        needed = unique(needed, shadow(triangles[:C2]))
    others = (
        _ranked(h1.cheapest(max(len(odds[1].costs), C1 or 0))) if 1 in odds else needed
    )
    edges = np.vstack([needed, others[locate(others, needed) < 0]])
    if C1 is None:
        C1 = best(1, edges, len(needed)) if 1 in odds else len(needed)
    if C2 is None:
        graph = unique(edges[: max(C1, len(needed))])
        cliques = cheapest_over(graph, h2, LONGEST_LIST, task.runtime, needed=0)
        triangles = _within_cap(_ranked(cliques), task.cap)
        if 2 in odds:
            C2 = best(2, triangles)
        else:
            # Derived signals have no likelihood. If the graph has t cliques, C2 is the
            # number of them that are among the t smoothest triples.
            smoothest = (
                h2.cheapest(len(cliques.costs), needed=0) if len(triangles) else cliques
            )
            C2 = int((locate(triangles, smoothest.simplices) >= 0).sum())
    return Sizes([C1, C2], trials=_trials(criteria, C1, C2))


def _ranked(listed: Shortlist) -> Ints:
    return listed.simplices[np.argsort(listed.costs, kind="stable")]


def _within_cap(triangles: Ints, cap: int | None) -> Ints:
    """Return the triangles that still fit under the cap when their turn comes."""
    if cap is None:
        return triangles
    loads: Counter[int] = Counter()
    kept = []
    for row, edges in enumerate(locate(faces_of(triangles), shadow(triangles)).tolist()):
        if all(loads[edge] < cap for edge in edges):
            loads.update(edges)
            kept.append(row)
    return triangles[kept]


def _trials(criteria: dict[int, Floats], C1: int, C2: int) -> list[Trial]:
    """Return the criterion at the best size of each order, and at others about it."""
    trials = []
    for order, values in criteria.items():
        best = int(values.argmax())
        least, most = (
            int(np.isinf(values).sum()),
            min(max(3 * best, SHOWN), len(values) - 1),
        )
        for size in {best, *np.linspace(least, most, SHOWN).round().astype(int).tolist()}:
            edges, triangles = (size, C2) if order == 1 else (C1, size)
            trials.append(Trial(order, edges, triangles, values[size]))
    return trials
