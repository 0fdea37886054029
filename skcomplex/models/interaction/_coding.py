"""How one variable enters the regressions: as a source, and as a target."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..._utils.typing import Floats
from ...regression import (
    Family,
    Gaussian,
    Logistic,
    Multinomial,
    NegativeBinomial,
    contrasts,
)
from ...signals import Categories

#: A standard deviation up to this share of the mean is rounding error in a constant.
ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Coding:
    """The type of a variable, and what the training data showed of it."""

    column_type: str
    centre: float
    #: The standard deviation; infinity for a constant.
    unit: float
    #: The least value and the greatest.
    limits: tuple[float, float]
    #: For two states, ratings and categories: the values, and the share of each.
    states: Floats
    shares: Floats
    #: What the column's type declared, if anything.
    categories: Categories | None

    @classmethod
    def fit(cls, values: Floats, column_type: str, categories: Categories | None) -> Self:
        """Describe values, of which none is missing."""
        if not len(values):
            return cls(
                column_type, 0, np.inf, (np.nan, np.nan), values, values, categories
            )
        centre, unit = values.mean(), values.std()
        if unit <= ROUNDING * abs(centre):
            unit = np.inf
        states = np.empty(0)
        counts = np.empty(0, dtype=np.intp)
        if column_type not in ("continuous", "count"):
            states, counts = np.unique(values, return_counts=True)
        limits = values.min(), values.max()
        return cls(
            column_type, centre, unit, limits, states, counts / len(values), categories
        )

    @property
    def varies(self) -> bool:
        return self.unit < np.inf

    @property
    def is_numeric(self) -> bool:
        """Whether the values lie on a line, along which an effect may curve."""
        return self.column_type not in ("binary", "categorical") or not self.varies

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The text of each code, if the column held text."""
        return self.categories.labels if self.categories else None

    @property
    def has_levels(self) -> bool:
        """Whether it is an unordered factor, so that its effects are reported by level."""
        declared = self.categories is not None and not self.categories.ordered
        return self.column_type == "categorical" or (declared and not self.is_numeric)

    @cached_property
    def family(self) -> Family:
        if self.column_type == "continuous" or not self.varies:
            return Gaussian()
        if self.column_type == "count":
            return NegativeBinomial()
        if self.column_type == "ordinal":
            return Multinomial.ordered((self.states - self.centre) / self.unit)
        if len(self.states) == 2:
            return Logistic()
        return Multinomial.unordered(len(self.states))

    @cached_property
    def state_columns(self) -> Floats:
        """The columns (width, n_states) of each state, as a source."""
        if self.is_numeric:
            return (self.states[None] - self.centre) / self.unit
        return contrasts(self.shares)

    @property
    def width(self) -> int:
        """The number of its columns, as a source."""
        return len(self.state_columns)

    def recode(self, values: Floats, categories: Categories | None, what: str) -> Floats:
        """Return new values in the codes of the fit. A label that it never saw is NaN."""
        labels = categories.labels if categories else None
        if labels == self.labels or np.isnan(values).all():
            return values
        if not (labels and self.labels):
            now, then = ("text", "numbers") if labels else ("numbers", "text")
            raise ValueError(
                f"{what} holds {now}, but held {then} in fit. Give it alike."
            )
        code_of = {label: code for code, label in enumerate(self.labels)}
        # A missing value takes the last entry, by the index -1.
        codes = np.array([*(code_of.get(label, np.nan) for label in labels), np.nan])
        return codes[np.nan_to_num(values, nan=-1).astype(int)]

    def columns(self, values: Floats) -> Floats:
        """Return the centred columns (width, n_samples); NaN for a state never seen."""
        if self.is_numeric:
            return (values[None] - self.centre) / self.unit
        padded = np.column_stack([self.state_columns, np.full(self.width, np.nan)])
        return padded.take(self._places(values), axis=1)

    def response(self, values: Floats) -> Floats:
        """Return counts, or the places of states; NaN for what the family cannot hold."""
        if self.column_type == "count":
            return np.where(values >= 0, values, np.nan)
        places = self._places(values)
        return np.where(places < len(self.states), places, np.nan)

    def level_names(self) -> list[str]:
        """Return the name of each state."""
        if self.labels:
            return [self.labels[int(state)] for state in self.states]
        return [f"{state:g}" for state in self.states]

    def _places(self, values: Floats) -> np.ndarray:
        """Return each value's index in `states`; ``len(states)`` if it is not there."""
        places = self.states.searchsorted(values)
        found = np.append(self.states, np.nan)[places] == values
        return np.where(found, places, len(self.states))
