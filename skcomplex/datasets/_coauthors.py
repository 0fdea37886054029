"""Signals and a true complex from who wrote what."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.utils import Bunch, check_random_state

from .._utils.checks import check_count
from .._utils.typing import Ints
from ..topology import SimplicialComplex
from ._groups import complex_from_groups

FEWEST_WORKS = 3


def draw_authors(wrote: sparse.csr_array, n_authors: int, random_state: Any) -> Ints:
    """Grow a connected set of regular authors, one random co-author at a time."""
    n_authors = check_count(n_authors, "n_authors", least=3)
    regular = np.flatnonzero(wrote.sum(axis=1) >= FEWEST_WORKS)
    graph = (wrote[regular] @ wrote[regular].T).tocsr()
    component = connected_components(graph, directed=False)[1]
    sizes = np.bincount(component)[component]
    if n_authors > sizes.max(initial=0):
        raise ValueError(
            f"n_authors={n_authors} is more than the {sizes.max(initial=0)} authors of the "
            "largest connected group."
        )
    rng, chosen = check_random_state(random_state), np.zeros(len(regular), dtype=bool)
    reach = sizes >= n_authors
    for _ in range(n_authors):
        chosen[rng.choice(np.flatnonzero(reach))] = True
        reach = (graph @ chosen > 0) & ~chosen
    return regular[chosen]


def coauthorship(
    wrote: sparse.csr_array,
    uses: sparse.csr_array,
    names: Sequence[Any],
    words: np.ndarray,
) -> Bunch:
    """Return the data set, given authors x works and works x words."""
    counts = wrote @ (uses != 0).astype(np.int64)
    used = np.flatnonzero(counts.sum(axis=0))
    by_work = wrote.T.tocsr()
    members = np.split(by_work.indices, by_work.indptr[1:-1])
    groups = [tuple(sorted(group.tolist())) for group in members if len(group) > 1]
    unnamed = complex_from_groups(groups, n_nodes=len(names))
    truth = SimplicialComplex(len(names), map(unnamed.simplices, (1, 2)), names)
    return Bunch(
        X0=sparse.csr_array(counts[:, used]),
        node_names=list(names),
        words=words[used],
        groups=groups,
        complex=truth,
        edges=truth.simplices(1).copy(),
        triangles=truth.simplices(2).copy(),
    )


def authorship(authors: Ints, works: Ints) -> sparse.csr_array:
    """Return the 0/1 matrix of authors x works."""
    listed = sparse.csr_array((np.ones(len(authors)), (authors, works)))
    return (listed != 0).astype(np.int64)
