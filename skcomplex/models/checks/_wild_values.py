"""Values that lie far apart from all others: codes for a missing value, and glitches."""

from collections.abc import Iterator

import numpy as np

from ..._utils.typing import Floats
from ..._utils.warn import warn
from ...signals import Signals, values_on
from ._input import node_label

_LONG_CODES = [
    *(10.0**digits - less for digits in range(2, 10) for less in (1, 2, 3)),
    *(digit * (10**digits - 1) / 9 for digits in range(2, 6) for digit in (7, 8)),
    *(99.9, 999.9, 9999.9, 99.99, 999.99, 999.25),
]
#: What surveys and loggers write for a missing value.
CODES = np.array([9, -7, -8, -9, *_LONG_CODES, *np.negative(_LONG_CODES)])
#: Any value is wild if a gap of this many times the others' range parts it from them,
#: and if it is in no larger share of the rows: as one repeated value, and as several.
WILD_GAP, REPEATED_SHARE, SCATTERED_SHARE = 5, 0.05, 0.002


def without_wild_values(values: Floats) -> Floats:
    """Return the values (n_nodes, n_samples) with NaN for the wild ones."""
    found = list(_wild_values(values))
    if found:
        values = values.copy()
    for node, wild in found:
        values[node, np.isin(values[node], wild)] = np.nan
    return values


def warn_of_codes(signals: Signals) -> None:
    """Warn of the first wild value in X0 that is a usual code, or that repeats."""
    values = values_on(signals, 0)
    if not isinstance(values, np.ndarray):
        return
    for node, wild in _wild_values(values):
        counts = (values[node] == wild[:, None]).sum(axis=1)
        is_code = np.isin(wild, CODES) | (counts >= 3)
        if is_code.any():
            warn(
                f"X0 is {wild[is_code][0]:g} in {counts[is_code][0]} sample(s) of node "
                f"{node_label(signals, node)}, far from all its other values, as a code for "
                f"a missing value is. It counts as missing. To confirm, make it NaN, as with "
                "read_csv(..., na_values=...)."
            )
            return


def _wild_values(values: Floats) -> Iterator[tuple[int, Floats]]:
    """Yield each node that has wild values, and those."""
    if values.shape[1] < 20:
        return
    low, high = (f.reduce(values, axis=1) for f in (np.fmin, np.fmax))
    known = ~np.isnan(values)
    counts = known.sum(axis=1).clip(1)
    means = values.sum(axis=1, where=known) / counts
    deviations = np.sqrt(
        np.square(values - means[:, None]).sum(axis=1, where=known) / counts
    )
    far = np.maximum(high - means, means - low) > 4 * deviations
    for node in np.flatnonzero(
        (far | np.isin(low, CODES) | np.isin(high, CODES)) & (counts >= 20)
    ):
        distinct, repeats = np.unique(values[node, known[node]], return_counts=True)
        tame = _tame_part(distinct, repeats)
        if len(distinct[tame]) < len(distinct):
            yield int(node), np.delete(distinct, tame)


def _tame_part(distinct: Floats, counts: np.ndarray) -> slice:
    """Cut at the widest gap, for as long as its smaller side is wild."""
    low, high, n_rows = 0, len(distinct), counts.sum()
    while high - low > 2:
        gaps = np.diff(distinct[low:high])
        cut = low + int(gaps.argmax()) + 1
        sides = slice(low, cut), slice(cut, high)
        # A lone code is the suspect even where it fills most of the column.
        suspect, rest = sorted(
            sides, key=lambda s: (not np.isin(distinct[s], CODES).all(), counts[s].sum())
        )
        spread, count = np.ptp(distinct[rest]), counts[suspect].sum()
        if np.isin(distinct[suspect], CODES).all():
            stands_out = count >= 3 and gaps.max() > 4 * np.sort(gaps)[-2]
            wild = gaps.max() > max(spread / 2, 3) or stands_out
        else:
            share = REPEATED_SHARE if len(distinct[suspect]) == 1 else SCATTERED_SHARE
            wild = gaps.max() > WILD_GAP * spread and count <= max(share * n_rows, 1)
        if not (wild and spread):
            break
        low, high = rest.start, rest.stop
    return slice(low, high)
