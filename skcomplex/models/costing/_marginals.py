"""Each simplex's probability, if a complex has probability proportional to exp(-cost)."""

import numpy as np
from scipy.special import expit, log_expit

from ..._utils.typing import Floats, Ints


def marginals(
    edge_costs: Floats, triangle_costs: Floats, faces: Ints
) -> tuple[Floats, Floats]:
    """Return the probabilities of edges and triangles, by belief propagation.

    `faces` (n_triangles, 3) holds each triangle's edges, by position. The result is exact
    where the triangles form no cycle through shared edges.
    """
    touched, places = np.unique(faces, return_inverse=True)
    places, messages = places.reshape(faces.shape), np.zeros(faces.shape)
    for _ in range(50):
        beliefs = (
            np.bincount(places.ravel(), messages.ravel(), len(touched))
            - edge_costs[touched]
        )
        without = log_expit(beliefs[places] - messages)
        odds = without.sum(axis=1) - triangle_costs
        before, messages = messages, np.logaddexp(0, odds[:, None] - without)
        if np.abs(messages - before).max(initial=0) < 1e-3:
            break
    edges = expit(-edge_costs)
    edges[touched] = expit(beliefs)
    return edges, expit(odds)
