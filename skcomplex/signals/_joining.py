"""Several `Signals` as the recordings of one."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ._signals import Signals
from .reading._arrays import dense
from .time._timeline import Timeline


def join_signals(parts: Sequence[Signals]) -> Signals:
    """Return the samples of all parts, which must be alike in everything else."""
    first = parts[0]
    for number, part in enumerate(parts):
        if _structure(part) != _structure(first):
            raise ValueError(
                f"Recording {number} differs from the first in its nodes, pairs, "
                "orientation, categories, targets, covariates, groups or frequencies. "
                "Build all the Signals alike."
            )
    joined = copy(first)
    joined._levels = [
        _side_by_side(level) for level in zip(*(part._levels for part in parts))
    ]
    joined._targets = _side_by_side([part._targets for part in parts])
    messages = (part._unannounced_nan for part in parts if part._unannounced_nan)
    joined._unannounced_nan = next(messages, None)
    if first._covariates:
        values = np.hstack(
            [part._covariates.values for part in parts if part._covariates]
        )
        joined._covariates = replace(first._covariates, values=values)
    timelines = [part._timeline for part in parts if part._timeline]
    if first._groups is not None:
        joined._groups = _side_by_side([part._groups for part in parts])
    if first._frequencies is not None:
        joined._frequencies = _side_by_side([part._frequencies for part in parts])
    if any(timeline.counted for timeline in timelines):
        joined._timeline = Timeline.of_counted_rows(joined._levels[0])
    elif timelines:
        series = _side_by_side([timeline.values for timeline in timelines])
        joined._timeline = Timeline.joined(timelines, series, listed=True)
    return joined


def _structure(signals: Signals) -> list[Any]:
    """Return all that must be equal for signals to be joined."""
    covariates = signals._covariates
    structure: list[Any] = [
        [
            None if values is None else values.shape[0]
            for values in (*signals._levels, signals._targets)
        ],
        signals.node_names,
        None if signals.pairs is None else signals.pairs.tolist(),
        signals._oriented,
        signals._categories,
        signals._groups is None,
        signals._frequencies is None,
    ]
    if covariates:
        structure += [len(covariates.values), covariates.names, covariates.categories]
    return structure


def _side_by_side(arrays: Sequence[Any]) -> Any:
    if arrays[0] is None:
        return None
    if all(map(sparse.issparse, arrays)):
        return sparse.hstack(arrays, format="csr")
    return np.hstack(list(map(dense, arrays)))
