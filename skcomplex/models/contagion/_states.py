"""The two states of a binary series."""

import numpy as np

from ...signals import Signals, dense, timeline_of, values_on
from ..checks import describe_value


def two_states(
    signals: Signals, known: tuple[float, float] | None = None
) -> tuple[float, float]:
    """Return the inactive value and the active, higher one. Refuse any other."""
    series, values = timeline_of(signals).values, dense(values_on(signals, 0))
    series = dense(series)
    low, high = known or (float(f.reduce(series, axis=None)) for f in (np.fmin, np.fmax))
    if (odd := (values != low) & (values != high) & ~np.isnan(values)).any():
        raise ValueError(
            f"Contagion takes two states, but besides {low:g} and {high:g}, "
            f"{describe_value(signals, 0, odd)}. Mark who is active, as with X0 > 0 or "
            'X0 == state; for counts use cost="overlap", and for measurements "interaction".'
        )
    return low, high
