"""What would pass for a link, taken out of each series: gains, baselines, its own past.

Series have shape (n_series, total length), with NaN for a missing value. Everything is
estimated on the timeline's steps alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.legendre import legvander

from ..._utils.typing import Floats, Ints, Mask
from ...regression import tensor_product
from ...signals import Timeline

#: Values count up to this many standard deviations.
CLIP = 6.0
#: A recording of LONG steps shows its own level and gain. Gains count from this ratio on.
LONG, UNEQUAL = 20, 1.5
#: The degree of a trend, and the order of a series' own past.
DEGREE, MEMORY = 3, 3
#: By distance in steps, the autocorrelation from which a series' own past is taken out.
#: The far one shows batches and drift. Below both, the tests' variances allow for it.
PERSISTENT = {1: 0.5, 20: 0.1}


class Cleaned(NamedTuple):
    """The parts of ``series = expected + gains * values``."""

    values: Floats
    expected: Floats
    gains: Floats


@dataclass(frozen=True, eq=False)
class Cleaning:
    """What the training data called for. New data get the same, with their own numbers."""

    #: Whether the order of the rows may be that of time.
    serial: bool
    #: The series that are measurements, and so may have a gain.
    measured: Mask
    #: The degree of each recording's baseline, if the data showed one.
    degree: int | None
    #: The series whose own past is taken out.
    persistent: Mask

    @classmethod
    def choose(
        cls,
        series: Floats,
        timeline: Timeline,
        serial: bool,
        measured: Mask,
        filtered: Mask,
    ) -> Self:
        """Look for baselines and, in the `filtered` series, for persistence."""
        cleaning = cls(serial, measured, None, np.zeros(len(series), dtype=bool))
        if not (serial or timeline.listed):
            return cleaning
        scaled = standardized(series, timeline.steps)
        gains = cleaning._gains(series, timeline)
        levels, trends = _baselines_shown(scaled / gains, timeline)
        if trends and serial:
            cleaning = replace(cleaning, degree=DEGREE)
        elif levels or cleaning._has_subjects(timeline):
            cleaning = replace(cleaning, degree=0)
        if not (serial and filtered.any()):
            return cleaning
        rest = standardized(cleaning.apply(series, timeline).values, timeline.steps)
        return replace(cleaning, persistent=filtered & _persistent(rest, timeline))

    def apply(self, series: Floats, timeline: Timeline) -> Cleaned:
        """Return the series without their baselines and their own past, and what went."""
        expected = np.zeros_like(series)
        if self.degree is not None or self._has_subjects(timeline):
            expected = _baselines(series, timeline, self.degree or 0)
        gains = self._gains(series, timeline)
        values = (series - expected) / gains
        for place in np.flatnonzero(self.persistent):
            predicted = _from_own_past(values[place], timeline)
            values[place] -= predicted
            expected[place] += predicted * gains[place]
        return Cleaned(values, expected, gains)

    def _has_subjects(self, timeline: Timeline) -> bool:
        several = len(timeline.lengths) > 1 and timeline.lengths.min() >= LONG
        return several and (self.serial or timeline.listed)

    def _gains(self, series: Floats, timeline: Timeline) -> Floats:
        """Return each value's gain: that of its recording, if theirs clearly differ."""
        ones = np.broadcast_to(1.0, series.shape)
        if not self._has_subjects(timeline):
            return ones
        parts = np.split(series, timeline.lengths.cumsum()[:-1], axis=1)
        deviations = np.hstack([robust_moments(part)[1] for part in parts])
        usable = self.measured & np.isfinite(deviations).all(axis=1)
        if not usable.any():
            return ones
        logarithms = np.log(deviations[usable])
        relative = logarithms - np.median(logarithms, axis=1, keepdims=True)
        gains = np.exp(np.median(relative, axis=0))
        if gains.max() < UNEQUAL * gains.min():
            return ones
        return np.where(usable[:, None], gains[timeline.recording], 1)


def moments(values: Floats) -> tuple[Floats, Floats]:
    """Return the mean and deviation (n, 1) of each row; infinity for a constant one."""
    present = ~np.isnan(values)
    count = np.maximum(present.sum(axis=1, keepdims=True), 1)
    mean = values.sum(axis=1, keepdims=True, where=present) / count
    squares = np.square(values - mean).sum(axis=1, keepdims=True, where=present)
    deviation = np.sqrt(squares / count)
    return mean, np.where(deviation > 1e-12, deviation, np.inf)


def robust_moments(values: Floats) -> tuple[Floats, Floats]:
    """Return moments that a few far values do not move."""
    mean, deviation = moments(values)
    for _ in range(20):
        far = np.abs(values - mean) > CLIP * deviation
        if not far.any():
            break
        values = np.where(far, np.nan, values)
        tamer = moments(values)
        # A rare state is no outlier.
        mean, deviation = np.where(tamer[1] < np.inf, tamer, (mean, deviation))
    return mean, deviation


def standardized(series: Floats, steps: Ints) -> Floats:
    """Return the series with mean 0 and deviation 1, and clipped."""
    mean, deviation = robust_moments(series[:, steps])
    return np.clip((series - mean) / deviation, -CLIP, CLIP)


def _polynomials(timeline: Timeline, degree: int) -> Iterator[tuple[slice, Mask, Floats]]:
    """Yield each recording's span, which of it are steps, and a basis (length, degree + 1).

    A recording needs five steps for a level, and forty for each degree.
    """
    is_step = np.bincount(timeline.steps, minlength=timeline.lengths.sum()) > 0
    for end, length in zip(timeline.lengths.cumsum(), timeline.lengths):
        span = slice(end - length, end)
        if (count := is_step[span].sum()) >= 5:
            times = np.linspace(-1, 1, length)
            basis = legvander(times, min(degree, count // 40))
            yield span, is_step[span], basis.astype(np.float64, copy=False)


def _baselines(series: Floats, timeline: Timeline, degree: int) -> Floats:
    """Return each recording's polynomial, by least squares on the values that it has."""
    fitted = np.zeros_like(series)
    for span, is_step, basis in _polynomials(timeline, degree):
        values, rows = series[:, span][:, is_step], basis[is_step]
        width = basis.shape[1]
        grams = ~np.isnan(values) @ tensor_product(rows.T, rows.T).T
        # The ridge keeps a trend from running away where values are missing.
        grams = grams.reshape(-1, width, width) + np.diag([1e-9] + [0.1] * (width - 1))
        loads = np.linalg.solve(grams, (np.nan_to_num(values) @ rows)[..., None])
        fitted[:, span] = loads[..., 0] @ basis.T
    return fitted


def _baselines_shown(series: Floats, timeline: Timeline) -> list[bool]:
    """Tell whether any standardized series has levels, and trends, far beyond chance."""
    explained, counts = np.zeros((2, len(series))), np.array([-1, 0])
    for span, is_step, basis in _polynomials(timeline, DEGREE):
        axes = np.linalg.qr(basis[is_step])[0]
        squares = np.square(np.nan_to_num(series[:, span][:, is_step]) @ axes)
        explained += squares[:, 0], squares[:, 1:].sum(axis=1)
        counts += 1, basis.shape[1] - 1
    return [
        bool(count > 0 and squares.max() > count + 8 * np.sqrt(count) + 12)
        for squares, count in zip(explained, counts)
    ]


def _persistent(series: Floats, timeline: Timeline) -> Mask:
    filled, found = np.nan_to_num(series), np.zeros(len(series), dtype=bool)
    if len(timeline.with_past(MEMORY)) < max(30, len(timeline.steps) / 2):
        return found
    for distance, least in PERSISTENT.items():
        steps = timeline.with_past(distance)
        now, before = filled[:, steps], filled[:, steps - distance]
        bar = max(least, 5 / np.sqrt(len(steps) + 1e-9))
        found |= np.abs((now * before).sum(axis=1)) > bar * np.square(now).sum(axis=1)
    return found


def autoregression(series: Floats, timeline: Timeline, order: int) -> Floats:
    """Return the slopes of one series on its last values; zeros, from too few steps."""
    windows = series[timeline.with_past(order) - np.arange(order + 1)[:, None]]
    windows = windows[:, ~np.isnan(windows).any(axis=0)]
    if windows.shape[1] < 30:
        return np.zeros(order)
    return np.linalg.lstsq(windows[1:].T, windows[0])[0]


def _from_own_past(series: Floats, timeline: Timeline) -> Floats:
    """Predict each value from the last ones that are known; NaN if the very last is not."""
    delays = np.arange(1, MEMORY + 1)[:, None]
    past = series.take(np.arange(len(series)) - delays, mode="clip")
    known = np.logical_and.accumulate(~np.isnan(past) & (timeline.elapsed >= delays))
    if not known.any():
        return np.zeros(len(series))
    predicted = np.full(len(series), np.nan)
    for order, usable in enumerate(known, start=1):
        predicted[usable] = autoregression(series, timeline, order) @ past[:order, usable]
    return predicted
