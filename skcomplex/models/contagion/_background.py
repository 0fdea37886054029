"""The activations that no simplex explains."""

import numpy as np
from scipy.special import gammaln

from ..._utils.typing import Floats, Ints
from ._activity import Activity

#: The shapes that the gamma distribution of the steps' factors may have. With a shape
#: by moments, common bursts of independent nodes give false edges.
SHAPES = 2.0 ** np.arange(-2, 11)


class Background:
    """A node's rate times a step's factor.

    The factors absorb restarts and a common drive. Their mean follows the number of active
    nodes, which a multitude of false edges would otherwise imitate.
    """

    def __init__(self, activity: Activity, rng: np.random.Generator) -> None:
        self._activations = activity.activations
        self._rng = rng
        self._at_risk = activity.at_risk.astype(np.float32)
        #: Steps with the same number of active nodes before them form a class.
        self._classes = activity.before.sum(axis=0)
        self._step_factors = np.ones(len(self._classes))
        self._draw_rates(*self._activations)

    def draw(self, chances: Floats) -> None:
        """Draw all rates anew, given the probability that each activation had.

        An activation is one or more events of a Poisson process. Lay the hazards of its
        causes end to end, the background's first, and draw where the first event falls.
        If that is within the background's part, the rest of that part may hold more.
        """
        first = -np.log1p(-self._rng.random(len(chances)) * chances)
        caused = np.flatnonzero(first < self.hazards)
        n_events = 1 + self._rng.poisson(self.hazards[caused] - first[caused])
        events = caused.repeat(n_events)
        nodes, steps = self._activations
        self._draw_rates(nodes[events], steps[events])

    def _draw_rates(self, nodes: Ints, steps: Ints) -> None:
        """Draw the rates and factors, given the node and step of each background event."""
        rng = self._rng
        # The nodes' rates have an exponential prior, whose mean is the pooled rate.
        exposure = self._at_risk @ self._step_factors.astype(np.float32)
        pooled = (len(nodes) + 1) / (exposure.sum() + 1)
        counts = np.bincount(nodes, minlength=len(exposure))
        node_rates = rng.gamma(counts + 1) / (exposure + 1 / pooled)

        # The steps' factors have a gamma prior, whose mean is that of their class.
        exposure = node_rates.astype(np.float32) @ self._at_risk
        counts = np.bincount(steps, minlength=len(exposure))
        class_counts = np.bincount(self._classes, counts) + 1
        class_exposure = np.bincount(self._classes, exposure) + 1
        means = (class_counts / class_exposure)[self._classes]
        expected = means * exposure
        shape = self._draw_shape(counts, expected)
        self._step_factors = means * rng.gamma(counts + shape) / (expected + shape)

        nodes, steps = self._activations
        #: The background's hazard at each activation.
        self.hazards: Floats = node_rates[nodes] * self._step_factors[steps] + 1e-9

    def _draw_shape(self, counts: Ints, expected: Floats) -> float:
        """Draw one of SHAPES by the negative binomial likelihood of the steps' counts."""
        shapes = SHAPES[:, None]
        frequencies = np.bincount(counts)
        log_gamma_ratios = gammaln(np.arange(len(frequencies)) + shapes) - gammaln(shapes)
        log_likelihoods = (
            log_gamma_ratios @ frequencies
            - counts.sum() * np.log(SHAPES)
            - ((counts + shapes) * np.log1p(expected / shapes)).sum(axis=1)
        )
        # The largest after adding Gumbel noise is a draw in proportion to the likelihood.
        return SHAPES[(log_likelihoods + self._rng.gumbel(size=len(SHAPES))).argmax()]
