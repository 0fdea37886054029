"""Who could become active when, who did, and who was active just before."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ..._utils.typing import Floats, Ints, Mask
from ...signals import Signals, dense, timeline_of
from ...topology._indexing import by_node

#: Bytes in a piece of work.
PIECE = 2**22
#: After this many recoveries without any relapse, recovered nodes count as immune.
RECOVERIES = 100


class Exposure(NamedTuple):
    """For each simplex, the steps in which one node was at risk and the others active."""

    #: Of shape (n_simplices, n_activations): 1 where that node became active.
    activations: sparse.csr_array
    steps: Floats

    @property
    def escapes(self) -> Floats:
        """The number of those steps in which the node stayed inactive."""
        return self.steps - np.diff(self.activations.indptr)


@dataclass(frozen=True)
class Activity:
    """Arrays (n_nodes, n_steps) over the steps before which some node was active."""

    before: Mask
    at_risk: Mask
    activated: Mask
    immunity: bool

    @classmethod
    def of(cls, signals: Signals, active: float, immunity: bool | None = None) -> Self:
        """Read the series, given the value of the active state."""
        timeline = timeline_of(signals)
        values = dense(timeline.values)
        states, known, steps = values == active, ~np.isnan(values), timeline.with_past(1)
        steps = steps[states.any(axis=0)[steps - 1]]
        before = states[:, steps - 1]
        at_risk = ~before & known[:, steps - 1] & known[:, steps]
        activated = at_risk & states[:, steps]
        if immunity is not False:
            times = np.where(
                states, np.arange(states.shape[1], dtype=np.int32), np.int32(-1)
            )
            last = np.maximum.accumulate(times, axis=1)[:, steps - 1]
            recovered = at_risk & (last >= steps - timeline.elapsed[steps])
            if immunity is None:
                recoveries = np.count_nonzero(recovered & (last == steps - 2))
                immunity = bool(
                    recoveries >= RECOVERIES and not activated[recovered].any()
                )
            at_risk &= ~(recovered & immunity)
        return cls(before, at_risk, activated & at_risk, immunity)

    @cached_property
    def activations(self) -> tuple[Ints, Ints]:
        """The node and the step of each activation, in order of the nodes."""
        nodes, steps = np.nonzero(self.activated)
        return nodes, steps

    def exposure(self, simplices: Ints) -> Exposure:
        """Return what the likelihood of these simplices depends on."""
        n_nodes, width = len(self.before), simplices.shape[1]
        nodes, times = self.activations
        starts = nodes.searchsorted(np.arange(n_nodes + 1))
        steps, rows, columns = np.zeros(len(simplices)), [], []
        before, at_risk = self._packed
        for node, (members, places) in enumerate(by_node(simplices, n_nodes)):
            senders = simplices[
                members[:, None], (places[:, None] + np.arange(1, width)) % width
            ]
            seen = self._steps_first[times[starts[node] : starts[node + 1]]].T.copy()
            length = 1 + PIECE // (8 * before.shape[1] + seen.shape[1] + 1)
            for first in range(0, len(members), length):
                part, group = (
                    members[first : first + length],
                    senders[first : first + length],
                )
                risky = np.bitwise_and.reduce(before[group], axis=1) & at_risk[node]
                steps[part] += np.bitwise_count(risky).sum(axis=1)
                row, column = np.divmod(
                    np.flatnonzero(seen[group].all(axis=1)), seen.shape[1] or 1
                )
                rows.append(part[row].astype(np.int32))
                columns.append((starts[node] + column).astype(np.int32))
        coords = tuple(
            np.concatenate([np.empty(0, np.int32), *x]) for x in (rows, columns)
        )
        entries = np.ones(len(coords[0]), dtype=bool), coords
        return Exposure(sparse.csr_array(entries, (len(simplices), len(nodes))), steps)

    def following(self) -> tuple[Floats, Floats, Floats]:
        """Return how often one of two nodes followed the other, less chance; chance; a z.

        Each has shape (n_nodes, n_nodes). Chance is a node's rate times that of the step.
        """
        of_steps = self.activated.sum(axis=0) / np.maximum(self.at_risk.sum(axis=0), 1)
        chance = self.at_risk * of_steps.astype(np.float32)
        chance *= (self.activated.sum(axis=1) / (chance.sum(axis=1) + 1e-9))[:, None]
        senders = self._steps_first.astype(np.float32)
        excess, chance = (
            (x + x.T).astype(float)
            for x in ((self.activated - chance) @ senders, chance @ senders)
        )
        return excess, chance, excess / np.sqrt(chance + 1)

    @cached_property
    def _steps_first(self) -> Mask:
        return np.ascontiguousarray(self.before.T)

    @cached_property
    def _packed(self) -> list[np.ndarray]:
        """`before` and `at_risk`, with 64 steps in a word."""
        padding = (0, 0), (0, -self.before.shape[1] % 64)
        return [
            np.ascontiguousarray(np.packbits(np.pad(x, padding), axis=1)).view(np.uint64)
            for x in (self.before, self.at_risk)
        ]
