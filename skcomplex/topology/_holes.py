"""A shortest basis of the first homology.

The greedy rule takes the shortest cycle that is independent of the triangles and of the
cycles taken so far. Through a given node, such a cycle is one edge and the two paths to
it in a breadth-first tree.
"""

from heapq import heappop, heappush

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from .._utils.typing import Floats, Ints, Mask
from ._indexing import face_signs, faces_of, locate

#: Arithmetic modulo this prime is exact, and three residues add up within int64. Its
#: ranks are those over the reals, unless the homology has torsion of this very order.
PRIME = 2**61 - 1


def shortest_holes(n_nodes: int, edges: Ints, triangles: Ints) -> list[list[int]]:
    """Return the nodes of each cycle of a shortest basis, by length and then by nodes."""
    if not len(edges):
        return []
    ends = tuple(np.concatenate([edges, edges[:, ::-1]]).T.astype(np.int32))
    graph = sparse.csr_array((np.ones(2 * len(edges)), ends), (n_nodes, n_nodes))
    roots = np.unique(connected_components(graph)[1], return_index=True)[1]
    forest = _tree(edges, dijkstra(graph, indices=roots, min_only=True))[1]
    classes = _Classes(
        ~np.isin(np.arange(len(edges)), forest), locate(faces_of(triangles), edges)
    )
    first_edge = edges[:, 0].searchsorted(np.arange(n_nodes + 1))
    # Each node waits with a lower bound on the independent cycles through it.
    queue = [(3, node) for node in range(n_nodes)]
    holes = []
    while queue:
        bound, root = heappop(queue)
        # An independent cycle has an edge with flow, and is found from its lower end.
        if not classes.flow[first_edge[root] : first_edge[root + 1]].any():
            continue
        depth = dijkstra(graph, indices=root, limit=bound)
        reached = np.isfinite(depth)
        near = np.flatnonzero(reached[edges[:, 0]] & reached[edges[:, 1]])
        parent, closing = _closing_edges(edges[near], classes.flow[near], depth)
        lengths = depth[closing].sum(axis=1) + 1
        for start, end in closing[lengths == bound].tolist():
            cycle = _path(start, parent)[::-1] + _path(end, parent)[:-1]
            steps = np.column_stack([cycle, cycle[1:] + cycle[:1]])
            signs = np.sign(steps[:, 1] - steps[:, 0])
            if classes.fill(locate(np.sort(steps), edges), signs):
                holes.append(from_lowest(cycle))
        # A cycle that the search did not see has a node deeper than the bound.
        heappush(queue, (int(lengths[lengths > bound].min(initial=2 * bound + 2)), root))
    return sorted(holes, key=lambda cycle: (len(cycle), cycle))


class _Classes:
    """For each edge, the homology class of the cycle that it closes in a spanning forest.

    A class is a sparse combination of the edges that are still free. `flow` is a random
    linear function of it, so it sums to 0 around a cycle that is filled, and around any
    other with a chance of 1 / PRIME.
    """

    def __init__(self, free: Mask, faces: Ints) -> None:
        # Most triangles need no elimination: if two sides have class 0, so has the third.
        while (last_side := free[faces].sum(axis=1) == 1).any():
            free[faces[last_side]] = False
            faces = faces[free[faces].any(axis=1)]
        self.flow = free * np.random.default_rng(0).integers(1, PRIME, len(free))
        self._terms = {edge: {edge: 1} for edge in np.flatnonzero(free).tolist()}
        self._users = {edge: {edge} for edge in self._terms}
        for sides in faces:
            self.fill(sides, face_signs(2))

    def fill(self, edges: Ints, signs: Ints) -> bool:
        """Make the class of a cycle 0, and tell whether it was not before."""
        total: dict[int, int] = {}
        flow = 0
        for edge, sign in zip(edges.tolist(), signs.tolist()):
            flow += sign * int(self.flow[edge])
            for free, value in self._terms.get(edge, {}).items():
                total[free] = (total.get(free, 0) + sign * value) % PRIME
        total = {free: value for free, value in total.items() if value}
        if not total:
            return False
        # Eliminating the edge that the fewest classes use keeps them sparse.
        pivot = min(total, key=lambda free: len(self._users[free]))
        inverse = pow(total[pivot], -1, PRIME)
        for edge in list(self._users[pivot]):
            terms = self._terms[edge]
            factor = terms[pivot] * inverse % PRIME
            self.flow[edge] = (int(self.flow[edge]) - factor * flow) % PRIME
            for free, value in total.items():
                terms[free] = (terms.get(free, 0) - factor * value) % PRIME
                self._users[free].add(edge)
                if not terms[free]:
                    del terms[free]
                    self._users[free].remove(edge)
        return True


def _tree(edges: Ints, depth: Floats) -> tuple[Ints, Ints]:
    """Return each node's parent, and the edge to it; itself and -1 if it has none."""
    low, high = depth[edges.T]
    down = np.flatnonzero(low != high)
    deeper = np.where(low[down] < high[down], edges[down, 1], edges[down, 0])
    nodes, first = np.unique(deeper, return_index=True)
    parent = np.arange(len(depth))
    link = np.full(len(depth), -1)
    link[nodes] = down[first]
    parent[nodes] = edges[link[nodes]].sum(axis=1) - nodes
    return parent, link


def _closing_edges(edges: Ints, flow: Ints, depth: Floats) -> tuple[Ints, Ints]:
    """Return the parents in a tree, and the edges that close a cycle with flow around it."""
    parent, link = _tree(edges, depth)
    nodes = np.flatnonzero(link >= 0)
    potential = np.zeros_like(parent)
    potential[nodes] = np.sign(nodes - parent[nodes]) * flow[link[nodes]] % PRIME
    # Sum the flow from the root to each node, over stretches that double in length.
    above = parent.copy()
    for _ in range(int(depth[nodes].max()).bit_length()):
        potential[nodes] = (potential[nodes] + potential[above[nodes]]) % PRIME
        above[nodes] = above[above[nodes]]
    around = (potential[edges[:, 0]] + flow - potential[edges[:, 1]]) % PRIME
    return parent, edges[around != 0]


def _path(node: int, parent: Ints) -> list[int]:
    """Return the nodes from this one up to the root."""
    path = [node]
    while parent[path[-1]] != path[-1]:
        path.append(int(parent[path[-1]]))
    return path


def from_lowest(cycle: list[int]) -> list[int]:
    """Return the cycle from its lowest node towards the lower of that node's neighbours."""
    start = cycle.index(min(cycle))
    rest = cycle[start + 1 :] + cycle[:start]
    return [cycle[start], *min(rest, rest[::-1])]
