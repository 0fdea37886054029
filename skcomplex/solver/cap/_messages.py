"""Packings from min-sum message passing with reinforcement.

Each edge tells each of its triangles what taking it would add to the cost of the others.
A growing share of a triangle's last belief is fed back, until all beliefs agree.
"""

import numpy as np
from scipy import sparse

from ..._utils.runtime import Runtime
from ..._utils.typing import Floats, Mask
from ..program._program import Level, ranked_at

#: The most rounds, and the rounds between two looks at the beliefs.
ROUNDS, LOOK = 600, 25
#: What the share that is fed back gains in a round.
REINFORCEMENT = 1e-3
#: In units of the costs' spread: the noise that sets runs apart, and a certain belief.
NOISE, CERTAIN = 0.02, 1000
#: Runs go side by side, up to this many beliefs in all.
BELIEFS, MOST_RUNS = 30_000, 32


def packings(
    level: Level,
    face_costs: Floats,
    kept: Mask,
    rng: np.random.Generator,
    runtime: Runtime,
) -> list[Mask]:
    """Return the valid packings that some runs end in. All hold the `kept` triangles."""
    spread = np.median(np.abs(level.costs - np.median(level.costs))) or 1
    runs = np.clip(BELIEFS // len(kept), 1, MOST_RUNS)
    # Measured from the costs that compete, for the sake of single precision.
    origin = ranked_at(level.costs, min(level.size, len(kept) - 1))
    costs = (level.costs - origin)[:, None] / spread + rng.normal(
        0, NOISE, (len(kept), runs)
    )
    costs = costs.clip(-CERTAIN, CERTAIN).astype(np.float32)
    edges = _Edges(level, np.minimum(face_costs / spread, CERTAIN), runs)
    beliefs = np.zeros_like(costs)
    found: dict[np.intp, Mask] = {}
    for done in runtime.rounds(ROUNDS):
        number = done + 1
        beliefs = costs + edges.totals() + REINFORCEMENT * number * beliefs
        beliefs[kept] = -np.inf
        beliefs -= np.maximum(
            _multiplier(beliefs, level.size), np.float32(-origin / spread)
        )
        edges.update(beliefs.clip(-CERTAIN, CERTAIN, out=beliefs))
        if number % LOOK == 0:
            taken = beliefs < 0
            valid = edges.admit(taken) & (taken.sum(axis=0) >= level.size)
            found |= {run: taken[:, run].copy() for run in np.flatnonzero(valid)}
            if valid.mean() > 0.8:
                break
    return list(found.values())


def _multiplier(beliefs: Floats, size: int) -> Floats:
    """Return for each run a value that exactly `size` beliefs lie below."""
    ranked = np.sort(beliefs.T, axis=1)
    return ranked[:, max(size - 1, 0) : size + 1].clip(-CERTAIN).mean(axis=1)


class _Edges:
    """The messages, ordered so that each slot holds one triangle of the busiest edges."""

    def __init__(self, level: Level, face_costs: Floats, runs: int) -> None:
        faces = level.faces.ravel()
        degrees = np.bincount(faces, minlength=len(face_costs))
        busiest = np.argsort(-degrees, kind="stable")
        edge = np.argsort(busiest)[faces]
        by_edge = np.argsort(edge, kind="stable")
        slot = np.arange(len(edge)) - edge[by_edge].searchsorted(edge[by_edge])
        order = by_edge[np.argsort(slot, kind="stable")]
        self._cap, self._slot_ends = level.cap or 0, np.bincount(slot).cumsum()[:-1]
        self._edge, self._triangle = edge[order], order // 3
        self._places = np.argsort(order).reshape(-1, 3).T
        self._costs = face_costs[busiest[: edge.max() + 1], None].astype(np.float32)
        self._messages = np.zeros((len(order), runs), np.float32)
        self._incidence = sparse.csr_array(
            (np.ones(len(order)), (self._edge, self._triangle))
        )

    def totals(self) -> Floats:
        """Return the sum of the messages to each triangle, in each run."""
        return self._messages.take(self._places, axis=0).sum(axis=0)

    def admit(self, taken: Mask) -> Mask:
        """Tell which runs keep to the cap."""
        return (self._incidence @ taken).max(axis=0) <= self._cap

    def update(self, beliefs: Floats) -> None:
        """Move each message half-way to what the other triangles of its edge imply."""
        offers = beliefs.take(self._triangle, axis=0) - self._messages
        # On each edge the cap + 1 lowest offers, or zero, by insertion.
        lowest = np.zeros((self._cap + 1, len(self._costs), offers.shape[1]), np.float32)
        for slot in np.split(offers, self._slot_ends):
            for held in lowest[:, : len(slot)]:
                slot, held[:] = np.maximum(held, slot), np.minimum(held, slot)
        full = self._costs + lowest[:-1].sum(axis=0)
        full, last, next_ = (a.take(self._edge, axis=0) for a in (full, *lowest[-2:]))
        with_it = full - np.minimum(offers, last)
        without_it = np.minimum(full + next_ - np.minimum(offers, next_), 0)
        self._messages += (with_it - without_it - self._messages) / 2
