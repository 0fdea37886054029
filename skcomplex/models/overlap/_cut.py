"""The cut-off: the score above which a simplex pays.

A test against chance discovers D of the candidates. The cut-off is the highest of:

1. A weighted mean of a default and the break in the best scores, by Otsu's method. The
   cleaner the break, the more it weighs.
2. The score that keeps 4 D² candidates. So without a discovery, nothing pays.
3. For edges, if D is small beside the number of nodes: the break in the 3 D best scores,
   if it is clean. This finds a few strong links, too few to move the first break.
4. For edges: the lowest score at which chance explains at most 85% of the pairs kept.

A clean break explains a large share of the variance of the scores. Evenly spread scores,
which have no break, reach 0.75.

The constants are empirical. They were chosen on sets of co-authors from the ACM and the
bundled corpus, on bundles planted in noise, and on contacts in a high school.
"""

from math import comb

import numpy as np

from ..._utils.typing import Floats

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

#: Threshold 3 applies up to this many discoveries for each node.
FEW_DISCOVERIES = 2 / 3
#: Its break is sought among this many scores for each discovery, and among at least
#: MIN_SCORES, since a few scores split cleanly by chance.
SCORES_PER_DISCOVERY, MIN_SCORES = 3, 24
#: The share of explained variance from which that break is clean.
CLEAN = 0.86

#: Threshold 4: the share of the kept pairs that chance may explain. It is high because the
#: simulation keeps the samples' frequencies, which come partly from the links themselves.
CHANCE = 0.85


def edge_cut_off(
    scores: Floats, by_chance: Floats, n_discoveries: int, n_nodes: int
) -> float:
    """Return the cut-off of the edges; `by_chance` has scores of independent pairs."""
    ranked = -np.sort(-scores)
    default = float(np.interp(n_discoveries / n_nodes, [0, 1], EDGE_DEFAULTS))
    if n_discoveries == 0:
        return _above_all(ranked, default)
    return max(
        _weighted_break(ranked[: SCORES_PER_NODE * n_nodes], default),
        _keeping(ranked, KEPT * n_discoveries**2),
        _break_after_few_links(ranked, n_discoveries, n_nodes),
        _chance_floor(ranked, by_chance, comb(n_nodes, 2)),
    )


def triangle_cut_off(scores: Floats, n_discoveries: int) -> float:
    """Return the cut-off of triangles that are scored by counts on their pairs."""
    ranked = -np.sort(-scores)
    if n_discoveries == 0:
        return _above_all(ranked, TRIANGLE_DEFAULT)
    return max(
        _weighted_break(ranked, TRIANGLE_DEFAULT),
        _keeping(ranked, KEPT * n_discoveries**2),
    )


def discoveries(surprises: Floats, n_tests: float) -> int:
    """Count what the procedure of Benjamini and Hochberg accepts, given each -log(p)."""
    p_values = np.exp(np.sort(-surprises))
    ranks = np.arange(1, len(p_values) + 1)
    return int(ranks[p_values <= FALSE_DISCOVERIES * ranks / n_tests].max(initial=0))


def _above_all(scores: Floats, default: float) -> float:
    """Return a cut-off at which nothing pays."""
    return max(scores.max(initial=0), default) + 1


def _weighted_break(ranked: Floats, default: float) -> float:
    """Return threshold 1. Here and below, `ranked` has scores in descending order."""
    split, explained = _otsu(ranked)
    weight = np.interp(explained, EXPLAINED, BREAK_WEIGHTS)
    return weight * split + (1 - weight) * default


def _break_after_few_links(ranked: Floats, n_discoveries: int, n_nodes: int) -> float:
    """Return threshold 3, or minus infinity where it does not apply."""
    if n_discoveries > FEW_DISCOVERIES * n_nodes:
        return -np.inf
    n_scores = max(SCORES_PER_DISCOVERY * n_discoveries, MIN_SCORES)
    split, explained = _otsu(ranked[:n_scores])
    return split if explained >= CLEAN else -np.inf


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
