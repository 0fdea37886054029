"""The costs of the triangles, or of a higher order, computed as they are needed."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from .._runtime import Runtime
from .._typing import Floats, Ints, Mask
from ..solver._listing import LONGEST_LIST, Shortlist
from ..topology._indexing import all_simplices, cofaces, locate, most_cofaces
from ._gram import Block, TripleBlocks
from ._limits import check_cofaces
from ._scan import scan
from ._smoothness import Smoothness

BITS = 36


def rounded(costs: Floats) -> Floats:
    """Drop the last bits, so that ties stay ties in any units and order of summing."""
    mantissa, exponent = np.frexp(costs)
    return np.ldexp(np.rint(mantissa * 2.0**BITS), exponent - BITS)


@dataclass
class LazyCosts:
    """A cost table over the simplices whose pairs are all among `edges`."""

    smoothness: Smoothness
    order: int
    n_nodes: int
    edges: Ints
    #: Turns a smoothness into a cost in the solver's units.
    factor: float
    runtime: Runtime
    _listed: Shortlist | None = field(default=None, init=False)

    @cached_property
    def is_short(self) -> bool:
        """Whether all candidates may be listed at once."""
        return most_cofaces(self._faces()) <= 4 * LONGEST_LIST

    def of(self, simplices: Ints) -> Floats:
        """Return the costs of simplices; infinity for those that are no candidates."""
        costs, allowed = np.full(len(simplices), np.inf), self._allowed(simplices)
        costs[allowed] = self._costs(simplices[allowed])
        return costs

    def cheapest(self, length: float, optional: bool = False) -> Shortlist:
        """Return the `length` cheapest candidates, and all of negative cost."""
        listed = self._listed
        if listed is None or (len(listed.costs) < length and listed.floor < math.inf):
            longer = self._scan(length, needed=0 if optional else length)
            if listed is None or not (optional and self.runtime.timed_out):
                self._listed = listed = longer
        return listed.cheapest(length)

    def _scan(self, length: float, needed: float) -> Shortlist:
        """List more than `length`, which saves the next scan; late, at least `needed`."""
        total = math.comb(self.n_nodes, self.order + 1)
        if self._by_blocks and 2 * length < total:
            # Those at the very end may prove dearer than their estimates.
            wanted = max(length + length // 8, min(total // 1024, LONGEST_LIST))
            for listed in self._scan_blocks(wanted, needed):
                whole = len(listed.costs) >= length or listed.floor == math.inf
                if whole or self.runtime.timed_out:
                    return listed
        pieces = cofaces(self._faces(), self._piece_length)
        return self._scan_exactly(pieces, max(length, LONGEST_LIST), needed)

    def _scan_exactly(
        self, pieces: Iterable[Ints], length: float, needed: float
    ) -> Shortlist:
        return scan(
            pieces,
            lambda piece, _: (piece, self._costs(piece)),
            self.runtime,
            order=self.order,
            length=length,
            needed=needed,
            least=-math.inf if callable(self.smoothness.kind) else 0.0,
        )

    @property
    def _piece_length(self) -> int:
        return 32 * self.smoothness.piece_length

    def _costs(self, simplices: Ints) -> Floats:
        costs = self.smoothness(simplices)
        return rounded(np.multiply(costs, self.factor, out=costs, where=costs < np.inf))

    def _allowed(self, simplices: Ints) -> Mask:
        if len(self.edges) == math.comb(self.n_nodes, 2):
            return np.ones(len(simplices), dtype=bool)
        pairs = simplices[:, all_simplices(self.order + 1, 1)]
        return locate(pairs, self.edges).min(axis=1) >= 0

    def _faces(self) -> Ints:
        table = self.edges
        for _ in range(2, self.order):
            check_cofaces(table)
            table = np.concatenate(list(cofaces(table)))
        check_cofaces(table)
        return table

    @property
    def _by_blocks(self) -> bool:
        source = self.smoothness.source
        custom = callable(self.smoothness.kind) or callable(getattr(source, "rule", None))
        plain = not custom and not source.has_gaps
        # Blocks look at every triple, which pays only if many are candidates.
        dense = 4 * len(self.edges) > math.comb(self.n_nodes, 2)
        return plain and dense and self.order == 2 and self.factor > 0

    def _scan_blocks(self, length: float, needed: float) -> Iterator[Shortlist]:
        """Yield the triples that ever finer estimates can rank, with their exact costs."""
        for source in self.smoothness.source.from_rough_to_fine():
            blocks = TripleBlocks(
                replace(self.smoothness, source=source), self.n_nodes, self.edges
            )
            triples, estimates, floor = scan(
                list(blocks),
                partial(self._below, blocks),
                self.runtime,
                order=2,
                length=length,
                needed=needed,
                least=0,
            )
            # The best come first, in case the time runs out.
            count = len(triples) // self._piece_length + 1
            pieces = np.array_split(triples[np.argsort(estimates)], count)
            triples, costs, reached = self._scan_exactly(pieces, math.inf, needed)
            sure = (costs <= floor) | self.runtime.timed_out
            yield Shortlist(triples[sure], costs[sure], min(floor, reached))

    def _below(
        self, blocks: TripleBlocks, block: Block, ceiling: float
    ) -> tuple[Ints, Floats]:
        # Ties with the ceiling would all be dropped again.
        under = ceiling * (1 - 2.0 ** -(BITS + 2)) / self.factor
        triples, estimates = blocks.below(block, under)
        return triples, rounded(estimates * self.factor)
