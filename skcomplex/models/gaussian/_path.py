"""The search for the size with the best criterion."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from ..._utils.runtime import Runtime
from ..costing import Sizes, Trial

#: The search steps up by this factor, then narrows down to this share of the size.
STRIDE, PRECISION = 3, 0.03


@dataclass
class SizePath(Sizes):
    """Searches for one size at a time, and remembers every trial."""

    n_nodes: int
    runtime: Runtime

    def search(
        self,
        order: int,
        judge: Callable[[list[int]], float],
        least: int,
        most: int,
        sizes_for: Callable[[int], list[int]] | None = None,
    ) -> None:
        """Set the size of an order to the best one found.

        `judge` returns the criterion of two sizes, minus infinity if they cannot be met.
        The other size stays as it stands, unless `sizes_for` gives both.
        """
        criteria: dict[int, float] = {}

        def criterion(size: int) -> float:
            self.sizes[order - 1] = size
            sizes = sizes_for(size) if sizes_for else self.sizes
            criteria[size] = value = judge(sizes)
            if value > -inf:
                self.trials.append(Trial(order, sizes[0], sizes[1], value))
                self.runtime.report(f"C{order}={size}: criterion {value:.9g}")
            return value

        size = least
        before = criterion(least)
        while size < most and not self.runtime.expired():
            size = min(max(STRIDE * size, -(-self.n_nodes // 4)), most)
            # A fall at a small size ends nothing: many more simplices may still gain.
            if criterion(size) <= before and size >= 2 * self.n_nodes:
                break
            before = criteria[size]
        while not self.runtime.expired():
            between = _next_size(criteria)
            if between is None:
                break
            criterion(between)
        self.sizes[order - 1] = _best(criteria)


def _best(criteria: dict[int, float]) -> int:
    """Return the smallest size whose criterion is the best, up to rounding."""
    top = max(criteria.values())
    return min(size for size, value in criteria.items() if value >= top - 1e-4)


def _next_size(criteria: dict[int, float]) -> int | None:
    """Return the next size of a golden-section search; None once it is narrow enough."""
    best = _best(criteria)
    below = max((size for size in criteria if size < best), default=best)
    above = min((size for size in criteria if size > best), default=best)
    step = max(below - best, above - best, key=abs)
    if abs(step) <= max(1, PRECISION * best):
        return None
    return best + round(0.4 * step)
