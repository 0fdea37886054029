"""Each simplex's probability, if a complex has probability proportional to exp(-cost)."""

import numpy as np
from scipy.special import log_expit

from .._utils.typing import Floats, Ints

#: Belief propagation ends when no message, a log-odds, changes by as much as TOLERANCE.
TOLERANCE = 1e-3
MOST_ITERATIONS = 50


def marginal_log_odds(
    edge_costs: Floats, triangle_costs: Floats, faces: Ints
) -> tuple[Floats, Floats]:
    """Return the log-odds of edges and triangles, by belief propagation.

    `faces` (n_triangles, 3) holds each triangle's edges, by position. The result is exact
    where the triangles form no cycle through shared edges.
    """
    touched, places = np.unique(faces, return_inverse=True)
    places = places.reshape(faces.shape)
    # What each triangle adds to the log-odds of each of its edges.
    messages = np.zeros(faces.shape)
    for _ in range(MOST_ITERATIONS):
        incoming = np.bincount(places.ravel(), messages.ravel(), len(touched))
        edge_log_odds = incoming - edge_costs[touched]
        # The log-probability of each edge of a triangle, without that triangle's message.
        cavity = log_expit(edge_log_odds[places] - messages)
        triangle_log_odds = cavity.sum(axis=1) - triangle_costs
        previous = messages
        messages = np.logaddexp(0, triangle_log_odds[:, None] - cavity)
        if np.abs(messages - previous).max(initial=0) < TOLERANCE:
            break
    edges = -edge_costs
    edges[touched] = edge_log_odds
    return edges, triangle_log_odds
