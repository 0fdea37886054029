"""The scale on which the selection tests numbers: clipped, and ranked if that helps."""

import numpy as np

from ..._utils.typing import Floats, Ints
from ...regression import normal_scores
from ._cleaning import standardized
from ._design import Design
from ._prepare import Preparation, Prepared, response_steps

#: Normal scores and plain values are compared on at most this many columns.
COMPARED = 300
#: With a lag, curves absorb a mild skew, and ranks would bend the couplings.
PREFERENCE_FOR_PLAIN = 1.1


def robust_design(preparation: Preparation, prepared: Prepared) -> Design:
    """Return the design on the scale that makes the dependence most linear."""
    nodes, timeline = preparation.nodes, prepared.timeline
    unbounded = [
        coding.column_type in ("continuous", "count") for coding in nodes.codings
    ]
    rows, steps = nodes.starts[:-1][unbounded], timeline.steps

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
    rivals = [
        plain,
        nodes.cleaning.apply(ranked(nodes.columns(prepared.values)), timeline).values,
    ]
    if prepared.sources.expected.any():
        rivals.append(ranked(plain))
    responses = response_steps(timeline, preparation.lag, False)
    strengths = [_linearity(clipped(x), responses, preparation.delays[0]) for x in rivals]
    strengths[0] *= PREFERENCE_FOR_PLAIN if preparation.lag else 1 + 1e-9
    best = prepared.sources._replace(values=clipped(rivals[int(np.argmax(strengths))]))
    return Design(preparation, prepared._replace(sources=best, targets=best))


def _linearity(columns: Floats, steps: Ints, delay: int) -> float:
    """Return the Gaussian mutual information between responses and sources."""
    filled = np.nan_to_num(columns[:COMPARED])
    now, before = filled[:, steps], filled[:, steps - delay]
    if not delay:
        return -_log_determinant(now)
    joint = _log_determinant(np.vstack([now, before]))
    return _log_determinant(now) + _log_determinant(before) - joint


def _log_determinant(rows: Floats) -> float:
    """Return that of the correlations, shrunk the more, the fewer the samples."""
    products, identity = rows @ rows.T, np.eye(len(rows))
    lengths = np.sqrt(products.diagonal()) + 1e-100
    weight = 1 / (1 + 1e-3 + len(rows) / rows.shape[1])
    correlations = products / np.outer(lengths, lengths)
    return float(np.linalg.slogdet(identity + weight * correlations * (1 - identity))[1])
