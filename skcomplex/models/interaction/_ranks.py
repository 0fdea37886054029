"""The scale on which the selection tests numbers: clipped, and ranked if that helps."""

import numpy as np

from ..._utils.typing import Floats, Ints
from ...regression import normal_scores
from ._cleaning import standardized
from ._design import Design
from ._prepare import Preparation, Prepared, response_steps

#: Normal scores and plain values are compared on at most this many columns.
COMPARED = 300
#: With a lag, normal scores must beat the plain values by this factor: curves absorb a mild
#: skew anyway, and ranks would make linear couplings nonlinear.
PREFERENCE_FOR_PLAIN = 1.1
#: Without a lag, the plain values only win ties.
TIE_BREAK = 1 + 1e-9


def robust_design(preparation: Preparation, prepared: Prepared) -> Design:
    """Return the design on the scale that makes the dependence most linear."""
    nodes, timeline = preparation.nodes, prepared.timeline
    unbounded = [
        coding.column_type in ("continuous", "count") for coding in nodes.codings
    ]
    rows = nodes.starts[:-1][unbounded]
    steps = timeline.steps

    def clipped(columns: Floats) -> Floats:
        columns = columns.copy()
        columns[rows] = standardized(columns[rows], steps)
        return columns

    def ranked(columns: Floats) -> Floats:
        columns = columns.copy()
        for row in rows:
            columns[row] = normal_scores(columns[row], columns[row, steps])
        return columns

    plain = prepared.sources.values
    if preparation.given_targets or not len(rows):
        sources = prepared.sources._replace(values=clipped(plain))
        return Design(preparation, prepared._replace(sources=sources))
    # Ranks undo a skew. They are taken before the cleaning, or after it.
    ranked_first = nodes.cleaning.apply(ranked(nodes.columns(prepared.values)), timeline)
    versions = [plain, ranked_first.values]
    if prepared.sources.expected.any():
        versions.append(ranked(plain))
    responses = response_steps(timeline, preparation.lag, has_targets=False)
    delay = preparation.delays[0]
    linearities = [_linearity(clipped(version), responses, delay) for version in versions]
    linearities[0] *= PREFERENCE_FOR_PLAIN if preparation.lag else TIE_BREAK
    most_linear = versions[int(np.argmax(linearities))]
    best = prepared.sources._replace(values=clipped(most_linear))
    return Design(preparation, prepared._replace(sources=best, targets=best))


def _linearity(columns: Floats, steps: Ints, delay: int) -> float:
    """Return how strong the linear dependence between responses and sources is.

    With a delay, that is the sum of their squared correlations. Within one sample it is
    minus the log-determinant of the correlations, which also sees a sum of several nodes.
    """
    filled = np.nan_to_num(columns[:COMPARED])
    now, before = _unit_rows(filled[:, steps]), _unit_rows(filled[:, steps - delay])
    correlations = now @ before.T
    if delay:
        return float(np.square(correlations).sum())
    # They are shrunk, the more so if samples are few, to keep the determinant above 0.
    correlations /= 1 + 1e-3 + len(now) / len(steps)
    np.fill_diagonal(correlations, 1)
    return -float(np.linalg.slogdet(correlations)[1])


def _unit_rows(rows: Floats) -> Floats:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-100)
