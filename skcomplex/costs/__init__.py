"""Lists of the cheapest simplices, without holding all of them. Nothing is public."""

from ._cache import Cache
from ._lazy import LazyCosts, affine
from ._limits import (
    all_cofaces,
    check_all_simplices,
    check_candidates,
    check_listed,
    check_number_of,
    check_whole_program,
    count_cliques,
)
from ._neighbours import in_blocks, largest_products, most_similar, next_in_order
from ._scan import cheapest_over, scan
from ._screened import ScreenedCosts
