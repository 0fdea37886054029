"""Which model suits the data, and whether a model can read them."""

from ._diagnosis import COUNTS, EPIDEMIC, PAIRS, SAMPLES, SERIES, TARGETS, Diagnosis, Kind
from ._fill_values import fill_values
from ._input import (
    UnsuitedModelWarning,
    check_groups,
    check_limit,
    check_node_signals,
    check_plain_numbers,
    check_same_levels,
    describe_value,
    warn_of_unused,
)
from ._oddities import (
    warn_of_doubtful_order,
    warn_of_like_rows,
    warn_of_nothing_shared,
    warn_of_oddities,
    warn_of_plain_faults,
    warn_of_redundancy,
)
from ._redundancy import Redundancy, find_redundancy
