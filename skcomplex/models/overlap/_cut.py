"""Where a ranking by overlap ends: near its natural break, if chance does not explain it."""

from math import comb

import numpy as np

from ..._utils.typing import Floats

#: The false discovery rate of the test against chance.
FALSE_DISCOVERIES = 0.1
#: For each node, the best edges that place the cut-off.
RANKED = 6
#: How far the usual cut-off falls as the discoveries go from one for each node to none.
LENIENCE = 2.0
#: Independent counts may put at most this share of as many pairs above the cut-off.
CHANCE = 0.85


def edge_cut_off(
    scores: Floats, by_chance: Floats, n_discoveries: int, n_nodes: int, usual: float
) -> float:
    """Return the score above which an edge pays, given those of independent pairs.

    Few discoveries mean a weak test, or few links. For a weak test, the cut-off falls.
    Few links stand apart from the rest, or leave it to chance, and the cut-off rises.
    """
    lowered = usual - LENIENCE * max(1 - n_discoveries / n_nodes, 0)
    ranked = -np.sort(-scores)[: 2 * RANKED * n_nodes]
    cut = cut_off(ranked, n_discoveries, RANKED * n_nodes, lowered)
    # The split of all the best misses so few links; fewer still split cleanly by chance.
    if 8 <= n_discoveries <= n_nodes * 2 / 3:
        split, explained = _otsu(ranked[: 3 * n_discoveries])
        if cut < split < ranked[n_discoveries * 4 // 5]:  # it keeps most of them
            cut += np.interp(explained, [0.83, 0.9], [0, split - cut])
    above = 1 - np.searchsorted(np.sort(by_chance), ranked) / len(by_chance)
    ranks = np.arange(1, len(ranked) + 1)
    most = ranks[above * comb(n_nodes, 2) <= CHANCE * ranks].max(initial=0)
    return max(cut, ranked[most] + 1e-6) if most < len(ranked) else cut


def cut_off(scores: Floats, n_discoveries: int, depth: int, usual: float) -> float:
    """Return the score above which a simplex pays.

    It lies between the `usual` one and the best split of the `depth` highest scores: the
    nearer to the split, the cleaner that is.
    """
    ranked = -np.sort(-scores)
    # The test misses most true simplices, yet one or two discoveries may be chance.
    most = 4 * n_discoveries**2
    if not most:
        return max(ranked.max(initial=0), usual) + 1
    split, explained = _otsu(ranked[:depth])
    trust = np.interp(explained, [0.75, 0.9], [0.25, 1])
    cut = trust * split + (1 - trust) * usual
    return max(cut, ranked[most] + 1e-6) if most < len(ranked) else cut


def _otsu(ranked: Floats) -> tuple[float, float]:
    """Return the split of descending values that explains most variance, and its share."""
    if ranked[0] == ranked[-1]:
        return ranked[0] / 2, 1.0
    above = np.arange(1, len(ranked))
    sums = np.cumsum(ranked - ranked.mean())[:-1]
    explained = sums**2 / (above * (len(ranked) - above) * ranked.var())
    best = int(explained.argmax())
    return ranked[best : best + 2].mean(), explained[best]


def discoveries(surprises: Floats, n_tests: float) -> int:
    """Count what the procedure of Benjamini and Hochberg accepts."""
    p_values = np.exp(np.sort(-surprises))
    ranks = np.arange(1, len(p_values) + 1)
    return int(ranks[p_values <= FALSE_DISCOVERIES * ranks / n_tests].max(initial=0))
