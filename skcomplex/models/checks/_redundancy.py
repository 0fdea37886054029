"""Columns that determine each other: totals, shares, copies and transforms."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpstrf
from scipy.stats import rankdata

from ..._utils.typing import Floats, Ints, Mask

#: A column is determined if the others leave this share of its variance, as rounding does.
ROUNDING = 1e-4
#: The most rows and nodes that are looked at; and the fewest rows that can tell.
MOST_ROWS, MOST_NODES, FEWEST_ROWS = 4000, 1000, 30


class Redundancy(NamedTuple):
    """Nodes that are bound by one equation."""

    nodes: Ints
    #: The one that follows from the others; None if they sum to a constant, as shares do.
    derived: int | None


def find_redundancy(values: Floats, unordered: Mask) -> list[Redundancy]:
    """Return the equations among nodes (n_nodes, n_samples), of which some are categories."""
    if len(values) > MOST_NODES:
        return []
    values = values[:, :: 1 + values.shape[1] // MOST_ROWS]
    # Columns that nearly always have one value could agree by chance.
    usual = np.nan_to_num(np.sort(values, axis=1)[:, [values.shape[1] // 2]])
    varied = ((values != usual) & ~np.isnan(values)).sum(axis=1) >= FEWEST_ROWS / 3
    nodes = np.flatnonzero(varied & (np.isnan(values).mean(axis=1) < 0.5))
    values = values[nodes]
    values = values[:, ~np.isnan(values).any(axis=0)]
    if values.shape[1] < FEWEST_ROWS or len(nodes) < 2:
        return []
    found = list(_copies(values, unordered[nodes]))
    numbers = np.flatnonzero(~unordered[nodes] & (np.ptp(values, axis=1) > 0))
    numbers = np.setdiff1d(numbers, [copy.derived for copy in found])
    if 2 < len(numbers) < values.shape[1] / 2:
        for members, derived in _linear_equations(values[numbers]):
            place = None if derived is None else numbers[derived]
            found.append(Redundancy(numbers[members], place))
    return [
        Redundancy(nodes[members], None if derived is None else int(nodes[derived]))
        for members, derived in found
    ]


def _copies(values: Floats, unordered: Mask) -> Iterator[Redundancy]:
    """Yield the columns that rank the rows as an earlier one does, or group them alike."""
    ranks = rankdata(values, axis=1)
    for place in np.flatnonzero(unordered):
        _, first, codes = np.unique(values[place], return_index=True, return_inverse=True)
        ranks[place] = first.argsort().argsort()[codes]
    alike = np.triu(1 - np.square(_correlations(ranks)) < ROUNDING / 10, 1)
    # Any two series that only rise have the same ranks.
    rising = np.diff(values, axis=1).min(axis=1) > 0
    alike &= ~(rising & rising[:, None])
    for copy in np.flatnonzero(alike.any(axis=0)).tolist():
        yield Redundancy(np.array([alike[:, copy].argmax(), copy]), copy)


def _linear_equations(values: Floats) -> Iterator[Redundancy]:
    correlations = _correlations(values)
    _, pivots, rank, _ = dpstrf(correlations, tol=ROUNDING)
    basis, bound = np.split(pivots - 1, [rank])
    if len(bound) > rank:  # data of low rank throughout have no culprit to name
        return
    units = values / values.std(axis=1, keepdims=True)
    equations = np.zeros((len(bound), len(values)))
    equations[np.arange(len(bound)), bound] = -1
    equations[:, basis] = np.linalg.solve(
        correlations[np.ix_(basis, basis)], correlations[np.ix_(basis, bound)]
    ).T
    for place, equation in enumerate(equations):
        sizes = np.abs(equation).round(6)
        members = np.flatnonzero(sizes > 0.01 * sizes.max())
        largest = members[::-1][sizes[members[::-1]].argmax()]
        # A strong common trend passes for an equation in the values, not in their steps.
        misses = np.diff(equation @ units).var()
        if (
            misses
            > 10 * ROUNDING * np.diff(equation[largest] * units[largest]).var() + 1e-12
        ):
            continue
        is_sum = len(members) > 2 and len(set(np.sign(equation[members]))) == 1
        yield Redundancy(members, None if is_sum else largest)
        later = equations[place + 1 :]
        later -= np.outer(later[:, largest] / equation[largest], equation)


def _correlations(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-300
    return centred @ centred.T
