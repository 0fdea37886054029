"""From costs to a selection of simplices."""

from ._select import select_simplices
from ._solve import Selection

__all__ = ["Selection", "select_simplices"]
