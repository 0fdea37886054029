"""The held-out likelihood of counts: each presence, given the others of its sample.

A node has a sample with probability 1 - exp(-rate). The rate is a background (the node's
size times the sample's frequency among the others), plus a term for its neighbours that
have the sample, plus one for its triangles whose other two nodes have it. A pair's rate
is a background, plus a term for its triangles whose other two pairs are active.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from ..._utils.typing import Floats, Ints
from ...signals import Signals, values_on
from ...topology import SimplicialComplex
from ...topology._indexing import faces_of, locate
from .._fitted import FittedModel
from ..checks import check_same_levels
from ._pairs import counted_pairs
from ._sharing import PIECE, held_by_all, presence


@dataclass(frozen=True)
class NoisyOr:
    """The rates of the presences on one order: of its nodes, or of its pairs."""

    #: Arrays of rows that go together: the simplices' nodes, or their faces.
    groups: Sequence[Ints]
    sizes: Floats
    coefficients: Floats

    @classmethod
    def fit(cls, present: sparse.csr_array, groups: Sequence[Ints]) -> Self:
        """Maximise the likelihood by expectation and maximisation."""
        sizes = present.sum(axis=1) + 1
        sizes = sizes / sizes.sum()
        at_present, at_absent = _exposures(present, groups, sizes)
        every = at_present.sum(axis=0) + at_absent
        coefficients = np.ones(len(every))
        for _ in range(30):
            events = 1 / -np.expm1(-(at_present @ coefficients))
            coefficients = (coefficients * (events @ at_present) + 0.01) / (every + 1)
        return cls(groups, sizes, coefficients)

    def score(self, present: sparse.csr_array) -> float:
        """Return the mean log-likelihood of a sample."""
        at_present, at_absent = _exposures(present, self.groups, self.sizes)
        total = np.log(-np.expm1(-(at_present @ self.coefficients))).sum()
        return float(total - at_absent @ self.coefficients) / present.shape[1]


@dataclass(frozen=True)
class FittedOverlap(FittedModel):
    """The model of the counts on the nodes, and of those on the pairs, where given."""

    on_nodes: NoisyOr | None
    on_pairs: NoisyOr | None
    pairs: Ints | None
    #: The number of samples that all nodes of a simplex have, or all its pairs.
    shared: Sequence[Floats]

    @classmethod
    def fit(cls, signals: Signals, complex: SimplicialComplex) -> Self:
        chosen = [complex.simplices(k) for k in range(1, max(complex.order, 2) + 1)]
        on_nodes = on_pairs = None
        weights = []
        if (counts := values_on(signals, 0)) is not None:
            on_nodes = NoisyOr.fit(present := presence(counts), chosen[:2])
            weights = [_shared(present, simplices) for simplices in chosen]
        if values_on(signals, 1) is not None:
            pairs, counts = counted_pairs(signals)
            faces, present = locate(faces_of(chosen[1]), pairs), presence(counts)
            on_pairs = NoisyOr.fit(present, [faces[(faces >= 0).all(axis=1)]])
            edges = weights[:1] or [_shared(present, locate(chosen[0], pairs)[:, None])]
            weights = [*edges, _shared(present, faces)]
        return cls(on_nodes, on_pairs, signals.pairs, weights)

    def weights(self, order: int) -> Floats:
        if not 1 <= order <= len(self.shared):
            return super().weights(order)
        return self.shared[order - 1]

    def score(self, signals: Signals) -> float:
        check_same_levels(signals, [bool(self.on_nodes), bool(self.on_pairs)])
        if not np.array_equal(signals.pairs, self.pairs):  # type: ignore[arg-type]
            raise ValueError("score needs counts on the same pairs as fit had.")
        return sum(
            level.score(presence(values_on(signals, order)))
            for order, level in enumerate([self.on_nodes, self.on_pairs])
            if level
        )


def _shared(present: sparse.csr_array, groups: Ints) -> Floats:
    """Count the samples that all rows of a group have; 0 if one row is -1, for absent."""
    pieces = np.array_split(
        groups, 1 + len(groups) * present.nnz // present.shape[0] // PIECE
    )
    counts = [held_by_all(present, piece).sum(axis=1) for piece in pieces]
    return np.concatenate(counts) * (groups >= 0).all(axis=1)


def _exposures(
    present: sparse.csr_array, groups: Sequence[Ints], sizes: Floats
) -> tuple[Floats, Floats]:
    """Return the terms of the rate at each presence, and their sums over the absences."""
    rows, samples = present.nonzero()
    holders = present.sum(axis=0)
    at_present = [sizes[rows] * (holders[samples] - 0.5)]
    at_absent = [(holders + 0.5) @ (1 - sizes @ present)]
    for group in groups:
        width, pressure = group.shape[1], sparse.csr_array(present.shape)
        # A row with many groups takes less from each.
        shares = 1 / np.sqrt(
            np.maximum(np.bincount(group.ravel(), minlength=len(sizes)), 1)
        )
        total = 0.0
        for piece in np.array_split(
            group, 1 + len(group) * present.nnz // len(sizes) // PIECE
        ):
            for place in range(width):
                members = piece[:, place]
                entries = shares[members], (members, np.arange(len(piece)))
                spread = sparse.csr_array(entries, (len(sizes), len(piece)))
                exposed = spread @ held_by_all(present, np.delete(piece, place, axis=1))
                total, pressure = total + exposed.sum(), pressure + exposed * present
        # Adding the presences keeps an entry for each of them.
        (pressure := pressure + present).sort_indices()
        at_present.append(pressure.data - 1)
        at_absent.append(total - at_present[-1].sum())
    return np.column_stack(at_present), np.array(at_absent)
