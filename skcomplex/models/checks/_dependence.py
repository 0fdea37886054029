"""Whether nodes depend on each other within a step, or from one step to the next."""

from typing import NamedTuple, Self

import numpy as np

from ..._utils.typing import Floats, Ints
from ...signals import FEWEST_ROWS, unit_rows

#: Slow trends are removed by centring blocks of at most this many steps. See
#: test_noise_and_a_common_trend_are_no_series.
BLOCK = 100
#: In an epidemic, the mean z² of effects on inactive nodes is this many times larger. See
#: the spins in test_auto_on_data_that_could_pass_for_another_kind.
ACTIVATION_RATIO = 8


class Dependence(NamedTuple):
    """Evidence of dependence: sums of squared z-scores, less what chance would give."""

    #: Of each node on its own last value.
    autocorrelation: float = 0.0
    #: Of each node on the last values of the others, given its own.
    lagged: float = 0.0
    #: Between nodes in the same step, given the last values of all.
    simultaneous: float = 0.0
    #: For two states: whether others make a node turn active, but not stay so.
    only_activates: bool = False

    @classmethod
    def of(cls, before: Floats, now: Floats, recording: Ints, two_states: bool) -> Self:
        """Measure the dependence of `now` (n_nodes, n_steps) on itself and on `before`.

        `before` holds the values one step earlier, and `recording` each step's recording.
        """
        inactive = before == np.fmin.reduce(before, axis=None, initial=np.inf)
        if two_states:  # if no node was active, any activity came from outside
            steps = ~inactive.all(axis=0)
            before, now, inactive = before[:, steps], now[:, steps], inactive[:, steps]
            recording = recording[steps]
        n_steps = now.shape[1]
        if n_steps < FEWEST_ROWS / 2:
            return cls()
        past = unit_rows(_detrended(before, recording))
        present = unit_rows(_detrended(now, recording))
        autocorrelation = np.einsum("ij,ij->i", past, present)
        innovations = unit_rows(present - autocorrelation[:, None] * past)
        innovations[np.isclose(np.abs(autocorrelation), 1)] = 0
        lagged = innovations @ past.T
        np.fill_diagonal(lagged, 0)
        coefficients = np.linalg.lstsq(past @ past.T, past @ present.T)[0]
        residuals = unit_rows(present - coefficients.T @ past)
        upper = np.triu_indices(len(past), 1)
        return cls(
            _excess(autocorrelation, n_steps),
            _excess(np.r_[lagged[upper], lagged.T[upper]], n_steps),
            _excess((residuals @ residuals.T)[upper], n_steps - len(past)),
            two_states and _only_activates(before, now, inactive, lagged),
        )


def _only_activates(
    past: Floats, present: Floats, inactive: np.ndarray, lagged: Floats
) -> bool:
    """Tell whether the strongest lagged effects act on a node only while it is inactive."""
    strongest = np.argsort(-lagged, axis=None)[: max(len(past) // 2, 3)]
    node, other = np.divmod(strongest, len(past))
    effects = []
    for steps in inactive[node], ~inactive[node]:
        x, y = (
            unit_rows(np.where(steps, v, np.nan)) for v in (past[other], present[node])
        )
        effects.append(np.einsum("ij,ij->i", x, y) * np.sqrt(steps.sum(axis=1)))
    on_inactive, on_active = (np.square(z).mean() - 1 for z in effects)
    return bool(on_active < on_inactive / ACTIVATION_RATIO + 1)


def _detrended(series: Floats, recording: Ints) -> Floats:
    """Subtract the mean of each block of steps, to remove baselines and slow trends."""
    starts = np.flatnonzero(np.diff(recording, prepend=-1))
    if len(starts) > len(recording) / FEWEST_ROWS:
        return series
    starts = np.union1d(starts, np.arange(0, len(recording), BLOCK))
    lengths = np.diff(starts, append=len(recording))
    sums = np.add.reduceat(np.nan_to_num(series), starts, axis=1)
    counts = np.add.reduceat(~np.isnan(series), starts, axis=1, dtype=np.int64)
    return series - (sums / np.maximum(counts, 1)).repeat(lengths, axis=1)


def _excess(correlations: Floats, n_steps: int) -> float:
    """Return the evidence of a few strong correlations or of many weak ones, if any."""
    squares = n_steps * np.square(correlations)
    count = len(correlations)
    # Without dependence each z² is chi-squared with one degree of freedom. The largest is
    # then about 2 log(count), and the sum has mean count and variance 2 count. Both
    # thresholds add a margin to these.
    few_strong = np.maximum(squares - 2 * np.log(count) - 4, 0).sum()
    many_weak = squares.sum() - 1.05 * count - 4 * np.sqrt(2 * count)
    return float(max(few_strong, many_weak))
