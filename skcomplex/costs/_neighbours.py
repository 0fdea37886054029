"""Each node's most similar nodes, without holding all similarities."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .._utils.runtime import Runtime
from .._utils.typing import Floats, Ints

#: Similarities held at once.
BLOCK = 2**21


def next_in_order(n_nodes: int, k: int) -> Ints:
    """Return the k nodes after each (n_nodes, k), in the place of its nearest."""
    return (np.arange(n_nodes)[:, None] + np.arange(1, k + 1)) % n_nodes


def in_blocks(
    find: Callable[[Ints], Ints], work: Floats, k: int, runtime: Runtime
) -> Ints:
    """Return the k nearest (n_nodes, k) that `find` gives for runs of nodes, by their work.

    A node that the time does not reach gets the next k in order.
    """
    nodes = np.arange(len(work))
    nearest = next_in_order(len(nodes), k)
    blocks = np.split(nodes, np.flatnonzero(np.diff(work.cumsum() // BLOCK)) + 1)
    for number in runtime.rounds(len(blocks)):
        nearest[blocks[number]] = find(blocks[number])
    return nearest


def most_similar(
    similarities: Callable[[Ints], Floats], n_nodes: int, k: int, runtime: Runtime
) -> Ints:
    """Return the k nearest (n_nodes, k), given the similarities of any nodes to all."""

    def find(nodes: Ints) -> Ints:
        distances = -similarities(nodes)
        distances[np.arange(len(nodes)), nodes] = np.inf
        # Two ranks keep NumPy off its vectorised selection, which crawls under ties.
        return np.argpartition(distances, (k, k), axis=1)[:, :k]

    return in_blocks(find, np.full(n_nodes, n_nodes), k, runtime)


def largest_products(
    rows: sparse.csr_array, columns: sparse.csr_array, k: int, runtime: Runtime
) -> Ints:
    """Return the k largest of each row of a product, off its diagonal, which stays sparse."""
    n_nodes = rows.shape[0]
    following = next_in_order(n_nodes, k)

    def find(nodes: Ints) -> Ints:
        # The next k nodes in order fill up, with a similarity below any real one.
        owners = np.arange(len(nodes)).repeat(k)
        spare = following[nodes].ravel()
        filler = sparse.csr_array(
            (np.full(len(spare), 1e-300), (owners, spare)), (len(nodes), n_nodes)
        )
        product = (rows[nodes] @ columns + filler).tocoo()
        product.data[nodes[product.row] == product.col] = -np.inf
        order = np.lexsort([product.col, -product.data, product.row])
        starts = product.row[order].searchsorted(np.arange(len(nodes)))
        return product.col[order[starts[:, None] + np.arange(k)]]

    work = np.minimum((rows != 0) @ np.diff(columns.indptr), n_nodes) + k
    return in_blocks(find, 4 * work, k, runtime)
