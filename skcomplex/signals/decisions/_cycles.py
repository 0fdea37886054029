"""Cycles of the calendar, which all columns may follow without any link."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._utils.typing import Floats
from ._order import unit_rows
from ._thresholds import is_clear

#: In days.
PERIODS = {"yearly": 365.2425, "weekly": 7.0, "daily": 1.0}
#: So many harmonics give any shape to a week of days.
HARMONICS = 3


@dataclass(frozen=True)
class Cycles:
    """The cycles that some series follow, and each one's coefficients on their harmonics."""

    names: list[str]
    coefficients: Floats

    @classmethod
    def find(cls, series: Floats, clock: Floats | None) -> Self:
        """Take each cycle that the times show twice, if any row clearly follows it."""
        names: list[str] = []
        if clock is None or len(steps := np.diff(np.unique(clock))) < 2:
            return cls(names, np.zeros((len(series), 0)))
        unit = unit_rows(series)
        for name, period in PERIODS.items():
            if 2 * np.median(steps) < period < steps.sum() / 2:
                basis = _harmonics(clock, [name])
                explained = np.square(np.linalg.lstsq(basis.T, unit.T)[0].T @ basis).sum(
                    axis=1
                )
                names += [name] * is_clear(len(clock) * explained.max(), len(basis))
        basis = np.vstack([_harmonics(clock, names), np.ones(len(clock))]).T
        known = ~np.isnan(series)
        # Harmonics that the steps cannot tell apart get no large coefficients.
        fits = [
            np.linalg.lstsq(basis[k], row[k], rcond=0.01)[0]
            for row, k in zip(series, known)
        ]
        return cls(names, np.array(fits)[:, :-1])

    def at(self, clock: Floats | None) -> Floats | float:
        """Return the cycles of all series at some times; 0 without a calendar."""
        return 0.0 if clock is None else self.coefficients @ _harmonics(clock, self.names)


def _harmonics(clock: Floats, names: list[str]) -> Floats:
    frequencies = [k / PERIODS[name] for name in names for k in range(1, HARMONICS + 1)]
    angles = 2 * np.pi * np.outer(frequencies, clock)
    return np.vstack([np.cos(angles), np.sin(angles)])
