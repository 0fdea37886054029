"""Signed costs: minus the log-odds of each simplex under the Gaussian model."""

import warnings
from collections.abc import Sequence
from math import comb, inf

import numpy as np
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

from .._runtime import Runtime
from .._typing import Ints
from ..signals import Signals
from ..solver._listing import CostTable, Shortlist
from ..topology._indexing import faces_of, locate, no_simplices, shadow, unique
from ._beliefs import Beliefs
from ._evidence import evidence_for

#: Above the edges, only this many of the smoothest simplices are candidates.
SCREENED = 20_000


def likelihood_costs(
    signals: Signals,
    kind: str,
    normalized: Sequence[CostTable],
    required_edges: Ints,
    sizes: Sequence[int | None],
    runtime: Runtime,
) -> dict[int, Shortlist]:
    """Return the costs of the levels with observed signals, by their place in the list.

    It works from the top down: a likely simplex makes its faces likely, which sharpens
    the evidence on their rivals.
    """
    found = {}
    above, beliefs = no_simplices(len(sizes) + 1), np.zeros(0)
    for k in range(len(sizes) - 1, -1, -1):
        size, n_nodes = sizes[k] or 0, signals.n_nodes
        if not (evidence := evidence_for(signals, k + 1, kind)):
            above, beliefs = no_simplices(k + 1), np.zeros(0)
            continue
        screened = normalized[k].cheapest(max(SCREENED, 8 * size) if k else inf)
        simplices = unique(screened.simplices, shadow(above))
        roughness = normalized[k].of(simplices)
        simplices, roughness = simplices[roughness < inf], roughness[roughness < inf]
        certain, faces = np.zeros(len(simplices)), locate(faces_of(above), simplices)
        np.maximum.at(certain, faces[faces >= 0], beliefs[np.nonzero(faces >= 0)[0]])
        if k == 0:
            certain[locate(required_edges, simplices)] = 1
        odds = np.zeros(0)
        if len(simplices):
            first = (
                Shortlist(simplices, roughness).cheapest(size or 2 * n_nodes).simplices
            )
            n_candidates = (
                len(simplices) if screened.floor == inf else comb(n_nodes, k + 2)
            )
            odds = Beliefs(evidence[0], simplices, runtime).log_odds(
                locate(simplices, first) >= 0, certain, n_candidates, size
            )
        # Rounded, so that the units of the signals cannot decide a tie.
        found[k] = Shortlist(simplices, -odds.round(6))
        above, beliefs = simplices, certain + (1 - certain) * expit(odds)
    if runtime.timed_out:
        message = (
            "The time ran out before the likelihood costs settled. Raise time_limit."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
    return found
