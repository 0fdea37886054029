"""What users pass in: read, checked, and laid out one way.

Users may rely on `__all__`. The other names are for the rest of the package.
"""

from ._column_types import COLUMN_TYPES, infer_column_type
from ._input import read_signals, record_input, same_nodes, without_labels
from ._joining import join_signals
from ._output import with_holes_filled, with_numbers
from ._signals import Signals
from ._views import (
    are_events,
    categories_of,
    contents,
    covariates_of,
    is_flow,
    is_undirected,
    node_axis_of,
    observed_pairs,
    spread_part,
    timeline_of,
    unannounced_nan,
    values_on,
    with_nodes,
    with_samples,
    with_values,
)
from .reading._arrays import (
    LARGEST_COPY,
    Matrix,
    check_values,
    dense,
    has_missing,
    is_frame,
    labels_of,
)
from .reading._categories import MOST_CATEGORIES, Categories
from .reading._given import Given
from .time._timeline import Timeline

__all__ = ["Signals"]
