"""Roughness as a cost list, which scans triples in blocks where it can."""

import math
from functools import partial

import numpy as np

from ..._utils.typing import Floats, Ints
from ...costs import LazyCosts, Task, affine, scan
from ...solver import LONGEST_LIST, WIDEST_LIST, Shortlist
from ._blocks import Block, TripleBlocks
from ._roughness import Roughness

#: The bits that a cost keeps, of the 53 of a float.
BITS = 36
#: A scan keeps one in so many triples, in case a proof asks for a longer list. Normalized
#: edges weigh as much as triangles, so their proofs need more.
RAW_RESERVE, NORMALIZED_RESERVE = 1024, 128


def rounded(costs: Floats) -> Floats:
    """Drop the last bits, so that ties stay ties in any units and order of summing."""
    mantissa, exponent = np.frexp(costs)
    return np.ldexp(np.rint(mantissa * 2.0**BITS), exponent - BITS)


class RoughnessCosts(LazyCosts):
    """The roughness of the simplices of an order, times a factor."""

    def __init__(
        self, roughness: Roughness, factor: float, order: int, task: Task
    ) -> None:
        super().__init__(
            lambda simplices: rounded(affine(roughness(simplices), factor)),
            order,
            task.n_nodes,
            task.pairs,
            task.runtime,
            piece_length=32 * roughness.piece_length,
            least=-math.inf if callable(roughness.kind) else 0.0,
            cache=task.cache.under("roughness", order, factor),
        )
        self._roughness, self._factor = roughness, factor
        #: By precision, the longest list of estimates so far.
        self._estimates: dict[type, Shortlist] = {}

    def _scan(self, length: float, needed: float) -> Shortlist:
        if self._by_blocks and 2 * length < math.comb(self.n_nodes, 3):
            dtypes: list[type] = [np.float64]
            if self._roughness.source.fits_single_precision:
                dtypes.insert(0, np.float32)
            for dtype in dtypes:
                # Take some extra, as the last few may cost more than their estimates.
                estimates = self._estimate(length + length // 8, needed, dtype)
                listed = self._recomputed(estimates, needed)
                whole = len(listed.costs) >= length or listed.floor == math.inf
                if whole or self.runtime.timed_out:
                    return listed
        return super()._scan(length, needed)

    @property
    def _by_blocks(self) -> bool:
        source = self._roughness.source
        custom = callable(self._roughness.kind) or callable(getattr(source, "rule", None))
        plain = not custom and not source.has_missing
        # Blocks look at every triple, which pays only if many are candidates.
        dense = 4 * len(self.pairs) > math.comb(self.n_nodes, 2)
        return plain and dense and self.order == 2 and self._factor > 0

    def _estimate(self, length: float, needed: float, dtype: type) -> Shortlist:
        """Return the triples with the lowest estimates. One scan serves longer lists too."""
        known = self._estimates.get(dtype)
        if known is None or (len(known.costs) < length and known.floor < math.inf):
            one_in = NORMALIZED_RESERVE if self._roughness.normalized else RAW_RESERVE
            spare = math.comb(self.n_nodes, 3) // one_in
            # The longer a second scan would take, the more it pays to keep.
            ample: float = spare * (self._roughness.source.n_samples // 64)
            if self.cache:
                ample = math.inf
            longer = max(length, min(spare, WIDEST_LIST), min(ample, LONGEST_LIST))
            cache = self.cache.under("estimates", longer, dtype.__name__)
            known = cache.get(
                partial(self._scan_blocks, longer, needed, dtype), self.runtime
            )
            self._estimates[dtype] = known
        return known.cheapest(length)

    def _scan_blocks(self, length: float, needed: float, dtype: type) -> Shortlist:
        blocks = TripleBlocks(
            self._roughness, dtype, self.n_nodes, self.pairs, self.runtime
        )
        below = partial(self._below, blocks)
        return scan(
            list(blocks),
            below,
            self.runtime,
            order=2,
            length=length,
            needed=needed,
            least=0,
        )

    def _recomputed(self, estimated: Shortlist, needed: float) -> Shortlist:
        """Return those of the triples that exact costs keep below all others."""
        triples, _, floor = estimated
        pieces = np.array_split(triples, len(triples) // self.piece_length + 1)
        triples, costs, reached = self._scan_exactly(pieces, math.inf, needed)
        sure = (costs <= floor) | self.runtime.timed_out
        return Shortlist(triples[sure], costs[sure], min(floor, reached))

    def _below(
        self, blocks: TripleBlocks, block: Block, ceiling: float
    ) -> tuple[Ints, Floats]:
        # Ties with the ceiling would all be dropped again.
        under = ceiling * (1 - 2.0 ** -(BITS + 2)) / self._factor
        triples, estimates = blocks.below(block, under)
        return triples, rounded(estimates * self._factor)
