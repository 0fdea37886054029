"""From costs to a selection of simplices.

Users may rely on `__all__`. The other names are for the rest of the package.
"""

from ._select import select_simplices
from ._solve import Selection, solve, solve_level
from ._stopping import warn_of_gap
from .program._counts import Infeasible, too_large
from .program._listing import (
    LONGEST_LIST,
    WIDEST_LIST,
    CostList,
    Problem,
    Shortlist,
    triangle_cap,
)
from .program._program import ranked_at

__all__ = ["Selection", "select_simplices"]
