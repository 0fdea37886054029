"""From the statistics of each regression to those of each simplex."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._utils.typing import Floats, Ints, Mask
from ...regression import two_sided_p
from ...topology._indexing import faces_of, locate
from ._design import Design

#: No model is exact, so partial correlations of about this size count as chance.
NULL_CORRELATION = 0.008
#: The largest of a triple's three |z| is lowered by DISCOUNT, for being the best of three,
#: and counts for at most LARGEST_BONUS more than the second largest. Both were chosen on
#: the measured tables and the pairwise trees.
DISCOUNT = 0.75
LARGEST_BONUS = 1.5
#: The share of an edge's significance level that is spent on its curved terms.
CURVED_SHARE_OF_LEVEL = 0.1


@dataclass(frozen=True)
class Tests:
    """The statistics of some simplices. All are standard normal where there is no effect."""

    #: Of shape (n_simplices, n_regressions, n_delays).
    z: Floats
    #: Whether a simplex has one coefficient in each regression, so that its z have a sign.
    signed: Mask
    #: For pairs, the z of their curved terms (n_simplices, n_terms); 0 if not tried.
    curved: Floats | None = None

    def scaled(self, factor: float) -> Self:
        """Return the tests with each statistic multiplied."""
        curved = None if self.curved is None else factor * self.curved
        return replace(self, z=factor * self.z, curved=curved)

    def pooled(self) -> Floats:
        """Return Stouffer's z (n_simplices, n_delays), for one effect in all regressions.

        It is 0 where there are several z without a sign, as those cannot be added.
        """
        count = self.z.shape[1]
        usable = self.signed[:, None] | (count == 1)
        return usable * self.z.sum(axis=1) / np.sqrt(count)

    def p_values(self) -> Floats:
        """Return one for each simplex, by Bonferroni's bound over its statistics."""

        def bonferroni(z: Floats) -> Floats:
            n_tests = np.prod(z.shape[1:])
            largest = np.abs(z).max(axis=tuple(range(1, z.ndim)))
            return n_tests * two_sided_p(largest)

        p_values = bonferroni(self.z)
        if self.z.shape[1] > 1:
            p_values = 2 * np.minimum(p_values, bonferroni(self.pooled()))
        if self.curved is not None:
            share = CURVED_SHARE_OF_LEVEL
            p_values = np.minimum(p_values / (1 - share), bonferroni(self.curved) / share)
        return np.minimum(p_values, 1)


class Evidence(NamedTuple):
    """The statistics behind the costs, and the p-values of the pairs and the triples."""

    pairs: Tests
    triples: Tests
    p_values: tuple[Floats, Floats]

    @classmethod
    def of(
        cls,
        design: Design,
        pair_z: Floats,
        product_z: Floats,
        pairs: Ints,
        triples: Ints,
    ) -> Self:
        """Combine the z that the regressions give to each pair, and to each triple.

        `pair_z` has shape (n_shapes, n_pairs, 2, n_delays), with the lines first, and
        `product_z` has shape (n_triples, 3, n_delays).
        """
        target_widths = np.diff(design.preparation.targets.starts)
        one_column = (design.widths == 1) & (target_widths == 1)
        curves = np.moveaxis(pair_z[1:], 1, 0).reshape(len(pairs), -1)
        of_pairs = Tests(pair_z[0], one_column[pairs].all(axis=1), curves)
        of_triples = Tests(product_z, one_column[triples].all(axis=1))
        if design.preparation.simultaneous:
            # Both regressions of a pair test the same partial correlation: they count once.
            of_pairs = replace(of_pairs, z=of_pairs.z.mean(axis=1, keepdims=True))
            faces = locate(faces_of(triples), pairs)
            weakest_edges = np.abs(of_pairs.z[faces, 0, 0]).min(axis=1)
            z, triple_p = _two_of_three(product_z[..., 0], weakest_edges)
            of_triples = replace(of_triples, z=z[:, None, None])
        else:
            triple_p = of_triples.p_values()
        factor = 1 / np.sqrt(1 + len(design.steps) * NULL_CORRELATION**2)
        p_values = of_pairs.p_values(), triple_p
        return cls(of_pairs.scaled(factor), of_triples.scaled(factor), p_values)


def _two_of_three(z: Floats, weakest_edges: Floats) -> tuple[Floats, Floats]:
    """Return one z and one p-value for each triple, given those (m, 3) of its regressions.

    Even in a pairwise model, the regression of a node on two of its neighbours may need
    their product. So a second regression must agree: the test of partial conjunction.
    The z is the second largest, plus a bonus from the largest. The bonus is limited by
    the |z| of the weakest edge, so that a chain, whose ends are not linked, gets little.
    """
    _, second, best = np.sort(np.abs(z), axis=1).T
    bonus = np.minimum(np.minimum(second, weakest_edges / 2), LARGEST_BONUS)
    joined = np.clip(best - DISCOUNT, second, second + bonus)
    return joined, np.minimum(2 * two_sided_p(second), 1)
