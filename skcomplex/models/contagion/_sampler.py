"""Several chains, annealed and then averaged until they agree."""

import numpy as np
from scipy.special import expit, logit
from sklearn.exceptions import ConvergenceWarning

from ..._utils.typing import Floats, Mask
from ..._utils.warn import warn
from ...topology._indexing import cofaces, faces_of, first_occurrences, locate, unique
from ...topology._neighbours import over_two_faces
from ..costing import SignedCosts, Task, screened
from ._activity import Activity, Exposure
from ._candidates import Candidates
from ._chain import Chain

CHAINS = 3
#: Sweeps in which the likelihood's exponent rises to 1; sweeps in a round; most rounds.
ANNEALING, ROUND, MOST_ROUNDS = 60, 30, 12
#: Sweeps between searches for new triples.
SEARCH = 15
#: For each node, the most paths of two edges that a search looks at.
MOST_WEDGES = 300
#: The chains agree once this share of the complex, at most, is in dispute between them.
DISPUTED = 0.03
#: Averages resolve no probability nearer to 0 or 1.
RESOLUTION = 1e-4


class Sampler:
    """Posterior probabilities of edges and triangles."""

    def __init__(self, activity: Activity, task: Task) -> None:
        self._task, self._runtime = task, task.runtime
        self._candidates = Candidates(activity, task.pairs, task.required)
        generators = np.random.default_rng(task.runtime.seed).spawn(CHAINS)
        self._chains = [Chain(self._candidates, rng) for rng in generators]

    def run(self) -> SignedCosts:
        """Return minus the log-odds, averaged over all but the first third of the rounds."""
        for exponents in np.split(np.linspace(0.1, 1, ANNEALING), ANNEALING // SEARCH):
            if not self._runtime.expired():
                self._round(exponents)
                self._search()
        rounds: list[Floats] = []
        for number in range(1, MOST_ROUNDS + 1):
            rounds.append(self._round(np.ones(ROUND)))
            chances, odds = _averaged(rounds[number // 3 :])
            share = _disputed(chances)
            self._runtime.report(
                f"round {number}: the chains dispute {share:.1%} of the complex"
            )
            if (number > 1 and share <= DISPUTED) or self._runtime.expired():
                break
            if number < MOST_ROUNDS and number.bit_count() == 1:
                self._search()
        if share > DISPUTED and not self._runtime.timed_out:
            warn(
                f"The sampler did not converge: its chains dispute {share:.0%} of the "
                "complex. Nodes that are active in step look alike; a longer series may "
                "tell them apart. Trust the simplices of high probability in summary().",
                ConvergenceWarning,
            )
        return self._costs(chances.mean(axis=0), odds.mean(axis=0))

    def _round(self, exponents: Floats) -> Floats:
        """Return each chain's mean probabilities and log-odds, (2, n_chains, n_candidates)."""
        faces = self._candidates.faces[len(self._candidates.edges) :]

        def advance(chain: Chain) -> Floats:
            sums, count = np.zeros((2, len(self._candidates))), 0
            for exponent in exponents:
                chain.step(exponent)
                count += 1
                possible: Mask = np.ones(len(chain.rates), dtype=bool)
                possible[len(possible) - len(faces) :] = chain.rates[faces].all(axis=1)
                sums += (
                    np.where(chain.cofaces, 1, possible * expit(chain.odds)),
                    chain.odds,
                )
                if self._runtime.expired():
                    break
            return sums / count

        waves = self._runtime.map(advance, self._chains)
        return np.stack([means for wave in waves for means in wave], axis=1)

    def _search(self) -> None:
        """Add the triples over two or three edges of a chain that would gain likelihood."""
        candidates, n_nodes = self._candidates, self._task.n_nodes
        if self._task.order < 2 or self._runtime.expired():
            return
        present = np.array([c.rates[: len(candidates.edges)] > 0 for c in self._chains])
        graph = candidates.edges[present.sum(axis=0) > CHAINS / 2]
        found = list(cofaces(candidates.edges[present.any(axis=0)]))
        if np.square(np.bincount(graph.ravel())).sum() <= 2 * MOST_WEDGES * n_nodes:
            found += over_two_faces(graph, n_nodes)
        triples = unique(*found)
        triples = triples[locate(triples, unique(candidates.triangles)) < 0]
        faces = locate(faces_of(triples), candidates.edges)
        triples, faces = triples[faces.min(axis=1) >= 0], faces[faces.min(axis=1) >= 0]
        exposure = candidates.activity.exposure(triples)
        gains = np.array([chain.gains(exposure) for chain in self._chains])
        # A missing edge must be paid for too.
        keep = (gains > np.where(present[:, faces].all(axis=2), -2, 2)).any(axis=0)
        candidates.add(
            triples[keep], Exposure(exposure.activations[keep], exposure.steps[keep])
        )

    def _costs(self, chances: Floats, odds: Floats) -> SignedCosts:
        candidates, task = self._candidates, self._task
        clipped = chances.clip(RESOLUTION, 1 - RESOLUTION)
        # Beyond the resolution, a simplex's own evidence ranks it.
        side = np.sign(chances - clipped)
        costs = -logit(clipped) - side * np.log1p(np.maximum(side * odds, 0))
        rest = float(costs.max(initial=-logit(RESOLUTION))) + 1
        costs_of, chances_of = map(candidates.by_order, (costs.round(6), chances))
        edge_costs = rest + np.logaddexp(0, -candidates.scores).round(6)
        edge_chances = np.zeros(len(task.pairs))
        edge_costs[candidates.kept], edge_chances[candidates.kept] = (
            costs_of[0],
            chances_of[0],
        )
        rows = first_occurrences(candidates.triangles)
        lists = [
            screened(task, task.pairs, edge_costs),
            screened(task, candidates.triangles[rows], costs_of[1][rows], rest),
        ]
        return SignedCosts(lists, [edge_chances, chances_of[1][rows]])


def _averaged(rounds: list[Floats]) -> tuple[Floats, Floats]:
    """Return the mean probabilities and log-odds. A later round may have more triples."""
    padded = np.full((len(rounds), *rounds[-1].shape), np.nan)
    for whole, part in zip(padded, rounds):
        whole[..., : part.shape[2]] = part
    return np.nan_to_num(padded[:, 0]).mean(axis=0), np.nanmean(padded[:, 1], axis=0)


def _disputed(chances: Floats) -> float:
    """Return the simplices that one chain holds and another rejects, as a share of all."""
    held = int(np.count_nonzero(chances.max(axis=0) > 0.5))
    return float(np.sum(np.ptp(chances, axis=0) > 0.8)) / max(held, 1 / DISPUTED)
