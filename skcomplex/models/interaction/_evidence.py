"""From the statistics of each regression to those of each simplex."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._utils.typing import Floats, Ints, Mask
from ...regression import two_sided_p
from ...topology._indexing import faces_of, locate
from ._design import Design

#: No model is exact, so partial correlations of about the first size count as chance. Where
#: rows drift or come in batches, that may rise to the second.
NEGLIGIBLE, DOUBTFUL = 0.008, 0.05
#: Among fewer nodes, the typical pair is linked, and shows nothing of chance.
FEWEST_NODES = 10
#: The best of a triple's z counts less the first, for being the best of three, and adds at
#: most the second to the next best. Chosen on the measured tables and the pairwise trees.
DISCOUNT, LARGEST_BONUS = 0.75, 1.5
#: The share of an edge's level of significance that goes to its curved terms.
CURVED_SHARE_OF_LEVEL = 0.1


@dataclass(frozen=True)
class Tests:
    """The statistics of some simplices. All are standard normal where there is no effect."""

    #: Of shape (n_simplices, n_regressions, n_delays).
    z: Floats
    #: Whether a simplex has one coefficient in each, so that its z have a sign.
    signed: Mask
    #: For pairs, those of their curved terms (n_simplices, n_terms); 0 if not tried.
    curved: Floats | None = None

    def scaled(self, factor: float) -> Self:
        """Return the tests with each statistic multiplied."""
        curved = None if self.curved is None else factor * self.curved
        return replace(self, z=factor * self.z, curved=curved)

    def pooled(self) -> Floats:
        """Return Stouffer's z (n_simplices, n_delays), for one effect in all regressions."""
        count = self.z.shape[1]
        usable = self.signed[:, None] | (count == 1)
        return usable * self.z.sum(axis=1) / np.sqrt(count)

    def p_values(self) -> Floats:
        """Return one for each simplex, by Bonferroni's bound over its statistics."""

        def smallest(z: Floats) -> Floats:
            return np.prod(z.shape[1:]) * two_sided_p(
                np.abs(z).max(axis=(*range(1, z.ndim),))
            )

        p_values = smallest(self.z)
        if self.z.shape[1] > 1:
            p_values = 2 * np.minimum(p_values, smallest(self.pooled()))
        if self.curved is not None:
            share = CURVED_SHARE_OF_LEVEL
            p_values = np.minimum(p_values / (1 - share), smallest(self.curved) / share)
        return np.minimum(p_values, 1)


class Evidence(NamedTuple):
    """The statistics that are weighed, and the p-values of the pairs and the triples."""

    pairs: Tests
    triples: Tests
    p_values: tuple[Floats, Floats]

    @classmethod
    def of(
        cls,
        design: Design,
        pair_z: Floats,
        products: Floats,
        pairs: Ints,
        triples: Ints,
    ) -> Self:
        """Join z of shape (n_shapes, n_pairs, 2, n_delays) and (n_triples, 3, n_delays)."""
        single = (design.widths == 1) & (np.diff(design.preparation.targets.starts) == 1)
        curves = np.moveaxis(pair_z[1:], 1, 0).reshape(len(pairs), -1)
        of_pairs = Tests(pair_z[0], single[pairs].all(axis=1), curves)
        of_triples = Tests(products, single[triples].all(axis=1))
        if design.preparation.simultaneous:
            # The regressions then see the same moment, so they add no evidence.
            of_pairs = replace(of_pairs, z=of_pairs.z.mean(axis=1, keepdims=True))
            faces = locate(faces_of(triples), pairs)
            weakest_edges = np.abs(of_pairs.z[faces, 0, 0]).min(axis=1)
            z, triple_p = _two_of_three(products[..., 0], weakest_edges)
            of_triples = replace(of_triples, z=z[:, None, None])
        else:
            triple_p = of_triples.p_values()
        factor = 1 / _spread_of_the_null(design, of_pairs.z)
        p_values = of_pairs.p_values(), triple_p
        return cls(of_pairs.scaled(factor), of_triples.scaled(factor), p_values)


def _two_of_three(z: Floats, weakest_edges: Floats) -> tuple[Floats, Floats]:
    """Return one z and one p-value for each triple, given those (m, 3) of its regressions.

    Even in a pairwise model, the regression of a node on two of its neighbours may need
    their product. So a second regression must agree: the test of partial conjunction.
    The best one adds to the z if all three pairs are linked, as a chain's ends are not.
    """
    _, second, best = np.sort(np.abs(z), axis=1).T
    bonus = np.minimum(np.minimum(second, weakest_edges / 2), LARGEST_BONUS)
    joined = np.clip(best - DISCOUNT, second, second + bonus)
    return joined, np.minimum(2 * two_sided_p(second), 1)


def _spread_of_the_null(design: Design, pair_z: Floats) -> float:
    """Return by how much a z must exceed what independent, exact rows would ask of it."""
    n_steps, cleaning = len(design.steps), design.preparation.targets.cleaning
    least, most = np.sqrt(1 + n_steps * np.square([NEGLIGIBLE, DOUBTFUL]))
    if not cleaning.persistent.any() or design.n_nodes < FEWEST_NODES:
        return least
    # What drift the cleaning leaves links all pairs a little: Efron's empirical null.
    typical = np.quantile(np.abs(pair_z), 0.4) / 0.75
    return np.clip(typical, least, most)
