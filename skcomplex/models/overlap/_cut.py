"""The cut-off: the score above which a simplex pays.

A test against chance discovers D of the candidates. The cut-off is the highest of:

1. A weighted mean of a default and the break in the best scores, by Otsu's method. The
   cleaner the break, the more it weighs.
2. The score that keeps 4 D² candidates. So without a discovery, nothing pays.
3. For edges on n nodes, if D ≤ n / 2: the break in the n best scores, if it is clean.
   This finds a few strong links, too few to move the first break.
4. For edges: the lowest score at which chance explains at most 85% of the pairs kept.

A clean break explains a large share of the variance of the scores. Evenly spread scores,
which have no break, reach 0.75.

The constants are empirical. They were chosen on sets of co-authors from the ACM and the
bundled corpus, on bundles planted in noise, and on contacts in a high school.
"""

from math import comb

import numpy as np

from ..._utils.typing import Floats
from ...regression import benjamini_hochberg

#: The false discovery rate of the test against chance.
FALSE_DISCOVERIES = 0.1

#: Threshold 1: for edges, the break is sought among this many scores for each node.
SCORES_PER_NODE = 6
#: The weight of the break at these shares of explained variance; linear in between.
EXPLAINED, BREAK_WEIGHTS = (0.75, 0.9), (0.25, 1.0)
#: The default for edges, with no discovery and with one or more for each node; linear in
#: between. Where the test finds few pairs, links tend to be weak and to score lower.
EDGE_DEFAULTS = 2.7, 4.7
#: The default for triangles from counts on pairs: between the scores of three pairs that
#: were active together once, log(1 + 1), and twice, log(1 + 2).
TRIANGLE_DEFAULT = np.log1p(1.5)

#: Threshold 2: at most this many times D² candidates pay. One or two discoveries may be
#: chance, while many mean that the test has missed many more.
KEPT = 4

#: Threshold 3 looks at this many scores at least, since a few split cleanly by chance.
MIN_SCORES = 24
#: The share of explained variance from which that break is clean.
CLEAN = 0.86

#: Threshold 4: the share of the kept pairs that chance may explain. It is high because the
#: simulation keeps the samples' frequencies, which come partly from the links themselves.
#: Without this threshold, three bundles planted in noise bring many false triangles.
CHANCE = 0.85


def edge_cut_off(
    scores: Floats, by_chance: Floats, n_discoveries: int, n_nodes: int
) -> float:
    """Return the cut-off of the edges; `by_chance` has scores of independent pairs."""
    ranked = -np.sort(-scores)
    default = float(np.interp(n_discoveries / n_nodes, [0, 1], EDGE_DEFAULTS))
    cut = _usual_cut_off(ranked, SCORES_PER_NODE * n_nodes, default, n_discoveries)
    if 0 < n_discoveries <= n_nodes / 2:
        split, explained = _otsu(ranked[: max(n_nodes, MIN_SCORES)])
        if explained >= CLEAN:
            cut = max(cut, split)
    return max(cut, _chance_floor(ranked, by_chance, comb(n_nodes, 2)))


def triangle_cut_off(scores: Floats, n_discoveries: int) -> float:
    """Return the cut-off of triangles that are scored by counts on their pairs."""
    return _usual_cut_off(-np.sort(-scores), len(scores), TRIANGLE_DEFAULT, n_discoveries)


def discoveries(surprises: Floats, n_tests: float) -> int:
    """Count what the procedure of Benjamini and Hochberg accepts, given each -log(p)."""
    q_values = benjamini_hochberg(np.exp(-surprises), n_tests)
    return int(np.count_nonzero(q_values <= FALSE_DISCOVERIES))


def _usual_cut_off(
    ranked: Floats, n_best: int, default: float, n_discoveries: int
) -> float:
    """Return the higher of thresholds 1 and 2. Here and below, `ranked` is descending."""
    if n_discoveries == 0:
        return max(ranked.max(initial=0), default) + 1
    split, explained = _otsu(ranked[:n_best])
    weight = np.interp(explained, EXPLAINED, BREAK_WEIGHTS)
    blend = weight * split + (1 - weight) * default
    return max(blend, _keeping(ranked, KEPT * n_discoveries**2))


def _chance_floor(ranked: Floats, by_chance: Floats, n_pairs: int) -> float:
    """Return threshold 4."""
    # How many of all pairs would reach each score, if the nodes were independent.
    tail = 1 - np.searchsorted(np.sort(by_chance), ranked) / len(by_chance)
    expected = tail * n_pairs
    observed = np.arange(1, len(ranked) + 1)
    return _keeping(ranked, observed[expected <= CHANCE * observed].max(initial=0))


def _keeping(ranked: Floats, count: int) -> float:
    """Return a cut-off just high enough that at most `count` of the scores exceed it."""
    return ranked[count] + 1e-6 if count < len(ranked) else -np.inf


def _otsu(ranked: Floats) -> tuple[float, float]:
    """Return the split of descending values that explains most variance, and its share.

    Values that are all equal count as one group, cleanly apart from zero.
    """
    if ranked[0] == ranked[-1]:
        return ranked[0] / 2, 1.0
    above = np.arange(1, len(ranked))
    sums = np.cumsum(ranked - ranked.mean())[:-1]
    explained = sums**2 / (above * (len(ranked) - above) * ranked.var())
    best = int(explained.argmax())
    return ranked[best : best + 2].mean(), explained[best]
