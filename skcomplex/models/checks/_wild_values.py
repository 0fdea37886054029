"""Wild values: gross outliers, such as codes for a missing value and glitches."""

from collections.abc import Iterator

import numpy as np

from ..._utils.typing import Floats
from ..._utils.warn import warn
from ...signals import Signals, values_on
from ._input import node_label

# 99, 98, 97, 999, ...; 77, 88, 777, ...; and some with decimals.
_LONG_CODES = [
    *(10.0**digits - less for digits in range(2, 10) for less in (1, 2, 3)),
    *(digit * (10**digits - 1) / 9 for digits in range(2, 6) for digit in (7, 8)),
    *(99.9, 999.9, 9999.9, 99.99, 999.99, 999.25),
]
#: What surveys and loggers write for a missing value.
CODES = np.array([9, -7, -8, -9, *_LONG_CODES, *np.negative(_LONG_CODES)])
#: Values other than codes are wild if they are rare, and their gap to the rest is more
#: than this many times the range of the rest.
WILD_GAP = 5
#: Rare means in one row, or in at most this share of the rows: for one repeated value,
#: and for several different ones.
REPEATED_SHARE = 0.05
SCATTERED_SHARE = 0.002
#: A code is wild if its gap to the rest is more than half their range, and more than this.
CODE_GAP = 3
#: A repeated code is also wild if its gap is more than this many times the next widest.
CODE_GAP_RATIO = 4
#: A value counts as repeated if it occurs this often.
FEWEST_REPEATS = 3
#: A node is searched only if it has this many values, and if its least or greatest is a
#: code or lies more than this many standard deviations from the mean.
FEWEST_SAMPLES = 20
FAR_DEVIATIONS = 4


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
        is_code = np.isin(wild, CODES) | (counts >= FEWEST_REPEATS)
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
    if values.shape[1] < FEWEST_SAMPLES:
        return
    low = np.fmin.reduce(values, axis=1)
    high = np.fmax.reduce(values, axis=1)
    known = ~np.isnan(values)
    counts = known.sum(axis=1).clip(1)
    means = values.sum(axis=1, where=known) / counts
    deviations = np.sqrt(
        np.square(values - means[:, None]).sum(axis=1, where=known) / counts
    )
    far = np.maximum(high - means, means - low) > FAR_DEVIATIONS * deviations
    has_code = np.isin(low, CODES) | np.isin(high, CODES)
    for node in np.flatnonzero((far | has_code) & (counts >= FEWEST_SAMPLES)):
        distinct, repeats = np.unique(values[node, known[node]], return_counts=True)
        inliers = _inliers(distinct, repeats)
        if len(distinct[inliers]) < len(distinct):
            yield int(node), np.delete(distinct, inliers)


def _inliers(distinct: Floats, counts: np.ndarray) -> slice:
    """Return the range of the sorted distinct values that are not wild.

    Split them at the widest gap, drop one side if it is wild, and repeat.
    """
    low, high = 0, len(distinct)
    n_rows = counts.sum()
    while high - low > 2:
        gaps = np.diff(distinct[low:high])
        widest = gaps.max()
        cut = low + int(gaps.argmax()) + 1
        sides = slice(low, cut), slice(cut, high)
        # Suspect a side that holds only codes, however many rows it fills; else the side
        # with fewer rows.
        suspect, rest = sorted(
            sides, key=lambda s: (not np.isin(distinct[s], CODES).all(), counts[s].sum())
        )
        spread = np.ptp(distinct[rest])
        count = counts[suspect].sum()
        if np.isin(distinct[suspect], CODES).all():
            stands_out = widest > CODE_GAP_RATIO * np.sort(gaps)[-2]
            repeated = count >= FEWEST_REPEATS
            wild = widest > max(spread / 2, CODE_GAP) or (repeated and stands_out)
        else:
            share = REPEATED_SHARE if len(distinct[suspect]) == 1 else SCATTERED_SHARE
            wild = widest > WILD_GAP * spread and count <= max(share * n_rows, 1)
        if not wild or spread == 0:
            break
        low, high = rest.start, rest.stop
    return slice(low, high)
