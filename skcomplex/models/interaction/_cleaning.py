"""Remove from each series what would pass for a link: gains, baselines and its own past.

A gain is the scale of a recording. A baseline is its offset, or its polynomial trend.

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

#: Values are clipped at this many standard deviations.
CLIP = 6.0
#: Recordings count as subjects, each with its own offset and gain, if all are this long.
SUBJECT_STEPS = 20
#: Gains are removed only if the largest is at least this many times the smallest.
LEAST_GAIN_RATIO = 1.5
#: The degree of a polynomial trend.
TREND_DEGREE = 3
#: A recording needs so many steps for an offset, and so many for each degree of a trend.
STEPS_FOR_OFFSET, STEPS_PER_DEGREE = 5, 40
#: The ridge on a trend's coefficients keeps it from running away where values are missing.
TREND_RIDGE = 0.1
#: A baseline is real if its chi-square exceeds df + FACTOR * sqrt(df) + MARGIN.
BASELINE_FACTOR, BASELINE_MARGIN = 8, 12
#: The order of the autoregression on a series' own past, and the fewest steps to fit it on.
AR_ORDER = 3
FEWEST_AR_STEPS = 30
#: A series is persistent if its autocorrelation at one of these lags exceeds the value.
#: The long lag shows batches and drift. Weaker autocorrelation is left to the robust tests.
PERSISTENT = {1: 0.5, 20: 0.1}
#: That autocorrelation must also be this many standard errors from 0.
PERSISTENT_Z = 5
#: A series with no larger standard deviation counts as constant.
LEAST_DEVIATION = 1e-12
#: Outliers are dropped and the moments estimated again, at most so many times.
MOST_TRIMMINGS = 20


class Cleaned(NamedTuple):
    """The parts of ``series = expected + gains * values``."""

    values: Floats
    expected: Floats
    gains: Floats


@dataclass(frozen=True, eq=False)
class Cleaning:
    """Which corrections the training data needed. Their sizes are estimated on each input."""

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
        offsets, trends = _detect_baselines(scaled / gains, timeline)
        if trends and serial:
            cleaning = replace(cleaning, degree=TREND_DEGREE)
        elif offsets or cleaning._has_subjects(timeline):
            cleaning = replace(cleaning, degree=0)
        if not (serial and filtered.any()):
            return cleaning
        rest = standardized(cleaning.apply(series, timeline).values, timeline.steps)
        return replace(cleaning, persistent=filtered & _persistent(rest, timeline))

    def apply(self, series: Floats, timeline: Timeline) -> Cleaned:
        """Return the series without baselines, gains and own past, and the parts removed."""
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
        several = len(timeline.lengths) > 1 and timeline.lengths.min() >= SUBJECT_STEPS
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
        if gains.max() < LEAST_GAIN_RATIO * gains.min():
            return ones
        return np.where(usable[:, None], gains[timeline.recording], 1)


def moments(values: Floats) -> tuple[Floats, Floats]:
    """Return the mean and deviation (n, 1) of each row; infinity for a constant one."""
    present = ~np.isnan(values)
    count = np.maximum(present.sum(axis=1, keepdims=True), 1)
    mean = values.sum(axis=1, keepdims=True, where=present) / count
    squares = np.square(values - mean).sum(axis=1, keepdims=True, where=present)
    deviation = np.sqrt(squares / count)
    return mean, np.where(deviation > LEAST_DEVIATION, deviation, np.inf)


def robust_moments(values: Floats) -> tuple[Floats, Floats]:
    """Return moments that a few far values do not move."""
    mean, deviation = moments(values)
    for _ in range(MOST_TRIMMINGS):
        far = np.abs(values - mean) > CLIP * deviation
        if not far.any():
            break
        values = np.where(far, np.nan, values)
        new_mean, new_deviation = moments(values)
        # If the rest is constant, the far values were a rare state, and no outliers.
        varies = new_deviation < np.inf
        mean = np.where(varies, new_mean, mean)
        deviation = np.where(varies, new_deviation, deviation)
    return mean, deviation


def standardized(series: Floats, steps: Ints) -> Floats:
    """Return the series with mean 0 and deviation 1, and clipped."""
    mean, deviation = robust_moments(series[:, steps])
    return np.clip((series - mean) / deviation, -CLIP, CLIP)


def _polynomials(timeline: Timeline, degree: int) -> Iterator[tuple[slice, Mask, Floats]]:
    """Yield each recording's span, the mask of its steps, and a basis (length, degree + 1).

    A short recording gets a lower degree, or is skipped.
    """
    is_step = np.bincount(timeline.steps, minlength=timeline.lengths.sum()) > 0
    for end, length in zip(timeline.lengths.cumsum(), timeline.lengths):
        span = slice(end - length, end)
        n_steps = is_step[span].sum()
        if n_steps >= STEPS_FOR_OFFSET:
            times = np.linspace(-1, 1, length)
            basis = legvander(times, min(degree, n_steps // STEPS_PER_DEGREE))
            yield span, is_step[span], basis.astype(np.float64, copy=False)


def _baselines(series: Floats, timeline: Timeline, degree: int) -> Floats:
    """Return each recording's polynomial, by least squares on the values that it has."""
    fitted = np.zeros_like(series)
    for span, is_step, basis in _polynomials(timeline, degree):
        values = series[:, span][:, is_step]
        rows = basis[is_step]
        width = basis.shape[1]
        grams = ~np.isnan(values) @ tensor_product(rows.T, rows.T).T
        ridge = np.diag([1e-9] + [TREND_RIDGE] * (width - 1))
        grams = grams.reshape(-1, width, width) + ridge
        coefficients = np.linalg.solve(grams, (np.nan_to_num(values) @ rows)[..., None])
        fitted[:, span] = coefficients[..., 0] @ basis.T
    return fitted


def _detect_baselines(series: Floats, timeline: Timeline) -> list[bool]:
    """Tell whether any standardized series has offsets, and whether any has trends."""
    # Both arrays have an entry for the offsets and one for the trends. The overall mean is
    # already removed, which costs the offsets one degree of freedom.
    explained = np.zeros((2, len(series)))
    freedom = np.array([-1, 0])
    for span, is_step, basis in _polynomials(timeline, TREND_DEGREE):
        axes = np.linalg.qr(basis[is_step])[0]
        squares = np.square(np.nan_to_num(series[:, span][:, is_step]) @ axes)
        explained[0] += squares[:, 0]
        explained[1] += squares[:, 1:].sum(axis=1)
        freedom[0] += 1
        freedom[1] += basis.shape[1] - 1
    return [
        bool(df > 0 and chi2.max() > df + BASELINE_FACTOR * np.sqrt(df) + BASELINE_MARGIN)
        for chi2, df in zip(explained, freedom)
    ]


def _persistent(series: Floats, timeline: Timeline) -> Mask:
    """Tell which standardized series are so autocorrelated that their past is removed."""
    found = np.zeros(len(series), dtype=bool)
    if len(timeline.with_past(AR_ORDER)) < max(FEWEST_AR_STEPS, len(timeline.steps) / 2):
        return found
    filled = np.nan_to_num(series)
    for lag, least in PERSISTENT.items():
        steps = timeline.with_past(lag)
        now, before = filled[:, steps], filled[:, steps - lag]
        threshold = max(least, PERSISTENT_Z / np.sqrt(len(steps) + 1e-9))
        products = (now * before).sum(axis=1)
        found |= np.abs(products) > threshold * np.square(now).sum(axis=1)
    return found


def autoregression(series: Floats, timeline: Timeline, order: int) -> Floats:
    """Return the slopes of one series on its last values; zeros, from too few steps."""
    windows = series[timeline.with_past(order) - np.arange(order + 1)[:, None]]
    windows = windows[:, ~np.isnan(windows).any(axis=0)]
    if windows.shape[1] < FEWEST_AR_STEPS:
        return np.zeros(order)
    return np.linalg.lstsq(windows[1:].T, windows[0])[0]


def _from_own_past(series: Floats, timeline: Timeline) -> Floats:
    """Predict each value from the last ones that are known; NaN if the very last is not."""
    delays = np.arange(1, AR_ORDER + 1)[:, None]
    past = series.take(np.arange(len(series)) - delays, mode="clip")
    known = np.logical_and.accumulate(~np.isnan(past) & (timeline.elapsed >= delays))
    if not known.any():
        return np.zeros(len(series))
    predicted = np.full(len(series), np.nan)
    for order, usable in enumerate(known, start=1):
        predicted[usable] = autoregression(series, timeline, order) @ past[:order, usable]
    return predicted
