"""The search for the size with the best penalised likelihood."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._runtime import Runtime
from .._typing import Ints

#: The search steps up by this factor, then narrows down to this share of the size.
STRIDE, PRECISION = 3, 0.03


@dataclass
class SizePath:
    """Searches for one size at a time, and remembers every trial."""

    n_nodes: int
    #: C1 and C2 as they stand.
    sizes: list[int]
    runtime: Runtime
    _trials: list[tuple[int, int, int, float]] = field(default_factory=list)

    def search(
        self,
        order: int,
        select: Callable[[Sequence[int]], Ints | None],
        likelihood: Callable[[Ints], float],
        n_candidates: int,
        least: int = 0,
    ) -> None:
        """Set the size of an order to the best one found.

        `select` returns the simplices of that order for given sizes, or None if they
        cannot be met.
        """
        criteria: dict[int, float] = {}
        known: dict[bytes, float] = {}

        def criterion(size: int) -> float:
            if size not in criteria:
                sizes = [
                    size if k == order else own for k, own in enumerate(self.sizes, 1)
                ]
                if (simplices := select(sizes)) is None:
                    criteria[size] = -math.inf
                    return -math.inf
                if (key := simplices.tobytes()) not in known:
                    penalty = _penalty(len(simplices), n_candidates)
                    known[key] = likelihood(simplices) - penalty
                criteria[size] = known[key]
                self._trials.append((order, sizes[0], sizes[1], known[key]))
                self.runtime.report(f"C{order}={size}: criterion {known[key]:.9g}")
            return criteria[size]

        size, before = least, criterion(least)
        while size < n_candidates and not self.runtime.expired():
            size = min(max(STRIDE * size, -(-self.n_nodes // 4)), n_candidates)
            # A few simplices may explain nothing where many explain much.
            if criterion(size) < before and size >= 2 * self.n_nodes:
                break
            before = criteria[size]
        while not self.runtime.expired() and (size := _next_size(criteria)) >= 0:
            criterion(size)
        self.sizes[order - 1] = _best(criteria)

    def as_dict(self) -> dict[str, np.ndarray]:
        """Return the trials as columns."""
        columns = zip(*sorted(self._trials)) if self._trials else [()] * 4
        types = {"order": int, "C1": int, "C2": int, "criterion": float}
        return {name: np.array(own, types[name]) for name, own in zip(types, columns)}


def _penalty(count: int, n_candidates: int) -> float:
    """Return about the nats that it takes to say which candidates were chosen."""
    return count * (1 + math.log(max(n_candidates, count) / count)) if count else 0.0


def _best(criteria: dict[int, float]) -> int:
    """Return the smallest size whose criterion is the best, up to rounding."""
    top = max(criteria.values())
    return min(size for size, value in criteria.items() if value >= top - 1e-4)


def _next_size(criteria: dict[int, float]) -> int:
    """Return a size in the wider gap beside the best one, or -1 if both are narrow."""
    best = _best(criteria)
    below = max((size for size in criteria if size < best), default=best)
    above = min((size for size in criteria if size > best), default=best)
    step = max(below - best, above - best, key=abs)
    if abs(step) <= max(1, PRECISION * best):
        return -1
    return best + round(0.4 * step)
