"""From statistics to costs: minus the log-odds under a mixture that is fitted to them."""

from dataclasses import dataclass
from math import comb

import numpy as np
from scipy.special import logit

from ..._utils.typing import Floats, Ints
from ..costing import Task, marginals
from ._evidence import Tests

#: A true effect has a z near one of these, give or take WIDTH times as much.
EFFECTS, WIDTH = np.array([3.0, 4.5, 7.0, 12.0, 30.0]), 0.3
#: The prior share of edges that show in a curved term alone.
CURVED = 0.01
#: The prior number of triangles whose nodes have no links in pairs.
PURE = 0.05


@dataclass(frozen=True)
class Odds:
    """Costs and probabilities of the pairs, and of the screened triples."""

    edge_costs: Floats
    triangle_costs: Floats
    #: The cost of a triple without any evidence.
    rest: float
    probabilities: tuple[Floats, Floats]


def fit_odds(pairs: Tests, triples: Tests, faces: Ints, task: Task) -> Odds:
    """Fit the mixtures and the two densities by expectation and maximisation."""
    curved, n_pairs = pairs.curved, len(pairs.z)
    assert curved is not None
    # A blank row gives the cost of the triples that were not screened.
    blank = Tests(np.zeros((1, *triples.z.shape[1:])), np.ones(1, dtype=bool))
    factors = [
        _log_factors(pairs),
        np.vstack([_log_factors(triples), _log_factors(blank)]),
    ]
    bent, tried = np.full(n_pairs, -np.inf), curved.any(axis=1)
    bent[tried] = np.log(CURVED) + _log_mean(_log_mean(_alone(curved[tried]), 2), 1)
    peaks = [f.max(axis=1) for f in factors]
    scaled = [np.exp(f - peak[:, None]) for f, peak in zip(factors, peaks)]
    shares = [np.full(f.shape[1], 1 / f.shape[1]) for f in factors]
    density, filled = min(2 / task.n_nodes, 0.3), 0.05
    for _ in task.runtime.rounds(15):
        mixed = [f @ share for f, share in zip(scaled, shares)]
        edge_costs = -np.logaddexp(peaks[0] + np.log(mixed[0]), bent) - logit(density)
        triangle_costs = -peaks[1] - np.log(mixed[1]) - logit(filled)
        edges, triangles = marginals(edge_costs, triangle_costs[:-1], faces)
        for k, weights in enumerate([edges, np.append(triangles, 0)]):
            counts = shares[k] * ((weights / mixed[k]) @ scaled[k]) + 3 / len(shares[k])
            shares[k] = counts / counts.sum()
        density = min((edges.sum() + 0.5) / (len(edges) + 1), 0.4)
        filled = min((triangles.sum() + 0.1) / (edges[faces].prod(axis=1).sum() + 5), 0.4)
    rest, triangle_costs = max(triangle_costs[-1], 0), triangle_costs[:-1]
    # Three nodes may act together although no two of them do. A triple with evidence
    # enough to stand out among all triples therefore pays for its edges.
    surplus = (peaks[1] + np.log(mixed[1]))[:-1] - np.log(
        comb(task.n_nodes, 3) / PURE + 1
    )
    if (pure := surplus > 0).any():
        enough = -surplus - edge_costs[faces].clip(0).sum(axis=1)
        triangle_costs[pure] = np.minimum(triangle_costs, enough)[pure]
        edges, triangles = marginals(edge_costs, triangle_costs, faces)
    return Odds(edge_costs, triangle_costs, rest, (edges, triangles))


def _log_factors(tests: Tests) -> Floats:
    """Return log Bayes factors (n_simplices, n_components).

    An effect acts at one delay. There it is the same in all regressions, or differs
    between them, or shows in only one.
    """
    kinds = [_alone(tests.pooled())]
    if tests.z.shape[1] > 1:
        alone = _alone(tests.z)
        kinds += [alone.sum(axis=1), _log_mean(alone, axis=1)]
    return _log_mean(np.concatenate(kinds, axis=-1), axis=1)


def _alone(z: Floats) -> Floats:
    """Return the log Bayes factor (..., n_effects) of each size of effect, of either sign."""
    z, variance = np.abs(z)[..., None], 1 + np.square(WIDTH * EFFECTS)
    either = np.log1p(np.exp(-2 * z * EFFECTS / variance)) - np.log(2)
    return (z**2 - (z - EFFECTS) ** 2 / variance - np.log(variance)) / 2 + either


def _log_mean(values: Floats, axis: int) -> Floats:
    if values.shape[axis] == 1:
        return values.squeeze(axis)
    peak = values.max(axis, keepdims=True)
    return np.log(np.exp(values - peak).mean(axis)) + peak.squeeze(axis)
