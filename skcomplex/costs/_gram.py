"""Costs of all triples in a block at once, from inner products of edge signals."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from .._typing import Floats, Ints
from ._smoothness import Smoothness
from ._sources import SLAB

#: Nodes along each side of a block.
SIDE = 48

Block = tuple[Ints, Ints, Ints]


class TripleBlocks:
    """Estimates that are fast and never above the costs, but lose digits near zero."""

    def __init__(self, smoothness: Smoothness, n_nodes: int, edges: Ints) -> None:
        self._smoothness, self._n_nodes = smoothness, n_nodes
        #: Zero at the ascending pairs that may be edges.
        self._barrier = np.full((n_nodes, n_nodes), np.inf)
        self._barrier[edges[:, 0], edges[:, 1]] = 0

    def __iter__(self) -> Iterator[Block]:
        sides = np.array_split(np.arange(self._n_nodes), -(-self._n_nodes // SIDE))
        return combinations_with_replacement(sides, 3)

    def below(self, block: Block, ceiling: float) -> tuple[Ints, Floats]:
        """Return the triples of a block with an estimate under the ceiling, and that."""
        estimates = self._estimates(*block)
        found = np.flatnonzero(estimates < ceiling)
        corners = np.unravel_index(found, estimates.shape)
        triples = np.column_stack([side[own] for side, own in zip(block, corners)])
        return triples, np.maximum(estimates.ravel()[found], 0)

    def _estimates(self, i: Ints, j: Ints, k: Ints) -> Floats:
        """Return an array (i, j, k) of the costs, less their rounding error.

        Half a cost is a multiple of the faces' energy, less the inner product of the two
        faces at each node; for the curl, the one at the middle node changes sign.
        """
        curl = self._smoothness.kind == "curl"
        half, energy_ij = self._products(i, j, k)
        at_j, energy_jk = self._products(j, k, i)
        at_k, energy_ki = self._products(k, i, j)
        half += at_k.transpose(1, 2, 0)
        (np.subtract if curl else np.add)(half, at_j.transpose(2, 0, 1), out=half)
        error = (self._n_terms + 8) * np.finfo(float).eps
        weight = (0.5 if curl else 1.0) - error
        # Where there is no energy, this much in both makes the normalized cost 1.
        speck = 1e-300 * self._smoothness.normalized
        energies = energy_ij[:, :, None], energy_ki.T[:, None, :], energy_jk[None]
        barriers = (self._barrier[np.ix_(a, b)] for a, b in ((i, j), (i, k), (j, k)))
        terms = [
            weight * energy + barrier.reshape(energy.shape) + 1.5 * speck
            for energy, barrier in zip(energies, barriers)
        ]
        np.subtract(terms[0], half, out=half)
        half += terms[1]
        half += terms[2]
        if not self._smoothness.normalized:
            return np.multiply(half, 2, out=half)
        shares = [1.5 * (energy + speck) for energy in energies]
        total = np.add(shares[0], shares[1], out=at_j.reshape(half.shape))
        total += shares[2]
        return np.divide(half, total, out=half)

    @property
    def _n_terms(self) -> int:
        """The longest chain of additions in an inner product."""
        n_samples = self._smoothness.source.n_samples
        return min(n_samples, SLAB) + n_samples // SLAB

    def _products(
        self, centres: Ints, first: Ints, second: Ints
    ) -> tuple[Floats, Floats]:
        """Return <x_ca, x_cb> as (c, a, b), and <x_ca, x_ca> as (c, a)."""
        slabs = (
            (a @ b.swapaxes(1, 2), np.einsum("cas,cas->ca", a, a))
            for a, b in self._smoothness.source.stars(centres, first, second)
        )
        products, energies = next(slabs)
        for more_products, more_energies in slabs:
            products += more_products
            energies += more_energies
        return products, energies
