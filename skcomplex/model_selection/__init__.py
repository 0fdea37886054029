"""Splitting, and confidence in what was learned."""

from ._split import FullSplit
from ._stability import StabilitySelection

__all__ = ["FullSplit", "StabilitySelection"]
