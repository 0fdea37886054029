"""How much the nodes of a simplex share, beside what chance would give them."""

from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from ..._utils.runtime import Runtime
from ..._utils.typing import Floats, Ints
from ...topology._indexing import faces_of, locate, unique

#: Stored values in a piece of work.
PIECE = 2**21
#: Where more of the counts than this are not zero, to be present says too little.
DENSE = 0.8
#: Chance comes in jumps of at least this share of the weight that makes up its variance.
LEAST_JUMP = 0.75


def presence(counts: Any) -> sparse.csr_array:
    """Return 1 where a node (row) has a sample; in dense counts, more than its share.

    Of two values without a zero, as in answers coded 1 and 2, the higher is presence.
    """
    present = counts > 0
    is_dense = present.sum() > DENSE * np.prod(counts.shape)
    states = np.unique(counts[present]) if is_dense else np.empty(0)
    if len(states) == 2 and isinstance(counts, np.ndarray) and not (counts == 0).any():
        present = counts == states[1]
    elif len(states) > 2:
        entries = sparse.coo_array(counts)
        values = np.nan_to_num(entries.data)
        rows, columns = (np.bincount(line, values) for line in entries.coords)
        share = rows[entries.row] * columns[entries.col] / values.sum()
        present = sparse.coo_array(
            (values > share * (1 + 1e-9), entries.coords), counts.shape
        )
    ones = sparse.csr_array(present, dtype=float)
    ones.eliminate_zeros()
    ones.sort_indices()
    return ones


def held_by_all(present: sparse.csr_array, groups: Ints) -> sparse.csr_array:
    """Return 1 for each group of rows (row) and each sample that all of them have."""
    return reduce(sparse.csr_array.multiply, (present[rows] for rows in groups.T))


@dataclass(frozen=True)
class Independence:
    """Row i has sample w with probability 1 - exp(-size[i] * frequency[w]).

    Rows, and samples, whose totals are within 3% form a class and share a parameter.
    """

    row_class: Ints
    sample_class: Ints
    #: Of shape (n_row_classes, n_sample_classes).
    chance: Floats

    @classmethod
    def fit(cls, present: sparse.csr_array) -> Self:
        """Match the totals of the rows and of the samples."""
        totals = present.sum(axis=1), present.sum(axis=0)
        classes = [
            np.unique(np.rint(32 * np.log1p(total)), return_inverse=True)[1]
            for total in totals
        ]
        n_rows, n_samples = map(np.bincount, classes)
        row_totals = np.bincount(classes[0], totals[0]) / n_rows
        sample_totals = np.bincount(classes[1], totals[1]) / n_samples
        rates = np.outer(row_totals, sample_totals) / max(present.nnz, 1)
        for _ in range(40):
            rates *= (row_totals / (-np.expm1(-rates) @ n_samples + 1e-300))[:, None]
            rates *= sample_totals / (n_rows @ -np.expm1(-rates) + 1e-300)
        return cls(classes[0], classes[1], -np.expm1(-rates))


class Sharing(NamedTuple):
    """Three measures of each simplex."""

    #: The weight that all share, over the geometric mean of the nodes' total weights.
    share: Floats
    #: Shared weight beyond what one node would have of the others' by chance; the least.
    excess: Floats
    #: Minus the logarithm of a bound on the chance of that excess; the least.
    surprise: Floats


class SharedSamples:
    """Measures simplices on nodes. A sample that d of n nodes have weighs log(n / d)."""

    def __init__(self, present: sparse.csr_array) -> None:
        self._null = Independence.fit(present)
        holders = present.sum(axis=0)
        self.weights = np.log(present.shape[0] / np.maximum(holders, 1))
        self._present, self._totals = present, present @ self.weights**2
        # Given that one node has a sample, one holder fewer is left for the others.
        others = (1 - 1 / np.maximum(holders, 1)) / (1 - 1 / present.shape[0])
        self._others = others
        classes = np.arange(len(holders)), self._null.sample_class
        powers = (self.weights**power * others for power in (1, 2, 3))
        self._by_class = [
            sparse.csr_array((values, classes)) for values in (self.weights, *powers)
        ]

    def measure(self, simplices: Ints, runtime: Runtime) -> Sharing:
        """Return the measures; zero for those simplices that the time does not allow."""
        found = np.zeros((3, len(simplices)))
        work = np.diff(self._present.indptr)[simplices].sum(axis=1).cumsum() // PIECE
        pieces = np.split(np.arange(len(simplices)), np.flatnonzero(np.diff(work)) + 1)
        pieces = list(filter(len, pieces))
        for number in runtime.rounds(len(pieces)):
            found[:, pieces[number]] = self._measure(simplices[pieces[number]])
        return Sharing(*found)

    def by_chance(self) -> Floats:
        """Return share and excess of random pairs, with the second's samples drawn anew.

        Only counts by class enter, so the order of nodes and samples does not matter.
        """
        null, rng = self._null, np.random.default_rng(0)
        classes = null.sample_class
        members = sparse.csr_array(
            (np.ones(len(classes)), (range(len(classes)), classes))
        )
        weights, others = [self.weights, self._others] @ members / members.sum(axis=0)
        held = (self._present @ members).astype(int).toarray()
        n_pairs = min(200 * len(held), PIECE // len(weights))
        nodes = np.lexsort(held.T)[rng.integers(len(held), size=(2, n_pairs))]
        chances = null.chance[null.row_class[nodes[::-1]]]
        shared = rng.binomial(held[nodes[0]], np.minimum(chances[0] * others, 1))
        totals = np.sqrt((held @ weights**2)[nodes].prod(axis=0)) + 1e-300
        mean = ((held[nodes] * chances) @ weights).max(axis=0)
        return np.array([shared @ weights**2 / totals, shared @ weights - mean])

    def _measure(self, simplices: Ints) -> Sharing:
        shared = held_by_all(self._present, simplices)
        faces = faces_of(simplices)
        distinct = unique(faces.reshape(-1, faces.shape[2]))
        held, chance = held_by_all(self._present, distinct), self._null.chance
        # The faces come in the order that leaves out the last node first.
        place = locate(faces, distinct), self._null.row_class[simplices[:, ::-1]]
        mean, left = (((held @ by) @ chance.T)[place] for by in self._by_class[:2])
        spread = (chance - np.square(chance)).T
        variance, third = (((held @ by) @ spread)[place] for by in self._by_class[2:])
        # One common sample of little weight must not make the rare ones look like many.
        jump = LEAST_JUMP * third / np.maximum(variance, 1e-12)
        seen = shared @ self.weights
        totals = np.exp(np.log(self._totals[simplices] + 1e-300).mean(axis=1))
        return Sharing(
            shared @ self.weights**2 / totals,
            seen - mean.max(axis=1),
            surprise(seen[:, None], left, variance, jump).min(axis=1),
        )


def surprise(seen: Floats, mean: Floats, variance: Floats, least_jump: Any = 0) -> Floats:
    """Return Bennett's exponent of `seen`, for a sum of jumps with these moments.

    The jumps are those of a scaled Poisson variable, unless that makes them too small.
    """
    variance = np.maximum(variance, 1e-12)
    jump = np.maximum(variance / np.maximum(mean, 1e-12), least_jump)
    excess = np.maximum(seen - mean, 0) * jump / variance
    return (xlogy(1 + excess, 1 + excess) - excess) * variance / jump**2
