"""Signed costs: minus the log-odds of each simplex under the Gaussian model."""

from collections.abc import Sequence
from dataclasses import replace
from math import comb, inf
from typing import Any

import numpy as np
from scipy.special import expit

from ...signals import Signals, values_on
from ...solver import CostList, Shortlist
from ...topology._indexing import faces_of, locate, no_simplices, shadow, unique
from ..costing import Costs, Task
from ..gaussian._level import levels_for
from ..gaussian._mean_field import MeanField
from ._smoothness import Smoothness

#: Above the edges, only this many of the smoothest simplices are candidates.
SCREENED = 20_000


class Likelihood(Smoothness):
    """A simplex costs minus its log-odds under the Gaussian model.

    The learners' ``cost="likelihood"``, with their parameters.
    """

    normalized = False

    def __init__(
        self,
        smoothness: Any = "auto",
        node_smoothness: Any = None,
        edge_signals: Any = "min",
    ) -> None:
        self.smoothness = smoothness
        self.node_smoothness = node_smoothness
        self.edge_signals = edge_signals

    def _check_signals(self, signals: Signals) -> None:
        super()._check_signals(signals)
        if callable(self.smoothness) or self.node_smoothness:
            raise ValueError(
                'cost="likelihood" has no model for a callable smoothness. Use "curl" or '
                '"similarity", or cost="raw".'
            )

    def _all_costs(self, task: Task) -> Costs:
        rough = self._roughness_costs(task, normalize_edges=False, normalize_above=True)
        lists, exact = list(rough.lists), list(rough.exact)
        found, probabilities = task.cache.under(
            "log-odds", task.sizes, task.triangle_weight
        ).get(lambda: _log_odds_costs(task, rough.smoothness, rough.lists), task.runtime)
        for k, listed in found.items():
            lists[k] = listed._replace(costs=task.level_weights[k] * listed.costs)
            exact[k] = lists[k].of
        costs = replace(rough, lists=lists, exact=exact, probabilities=probabilities)
        return self._with_search(costs, task, graded=False)

    def _may_be_negative(self, signals: Signals) -> bool:
        return any(values_on(signals, order) is not None for order in (1, 2))


def _log_odds_costs(
    task: Task, kind: str, normalized: Sequence[CostList]
) -> tuple[dict[int, Shortlist], dict[int, Shortlist]]:
    """Return the costs of levels with observed signals by index, and probabilities by order.

    It works from the top down: a likely simplex makes its faces likely, which sharpens
    the evidence on their rivals.
    """
    signals, sizes = task.signals, task.sizes
    n_nodes = signals.n_nodes
    found, probabilities = {}, {}
    # The candidates of the level above, and their probabilities.
    above, marginals = no_simplices(len(sizes) + 1), np.zeros(0)
    for k in range(len(sizes) - 1, -1, -1):
        size = sizes[k] or 0
        on_faces = levels_for(signals, k + 1, [kind])
        if not on_faces:
            above, marginals = no_simplices(k + 1), np.zeros(0)
            continue
        length = max(SCREENED, 8 * size) if k else inf
        screened = normalized[k].cheapest(length, needed=2 * size + 1)
        simplices = unique(screened.simplices, shadow(above))
        roughness = normalized[k].of(simplices)
        simplices, roughness = simplices[roughness < inf], roughness[roughness < inf]
        # A face is at least as likely as any simplex on it.
        certain = np.zeros(len(simplices))
        faces = locate(faces_of(above), simplices)
        np.maximum.at(certain, faces[faces >= 0], marginals[np.nonzero(faces >= 0)[0]])
        if k == 0:
            certain[locate(task.required, simplices)] = 1
        odds = np.zeros(0)
        if len(simplices):
            first = (
                Shortlist(simplices, roughness).cheapest(size or 2 * n_nodes).simplices
            )
            n_candidates = (
                len(simplices) if screened.floor == inf else comb(n_nodes, k + 2)
            )
            odds = MeanField(on_faces[0], simplices, task.runtime).log_odds(
                locate(simplices, first) >= 0, certain, n_candidates, size
            )
        # Rounded, so that the units of the signals cannot decide a tie.
        found[k] = Shortlist(simplices, -odds.round(6))
        above, marginals = simplices, certain + (1 - certain) * expit(odds)
        probabilities[k + 1] = Shortlist(simplices, marginals)
    return found, probabilities
