"""Regress, weigh the evidence, solve, and again, until the complex stops growing."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._utils.typing import Floats, Ints
from ..._utils.warn import warn
from ...costs import all_cofaces
from ...solver import Problem, solve
from ...topology._indexing import (
    by_node,
    faces_of,
    locate,
    no_simplices,
    spanned_by,
    unique,
)
from ..costing import SignedCosts, Task, screened
from ._design import Design
from ._evidence import Evidence
from ._node import PAIR_SHAPES, NodeRegression
from ._odds import fit_odds
from ._screen import RESCAN, Screen, most_promising

MOST_ROUNDS = 25
#: For each node, the most 3-cliques that are tried besides those that the scan finds.
MOST_CLIQUES = 30
#: A guess at the seconds that weighing takes for one pair at one delay.
WEIGHING_SECONDS = 3e-6


class Selection:
    """The regressions of all nodes, and the simplices that any round has selected.

    These only grow, which is what makes the rounds end.
    """

    def __init__(self, design: Design, task: Task) -> None:
        self._design, self._task, self._runtime = design, task, task.runtime
        # For each node, the positions of its pairs, and its place in them.
        self._pairs_at = by_node(task.pairs, task.n_nodes)
        self._screen = Screen(design)
        self._nodes = [
            NodeRegression(self._screen, node, task.pairs[rows, 1 - place])
            for node, (rows, place) in enumerate(self._pairs_at)
        ]
        self._edges, self._triangles = task.required, no_simplices(2)
        self._candidates = no_simplices(2)
        self._scans = [(no_simplices(2), np.empty(0))] * task.n_nodes
        self._scanned_at = np.full(task.n_nodes, np.inf)

    def run(self) -> SignedCosts:
        """Return the costs of the last round."""
        for number in range(1, MOST_ROUNDS + 1):
            products = self._refit()
            if all(node.loss == np.inf for node in self._nodes):
                return self._without_evidence()
            costs = self._weigh(products)
            grew = self._select(costs.lists)
            self._runtime.report(
                f"refit {number}: {len(self._edges)} edges, {len(self._triangles)} "
                f"triangles, {len(self._candidates)} triples tried"
            )
            grew |= self._task.order > 1 and self._add_candidates()
            settled = not grew and all(node.settled for node in self._nodes)
            if self._runtime.expired() or settled:
                break
        else:
            warn(
                f"The regressions did not settle in {MOST_ROUNDS} rounds; the costs are "
                "those of the last. Check for nodes that nearly repeat each other.",
                ConvergenceWarning,
            )
        return costs._replace(lists=costs.lists[: self._task.order])

    def _without_evidence(self) -> SignedCosts:
        """Return one cost for all simplices, as no regression could be fitted."""
        cost = round(np.log(self._task.n_nodes), 6)
        return SignedCosts(
            [
                screened(self._task, no_simplices(order), np.empty(0), cost)
                for order in (1, 2)[: self._task.order]
            ]
        )

    def _refit(self) -> Floats:
        """Refit each node, and return the candidates' statistics (m, 3, n_delays)."""
        arrays = self._edges, self._triangles, self._candidates
        at_nodes = [by_node(array, self._task.n_nodes) for array in arrays]
        z = np.zeros((*self._candidates.shape, self._design.n_delays))
        weighing = WEIGHING_SECONDS * len(self._task.pairs) * self._design.n_delays

        def refit(regression: NodeRegression) -> None:
            node = regression.node
            others = [_without(node, a[at[node][0]]) for a, at in zip(arrays, at_nodes)]
            if not self._runtime.expired(needed=weighing):
                regression.refit(*others)
            z[at_nodes[2][node]] = regression.product_z(others[2])

        self._runtime.each(refit, self._nodes)
        return z

    def _weigh(self, products: Floats) -> SignedCosts:
        task, design = self._task, self._design
        z = np.zeros((len(PAIR_SHAPES), *task.pairs.shape, design.n_delays))
        for regression, (rows, place) in zip(self._nodes, self._pairs_at):
            others = task.pairs[rows, 1 - place]
            used = ~design.preparation.derived[others]
            inputs = regression.inputs.searchsorted(others[used])
            z[:, rows[used], place[used]] = regression.pair_z[..., inputs].swapaxes(1, 2)
        faces = locate(faces_of(self._candidates), task.pairs)
        evidence = Evidence.of(design, z, products, task.pairs, self._candidates)
        odds = fit_odds(evidence.pairs, evidence.triples, faces, task)
        lists = [
            screened(task, task.pairs, odds.edge_costs.round(6)),
            screened(
                task, self._candidates, odds.triangle_costs.round(6), round(odds.rest, 6)
            ),
        ]
        return SignedCosts(lists, odds.probabilities, evidence.p_values)

    def _select(self, lists: Sequence[Any]) -> bool:
        """Add the simplices of the best complex, and tell whether any is new."""
        runtime = replace(self._runtime, presolve=True, exact=False, verbose=False)
        problem = Problem(
            self._task.n_nodes, [t.listed for t in lists], self._task.required
        )
        found, count = solve(problem.program([0, 0]), runtime), self._size
        self._edges = unique(self._edges, found.edges)
        self._triangles = unique(self._triangles, found.triangles)
        return self._size > count

    @property
    def _size(self) -> int:
        return len(self._edges) + len(self._triangles)

    def _add_candidates(self) -> bool:
        """Add the triples worth a statistic, and tell whether any is new."""
        task, count = self._task, len(self._candidates)

        def scan(regression: NodeRegression) -> None:
            node = regression.node
            improved = regression.loss < RESCAN * self._scanned_at[node]
            if improved and not self._runtime.expired():
                triples, z = self._screen.products(
                    node, regression.inputs, regression.errors
                )
                allowed = spanned_by(triples, task.pairs, task.n_nodes)
                self._scans[node] = triples[allowed], z[allowed]
                self._scanned_at[node] = regression.loss

        before = self._scanned_at.copy()
        self._runtime.each(scan, self._nodes, alone=False)
        found = [self._candidates]
        if (self._scanned_at < before).any():
            found.append(most_promising(self._scans, self._edges, self._design.widths))
        if len(cliques := all_cofaces(self._edges)) <= MOST_CLIQUES * task.n_nodes:
            found.append(cliques)
        self._candidates = unique(*found)
        return len(self._candidates) > count


def _without(node: int, simplices: Ints) -> Ints:
    return simplices[simplices != node].reshape(-1, simplices.shape[1] - 1)
