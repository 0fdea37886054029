"""The design of the selection, which is refitted many times and so must be lean."""

import heapq

import numpy as np

from ..._utils.typing import Floats, Ints
from ...regression import Family, Multinomial
from ...signals import Signals, node_label
from ._design import Design
from ._prepare import Preparation, Prepared
from ._ranks import on_scale, unbounded

#: The time of a regression grows as the cube of its target's classes, so the selection merges
#: the rarest down to this many. As a source, and in the effects, a column keeps them all.
#: Needed by test_scale.py.
MOST_CLASSES = 6
#: Beyond so many rows the columns are held in single precision, which halves time and memory.
LONG_TABLE = 50_000


class LeanDesign(Design):
    """A design with few classes in a target, and with each distinct row once."""

    def family(self, node: int) -> Family:
        if self._has_many_classes(node):
            return Multinomial.unordered(MOST_CLASSES)
        return super().family(node)

    def response(self, node: int) -> Floats:
        response = super().response(node)
        if not self._has_many_classes(node):
            return response
        classes = _merged_classes(self.preparation.targets.codings[node].shares)
        return np.append(classes, np.nan)[np.nan_to_num(response, nan=-1).astype(int)]

    def _has_many_classes(self, node: int) -> bool:
        return super().family(node).n_slopes >= MOST_CLASSES

    @property
    def _precision(self) -> type:
        return np.float32 if len(self.steps) > LONG_TABLE else float

    def _rows(self) -> tuple[Ints, Floats | float]:
        preparation, prepared = self.preparation, self._prepared
        codings = preparation.targets.codings
        discrete = all(c.family.is_categorical or not c.varies for c in codings)
        independent = not preparation.nodes.cleaning.serial and prepared.groups is None
        if not (discrete and independent and preparation.simultaneous):
            return super()._rows()
        # A sum with irrational weights serves as a hash of the row.
        columns = [*prepared.sources.values, *prepared.adjustments]
        keys = sum(
            np.cos(place) * np.nan_to_num(column[self._all_steps], nan=np.pi)
            for place, column in enumerate(columns, start=1)
        )
        firsts, counts = np.unique(keys, return_index=True, return_counts=True)[1:]
        return self._all_steps[firsts], counts.astype(float)


def robust_design(preparation: Preparation, prepared: Prepared) -> Design:
    """Return the design on the scale of the selection."""
    if not any(unbounded(preparation.nodes)):
        return LeanDesign(preparation, prepared)
    columns = on_scale(
        preparation.ranking, preparation.nodes, prepared.values, prepared.timeline
    )
    sources = prepared.sources._replace(values=columns)
    targets = prepared.targets if preparation.given_targets else sources
    return LeanDesign(preparation, prepared._replace(sources=sources, targets=targets))


def merged_sentences(preparation: Preparation, signals: Signals) -> list[str]:
    """Tell the user which columns are predicted in merged classes."""
    return [
        f"Where the selection predicts {node_label(signals, node)}, its rarest categories are "
        f"merged down to {MOST_CLASSES}. It keeps all as a source, and in the effects. "
        "To choose the classes, merge them yourself."
        for node, coding in enumerate(preparation.targets.codings)
        if coding.family.n_slopes >= MOST_CLASSES and preparation.predicts(node)
    ]


def _merged_classes(shares: Floats) -> Ints:
    """Return a class for each state, by joining the two rarest until few are left."""
    heap = sorted((share, [state]) for state, share in enumerate(shares.tolist()))
    while len(heap) > MOST_CLASSES:
        (share, states), (other, others) = heapq.heappop(heap), heapq.heappop(heap)
        heapq.heappush(heap, (share + other, states + others))
    classes = np.empty(len(shares), dtype=np.intp)
    for number, (_, states) in enumerate(heap):
        classes[states] = number
    return classes
