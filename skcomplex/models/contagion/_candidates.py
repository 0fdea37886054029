"""The simplices that the sampler looks at: the likeliest pairs, then triples as they come."""

import numpy as np
from scipy import sparse

from ..._utils.typing import Ints
from ...topology._indexing import faces_of, locate, no_simplices
from ._activity import Activity, Exposure

#: The most pairs for each node, and the most activations that all of them may list.
MOST_PAIRS, MOST_ENTRIES = 100, 25_000_000


class Candidates:
    """Edges, sorted, and then triangles, in the order they were added."""

    def __init__(self, activity: Activity, pairs: Ints, required: Ints) -> None:
        self.activity, n_nodes = activity, len(activity.before)
        #: `scores` has, for each of `pairs`, the z of one node following the other.
        excess, chance, self.scores = (x[tuple(pairs.T)] for x in activity.following())
        ranked = np.argsort(-self.scores, kind="stable")[: MOST_PAIRS * n_nodes]
        affordable = np.searchsorted((excess + chance)[ranked].cumsum(), MOST_ENTRIES)
        #: The positions of the edges in `pairs`.
        self.kept = np.union1d(
            ranked[: max(affordable, 10 * n_nodes)], locate(required, pairs)
        )
        self.edges, self.triangles = pairs[self.kept], no_simplices(2)
        self.required = locate(required, self.edges)
        self.faces = np.full((len(self.edges), 3), -1)
        self.exposure = activity.exposure(self.edges)
        best = np.argsort(-self.scores[self.kept])[:n_nodes]
        #: A first guess at the rate of an edge.
        self.rate: float = excess[self.kept][best].sum() / (
            self.exposure.steps[best].sum() + 1
        )

    def __len__(self) -> int:
        return len(self.faces)

    def add(self, triangles: Ints, exposure: Exposure) -> None:
        """Append triangles whose edges are all candidates."""
        self.triangles = np.vstack([self.triangles, triangles])
        self.faces = np.vstack([self.faces, locate(faces_of(triangles), self.edges)])
        self.exposure = Exposure(
            sparse.vstack(
                [self.exposure.activations, exposure.activations], format="csr"
            ),
            np.r_[self.exposure.steps, exposure.steps],
        )

    def by_order(self, values: np.ndarray) -> list[np.ndarray]:
        """Split values on all candidates into those on edges and on triangles."""
        return np.split(values, [len(self.edges)])
