"""What the range of each training signal says of later values and of fills."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._utils.typing import Floats, Mask
from ...signals import dense
from ._moments import FEWEST_SAMPLES
from ._sources import Observed

#: A value is suspect if it lies this many times as far from its centre as any in training.
SURGE = 1.5
#: A count keeps its sign if that many values had it. By chance, one count in 500 would.
SIGN_EVIDENCE = 10
#: If more than this share of the values are 0, as with the tracks of drifting buoys, a
#: signal's own range says little, and one that was never used may still be open.
RARE = 0.8
#: That share is measured on about this many values at most.
MOST_SURVEYED = 10**6


@dataclass(frozen=True)
class Ranges:
    """Columns (n_signals, 1) with an entry for each signal of a level."""

    #: The extremes in training; NaN for a signal that was never observed.
    least: Floats
    greatest: Floats
    #: The bounds on a fill.
    lower: Floats
    upper: Floats
    n_samples: int
    #: Whether the signals are taken to have one range.
    is_pooled: bool

    @classmethod
    def of(cls, source: Observed, is_flow: bool) -> Self:
        """Measure them.

        A signal keeps its sign if every signal has one, or if it is a count that has one. The
        sign of a flow depends on the order of the nodes, so either sign serves. A constant
        signal keeps its value.
        """
        values = dense(source.values)
        least, greatest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        # Only signals with one sign, or none, need a closer look.
        one_signed = np.flatnonzero(~((least < 0) & (greatest > 0)))
        rows = values[one_signed]
        n_nonzero = (np.abs(rows) > 0).sum(axis=1)
        if is_flow:
            all_keep = len(rows) == len(values) and source.n_samples >= FEWEST_SAMPLES
        else:
            all_keep = not (least < 0).any()
        is_count = ~(rows % 1 > 0).any(axis=1)
        signed = one_signed[all_keep | (is_count & (n_nonzero >= SIGN_EVIDENCE))]
        lower, upper = np.full(len(values), -np.inf), np.full(len(values), np.inf)
        lower[signed[least[signed] >= 0]] = upper[signed[least[signed] < 0]] = 0

        varying = values[:, :: 1 + values.size // MOST_SURVEYED][least < greatest]
        are_rare = np.count_nonzero(varying == 0) > RARE * varying.size
        if not are_rare:
            is_known = np.isfinite(rows).sum(axis=1) >= FEWEST_SAMPLES
            constant = one_signed[is_known & (least == greatest)[one_signed]]
            lower[constant] = upper[constant] = least[constant]
        is_pooled = are_rare or source.n_samples < FEWEST_SAMPLES
        least, greatest, lower, upper = np.array([least, greatest, lower, upper])[
            :, :, None
        ]
        return cls(least, greatest, lower, upper, source.n_samples, bool(is_pooled))

    @property
    def is_unobserved(self) -> Mask:
        """For each signal, whether it had no value in training."""
        return np.isnan(self.least[:, 0])

    def limits(self, values: Floats, centres: Floats) -> Floats:
        """Return for each value the distance from its centre beyond which it is suspect.

        If a quarter of a sample lies beyond the training range, all its limits grow.
        """
        centres = centres[:, None]
        reach = np.nan_to_num(np.maximum(self.greatest - centres, centres - self.least))
        if self.is_pooled:
            reach[:] = reach.max()
        # A signal that has not varied yet is taken to vary as little as any that has.
        reach = np.maximum(reach, reach.min(where=reach > 0, initial=reach.max() or 1))
        ratios = np.nan_to_num(np.abs(values - centres) / reach)
        return SURGE * reach * np.maximum(np.quantile(ratios, 0.75, axis=0), 1)
