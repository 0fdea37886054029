"""Results in the kind of container that the user gave."""

from collections.abc import Collection
from typing import Any

import numpy as np

from .._typing import Floats
from ._signals import Signals
from ._views import categories_of, with_nodes


def with_numbers(
    given: Any, signals: Signals, values: Floats, skipped: Collection[int]
) -> Any:
    """Return a copy of a frame, or of signals, with new values in all columns but some."""
    if isinstance(given, Signals):
        return with_nodes(signals, values, categories_of(signals))
    places = [place for place in range(len(values)) if place not in skipped]
    if not hasattr(given, "iloc"):
        new = (
            type(given.to_series(k))(given.columns[k], values[k], nan_to_null=True)
            for k in places
        )
        return given.with_columns(list(new))
    result = given.copy()
    for place in places:
        result.isetitem(place, np.array(values[place]))
    return result
