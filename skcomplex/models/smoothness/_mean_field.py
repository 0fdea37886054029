"""The evidence that the signals of one level give on the simplices of the next.

Every candidate is in the Gaussian model as far as it is probable. Taking one out, or putting
it in whole, changes the precision by a term of low rank, so the likelihood that it gains has
a closed form. The gain updates its probability, and so on in rounds.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, logsumexp, softmax

from ..._utils.runtime import Runtime
from ..._utils.typing import Floats
from ._gaussian import WIDEST_RATIO, Contrasts, Estimate

#: The rounds end when the probabilities move by less than this share of their sum. Those of
#: simplices that can stand in for each other never settle, so the last round is no failure.
FEWEST_ROUNDS, MOST_ROUNDS, TOLERANCE = 6, 40, 0.01
#: Unless the signals are alike, each simplex's stiffness is log-normal about the typical
#: one, with a deviation of 1. These logarithms stand for that distribution.
LOG_STIFFNESSES = np.linspace(-2, 2, 5)[:, None]
#: A simplex that takes less than this share off the variance of its contrasts is left out.
NEGLIGIBLE = 0.002
#: A step grows by this factor for as long as it keeps its direction.
SPEED_UP = 1.25
#: Before the data, so many simplices of an order are expected.
PRIOR_COUNT = 0.1
#: The highest prior density of edges. It is below a half, so an edge always needs evidence.
DENSEST = 0.4


class FaceEvidence(NamedTuple):
    """For each candidate simplex."""

    #: The log-likelihood with it, less that without it.
    log_factors: Floats
    probabilities: Floats


def weigh(
    estimate: Estimate, certain: Floats, n_candidates: int, runtime: Runtime
) -> FaceEvidence:
    """Fit the model and the probabilities together, starting from no simplex.

    `certain` is the probability that a simplex is there on other grounds. Of all
    `n_candidates`, those that are not in the sample count as absent.
    """
    rank, count = estimate.sample.terms.rank, len(certain)
    units, n_samples = estimate.term_units[:count], estimate.evidence[:count]
    order = estimate.sample.order
    # With weak edges among them, a signal common to all nodes would link them all.
    levels = np.zeros((1, 1)) if estimate.pooled or order == 1 else LOG_STIFFNESSES
    log_prior = np.log(softmax(-np.square(levels) / 2))
    probabilities, relative, typical = certain, np.zeros(count), 1.0
    # The variance of a simplex's contrasts without it.
    free = estimate.sample.terms.independent(estimate.units)[:count] / rank
    rates, step = np.full(count, 1 / 2), np.zeros(count)
    # The first rounds overshoot, so even a late fit does not end on one of them.
    for number in runtime.rounds(MOST_ROUNDS, FEWEST_ROUNDS):
        whole = np.minimum(typical * np.exp(relative), WIDEST_RATIO) / units
        # This weight takes a share of the whole's effect off that variance: the probability.
        weights = probabilities * whole / (1 + (1 - probabilities) * whole * free)
        weights[weights * free < NEGLIGIBLE] = 0
        contrasts = estimate.step(weights)
        free = _moved(contrasts, -weights / rank).prior / rank

        rivals = np.minimum(typical * np.exp(levels), WIDEST_RATIO) / units
        gains = _gain(contrasts, (rivals - weights) / rank)
        gains = log_prior + rank * n_samples * (gains - _gain(contrasts, -weights / rank))
        log_factors = logsumexp(gains, axis=0)
        share = share_of(
            (probabilities - certain).sum(), n_candidates - certain.sum(), order
        )
        target = certain + (1 - certain) * expit(log_factors + logit(share))

        # All move at once, so each goes part of the way: the less, the more it overshoots.
        last, step = step, target - probabilities
        rates = np.where(last * step < 0, rates / 2, np.minimum(SPEED_UP * rates, 1 / 2))
        probabilities = probabilities + rates * step
        relative = (relative + (softmax(gains, axis=0) * levels).sum(axis=0)) / 2
        if_whole = _moved(contrasts, (whole - weights) / rank)
        votes = probabilities * whole * n_samples * (weights > 0)
        typical *= (votes @ if_whole.expected + 1) / (votes @ if_whole.observed + 1)
        typical = np.clip(typical, estimate.least_stiffness, WIDEST_RATIO)
        if number + 1 >= FEWEST_ROUNDS and np.abs(step).sum() < TOLERANCE * (
            1 + target.sum()
        ):
            break
    return FaceEvidence(log_factors, target)


def share_of(count: float, n_candidates: float, order: int) -> float:
    """Return the prior probability of a simplex, if so many of the candidates are there."""
    share = (count + PRIOR_COUNT) / (n_candidates + 1)
    return min(share, DENSEST) if order == 1 else share


def _moved(contrasts: Contrasts, step: Floats) -> Contrasts:
    """Return the contrasts after a step in each one's precision alone."""
    before, after = _factors(contrasts, step)
    prior, posterior, observed = contrasts
    return Contrasts(prior / before, posterior / after, observed / np.square(after))


def _gain(contrasts: Contrasts, step: Floats) -> Floats:
    """Return what such a step adds to the log-likelihood of one contrast in one sample."""
    before, after = _factors(contrasts, step)
    return (np.log(before / after) - step * contrasts.observed / after) / 2


def _factors(contrasts: Contrasts, step: Floats) -> tuple[Floats, Floats]:
    """Return what the step multiplies the prior's determinant by, and the posterior's."""
    before = np.maximum(1 + step * contrasts.prior, 1 / WIDEST_RATIO)
    return before, np.maximum(1 + step * contrasts.posterior, before.clip(max=1))
