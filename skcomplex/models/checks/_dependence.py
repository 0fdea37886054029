"""Whether nodes depend on each other within a step, or from one step to the next."""

from typing import NamedTuple, Self

import numpy as np

from ..._utils.typing import Floats, Ints

BLOCK = 100


class Dependence(NamedTuple):
    """Sums of z², beyond what chance would give."""

    #: Of each node on its own last value, and on the others' last values.
    memory: float = 0.0
    lagged: float = 0.0
    #: Between what the last values leave unexplained.
    simultaneous: float = 0.0
    #: For two states: whether others make a node turn active, but not stay so.
    only_activates: bool = False

    @classmethod
    def of(cls, before: Floats, now: Floats, recording: Ints, two_states: bool) -> Self:
        """Measure series (n_nodes, n_steps), given the recording of each step."""
        if now.shape[1] < 10:
            return cls()
        inactive = before == np.fmin.reduce(before, axis=None)
        if two_states:  # after a step without activity comes a restart
            steps = ~inactive.all(axis=0)
            before, now, inactive = before[:, steps], now[:, steps], inactive[:, steps]
            recording = recording[steps]
        if (n_steps := now.shape[1]) < 10:
            return cls()
        past, present = (_unit(_levelled(x, recording)) for x in (before, now))
        memory = np.einsum("ij,ij->i", past, present)
        news = (
            _unit(present - memory[:, None] * past) * (np.abs(memory) < 0.9999)[:, None]
        )
        lagged = news @ past.T
        loads = np.linalg.solve(
            past @ past.T + 1e-6 * np.eye(len(past)), past @ present.T
        )
        rest = _unit(present - loads.T @ past)
        upper = np.triu_indices(len(past), 1)
        np.fill_diagonal(lagged, 0)
        return cls(
            _excess(memory, n_steps),
            _excess(np.r_[lagged[upper], lagged.T[upper]], n_steps),
            _excess((rest @ rest.T)[upper], n_steps - len(past)),
            two_states and _only_activates(before, now, inactive, lagged),
        )


def _only_activates(
    past: Floats, present: Floats, inactive: np.ndarray, lagged: Floats
) -> bool:
    """Compare the strongest effects on inactive nodes with the same on active ones."""
    strongest = np.argsort(-lagged, axis=None)[: max(len(past) // 2, 3)]
    node, other = np.divmod(strongest, len(past))
    effects = []
    for steps in inactive[node], ~inactive[node]:
        x, y = (_unit(np.where(steps, v, np.nan)) for v in (past[other], present[node]))
        effects.append(np.einsum("ij,ij->i", x, y) * np.sqrt(steps.sum(axis=1)))
    on_inactive, on_active = (np.square(z).mean() - 1 for z in effects)
    return bool(on_active < on_inactive / 8 + 1)


def _levelled(series: Floats, recording: Ints) -> Floats:
    """Take out the mean of each block of steps, and with it baselines and slow trends."""
    starts = np.flatnonzero(np.diff(recording, prepend=-1))
    if len(starts) > len(recording) / 30:  # short recordings have no baseline to tell
        return series
    starts = np.union1d(starts, np.arange(0, len(recording), BLOCK))
    lengths = np.diff(starts, append=len(recording))
    sums, counts = (
        np.add.reduceat(x, starts, axis=1)
        for x in (np.nan_to_num(series), 1 - np.isnan(series))
    )
    return series - (sums / np.maximum(counts, 1)).repeat(lengths, axis=1)


def _unit(rows: Floats) -> Floats:
    """Return centred rows of length 1, with 0 for a missing value."""
    missing = np.isnan(rows)
    rows = np.where(missing, 0, rows)
    rows -= rows.sum(axis=1, keepdims=True) / np.maximum(
        (~missing).sum(1, keepdims=True), 1
    )
    rows[missing] = 0
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)


def _excess(correlations: Floats, n_steps: int) -> float:
    """Return the evidence of a few strong correlations or of many weak ones, if any."""
    squares, count = n_steps * np.square(correlations), len(correlations)
    few = np.maximum(squares - 2 * np.log(count) - 4, 0).sum()
    return float(max(few, squares.sum() - 1.05 * count - 4 * np.sqrt(2 * count)))
