"""The activations that no simplex explains."""

import numpy as np
from scipy.special import gammaln

from ..._utils.typing import Floats, Ints
from ._activity import Activity

#: Steps fall into this many classes, by how many nodes were active before them.
CLASSES = 8
#: The shapes that the gamma distribution of the steps' factors may have.
SHAPES = 2.0 ** np.arange(-2, 11)


class Background:
    """A node's rate times a step's factor.

    The factors absorb restarts and a common drive. Their mean follows the number of active
    nodes, which a multitude of false edges would otherwise imitate.
    """

    def __init__(self, activity: Activity, rng: np.random.Generator) -> None:
        self._activations, self._rng = activity.activations, rng
        self._at_risk = activity.at_risk.astype(np.float32)
        active = activity.before.sum(axis=0)
        bounds = np.quantile(active, np.arange(1, CLASSES) / CLASSES)
        self._classes = bounds.searchsorted(active)
        self._of_steps = np.ones(len(active))
        self._draw_rates(*self._activations)

    def draw(self, chances: Floats) -> None:
        """Draw all rates anew, given the probability that each activation had."""
        # The time of the background's first event within the step; later ones are Poisson.
        first = -np.log1p(-self._rng.random(len(chances)) * chances)
        owed = np.flatnonzero(first < self.hazards)
        events = owed.repeat(1 + self._rng.poisson(self.hazards[owed] - first[owed]))
        self._draw_rates(*(places[events] for places in self._activations))

    def _draw_rates(self, nodes: Ints, steps: Ints) -> None:
        """Draw given the node and the step of each of the background's events."""
        rng = self._rng
        exposure = self._at_risk @ self._of_steps.astype(np.float32)
        shared = (len(nodes) + 1) / (exposure.sum() + 1)
        counts = np.bincount(nodes, minlength=len(exposure))
        of_nodes = rng.gamma(counts + 1) / (exposure + 1 / shared)

        exposure = of_nodes.astype(np.float32) @ self._at_risk
        counts = np.bincount(steps, minlength=len(exposure))
        totals = [np.bincount(self._classes, x) + 1 for x in (counts, exposure)]
        means = (totals[0] / totals[1])[self._classes]
        shape = self._draw_shape(counts, means * exposure)
        self._of_steps = means * rng.gamma(counts + shape) / (means * exposure + shape)
        nodes, steps = self._activations
        #: The background's hazard at each activation.
        self.hazards: Floats = of_nodes[nodes] * self._of_steps[steps] + 1e-9

    def _draw_shape(self, counts: Ints, expected: Floats) -> float:
        """Draw by the negative binomial likelihood, in which the factors are summed out."""
        shapes, frequencies = SHAPES[:, None], np.bincount(counts)
        ratios = gammaln(np.arange(len(frequencies)) + shapes) - gammaln(shapes)
        spread = ((counts + shapes) * np.log1p(expected / shapes)).sum(axis=1)
        fits = ratios @ frequencies - counts.sum() * np.log(SHAPES) - spread
        return SHAPES[(fits + self._rng.gumbel(size=len(fits))).argmax()]
