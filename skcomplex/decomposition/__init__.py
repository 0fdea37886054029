"""The cycles of a network around which a flow circulates."""

from ._estimator import CellDecomposition

__all__ = ["CellDecomposition"]
