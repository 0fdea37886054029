"""Costs of all triples in a block at once, from inner products of edge signals."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..._utils.runtime import Runtime
from ..._utils.typing import Floats, Ints
from ...topology._indexing import no_simplices
from ._grids import BATCH, grids_of
from ._roughness import Roughness

#: Nodes along each side of a block: a multiple of the 24 rows that BLAS kernels like.
SIDE = 72

Block = tuple[range, range, range]


class TripleBlocks:
    """Estimates that are fast and never above the costs, but lose digits near zero."""

    def __init__(
        self,
        roughness: Roughness,
        dtype: Any,
        n_nodes: int,
        edges: Ints,
        runtime: Runtime,
    ) -> None:
        self._roughness, self._n_nodes, self._runtime = roughness, n_nodes, runtime
        self._grids, self._precision = grids_of(roughness.source, dtype), np.finfo(dtype)
        #: Zero at the ascending pairs that may be edges.
        self._barrier = np.full((n_nodes, n_nodes), np.inf, dtype=np.float32)
        self._barrier[edges[:, 0], edges[:, 1]] = 0

    def __iter__(self) -> Iterator[Block]:
        nodes = range(self._n_nodes)
        sides = [nodes[start : start + SIDE] for start in nodes[::SIDE]]
        return combinations_with_replacement(sides, 3)

    def below(self, block: Block, ceiling: float) -> tuple[Ints, Floats]:
        """Return the triples of a block with an estimate under the ceiling, and that.

        At the deadline the estimates rest on few samples, so they only fill a short list.
        """
        halves = self._halves(*block)
        if self._runtime.timed_out and ceiling < np.inf:
            return no_simplices(2), np.empty(0)
        found = np.flatnonzero(halves < ceiling / 2)
        triples = np.column_stack(np.unravel_index(found, halves.shape))
        triples += [side.start for side in block]
        return triples, np.maximum(2 * halves.ravel()[found].astype(float), 0)

    def _halves(self, i: range, j: range, k: range) -> Floats:
        """Return an array (i, j, k) of half the costs, less their rounding error.

        That is a multiple of the faces' energy, less the inner product of the two faces
        at each node; for the curl, the one at the middle node changes sign.
        """
        curl, n_samples = self._roughness.kind == "curl", self._roughness.source.n_samples
        (at_i, at_j, at_k), (of_ij, of_jk, of_ki) = self._products(i, j, k)
        energies = of_ij[:, :, None], of_ki.T[:, None, :], of_jk[None]
        barriers = (
            self._barrier[a.start : a.stop, b.start : b.stop]
            for a, b in ((i, j), (i, k), (j, k))
        )
        additions = min(n_samples, BATCH) + self._grids.n_batches + 8
        weight = (0.5 if curl else 1.0) - additions * self._precision.eps
        # Where there is no energy, this much in both makes the normalized cost 1.
        epsilon = 100 * self._precision.tiny * self._roughness.normalized
        terms = [
            weight * energy + barrier.reshape(energy.shape) + 1.5 * epsilon
            for energy, barrier in zip(energies, barriers)
        ]
        half = np.subtract(terms[1], at_i, out=None if i == j else at_i)
        (np.add if curl else np.subtract)(half, at_j.transpose(1, 0, 2), out=half)
        half -= at_k.transpose(1, 2, 0)
        half += terms[0]
        half += terms[2]
        if self._roughness.normalized:
            shares = [3 * (energy + epsilon) for energy in energies]
            total = np.add(shares[0], shares[1], out=at_j.reshape(half.shape))
            total += shares[2]
            half /= total
        return half

    def _products(
        self, i: range, j: range, k: range
    ) -> tuple[list[Floats], list[Floats]]:
        """Return at each corner the inner products, and the energies of one of its edges.

        Where sides coincide, so do corners.
        """
        corners, edges = [(i, j, k), (j, i, k), (k, i, j)], [(i, j), (j, k), (k, i)]
        sums: dict[tuple[range, ...], Floats] = {}
        for batch in self._runtime.rounds(self._grids.n_batches):
            grids = {
                (centre, side): self._grids.at(centre, side, batch)
                for centre, side in {(c[0], side) for c in corners for side in c[1:]}
            }
            parts: dict[tuple[range, ...], Floats] = {e: grids[e][1] for e in edges}
            for centre, a, b in set(corners):
                first, second = grids[centre, a][0], grids[centre, b][0]
                parts[centre, a, b] = first @ second.swapaxes(1, 2)
            for key, part in parts.items():
                if batch:
                    sums[key][self._grids.active(key[0], batch)] += part
                else:  # the energies belong to the grids' cache
                    sums[key] = part.copy() if len(key) == 2 else part
        return [sums[corner] for corner in corners], [sums[edge] for edge in edges]
