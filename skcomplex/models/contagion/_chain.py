"""One Markov chain over complexes, their rates, and the background."""

import numpy as np
from scipy import sparse
from scipy.special import logit

from ..._utils.typing import Floats, Ints
from ._activity import Exposure
from ._background import Background
from ._candidates import Candidates

#: A rate this high is as good as certain.
HIGHEST_RATE = 5.0
#: The range of the deviation of the log-rates within an order.
SPREADS = 0.1, 0.7
#: The typical simplex of each order shows with at least this z. Else a multitude of
#: imperceptible ones would fit any data.
LEAST_Z = 2.0, 3.0
#: The highest prior probability of an edge, and of a 3-clique being filled.
DENSEST = 0.4, 0.9
#: A simplex below these log-odds is visited once in so many sweeps.
HOPELESS, PAUSE = -9.0, 8
#: The rates are learned from this exponent on. Before it, the complex is mostly noise.
TRUSTED = 0.5


class Chain:
    """A state of the sampler. A simplex's rate is 0 if it is absent."""

    def __init__(self, candidates: Candidates, rng: np.random.Generator) -> None:
        self._candidates, self._rng, activity = candidates, rng, candidates.activity
        n_nodes, self._background = len(activity.before), Background(activity, rng)
        #: For edges and for triangles: the median rate, its spread, and the density.
        self.medians = np.array(
            [max(candidates.rate, 1e-3), min(6 * candidates.rate, 1) + 1e-3]
        )
        self._spreads = np.full(2, SPREADS[0])
        self._densities = np.array([min(4 / n_nodes, DENSEST[0]), 0.1])
        self.rates: Floats = np.zeros(len(candidates))
        self.odds: Floats = np.zeros(len(candidates))
        self.rates[candidates.required] = self.medians[0]
        #: The triangles on each edge; a required edge counts one more.
        self.cofaces: Ints = np.zeros(len(candidates), dtype=np.int64)
        self.cofaces[candidates.required] = 1
        self._count = 0
        self._hazards = self._split_hazards()

    def step(self, exponent: float) -> None:
        """Draw the simplices under the likelihood to this power, then the parameters."""
        from ._kernel import sweep

        candidates, rng = self._candidates, self._rng
        padding = 0, len(candidates) - len(self.rates)
        self.rates, self.odds = np.pad(self.rates, padding), np.pad(self.odds, padding)
        self.cofaces = np.pad(self.cofaces, padding)
        self._count += 1
        due = (np.arange(len(candidates)) + self._count) % PAUSE == 0
        visits = np.flatnonzero(due | (self.odds > HOPELESS) | (self.rates > 0))
        orders = (candidates.faces[:, 0] >= 0).astype(int)
        noise = np.vstack(
            [
                rng.logistic(size=(2, len(visits))),
                rng.uniform(1e-300, 1, (2, len(visits))),
                self._draw_rates(0 * visits),
            ]
        )
        activations = candidates.exposure.activations
        sweep(
            (activations.indptr, activations.indices, candidates.exposure.escapes),
            candidates.faces,
            np.exp(-self._hazards.sum(axis=0)),
            self.rates,
            self.cofaces,
            visits,
            logit(self._densities)[orders],
            self._draw_rates(orders[visits]),
            noise,
            exponent,
            self.odds,
        )
        self._draw_parameters(learn_rates=exponent >= TRUSTED)

    def gains(self, exposure: Exposure) -> Floats:
        """Return what each of some absent triangles, usual or weak, would add to the fit."""
        hazards, gains = self._hazards.sum(axis=0), []
        for rate in self.medians[1] / np.array([1, 3]):
            ratios = np.log(np.expm1(-hazards - rate) / np.expm1(-hazards))
            gains.append(exposure.activations @ ratios - rate * exposure.escapes)
        return np.max(gains, axis=0)

    def _draw_rates(self, orders: Ints) -> Floats:
        factors = np.exp(self._spreads[orders] * self._rng.standard_normal(len(orders)))
        return np.minimum(self.medians[orders] * factors, HIGHEST_RATE)

    def _split_hazards(self) -> Floats:
        """Return for each activation the hazard of the edges, triangles and background."""
        candidates = self._candidates
        present = np.flatnonzero(self.rates)
        levels = np.split(present, [present.searchsorted(len(candidates.edges))])
        parts = [
            self.rates[rows] @ candidates.exposure.activations[rows] for rows in levels
        ]
        return np.vstack([*parts, self._background.hazards])

    def _draw_parameters(self, learn_rates: bool) -> None:
        """Share out the transmissions among their causes. Given that, all rates are gamma."""
        candidates = self._candidates
        self._hazards = hazards = self._split_hazards()
        chances = -np.expm1(-hazards.sum(axis=0))
        self._background.draw(chances)
        hazards[2] = self._background.hazards
        for k in range(1 + bool(len(candidates.triangles))) if learn_rates else ():
            hazards[k] *= self._rescale(k, (hazards[k] / chances).sum())
        edges, triangles = candidates.by_order(self.rates > 0)
        n_nodes, n_edges = len(candidates.activity.before), edges.sum()
        ends = tuple(candidates.edges[edges].T)
        graph = sparse.csr_array((np.ones(n_edges), ends), (n_nodes, n_nodes))
        levels = (
            (n_edges, len(candidates.scores)),
            (triangles.sum(), (graph @ graph * graph).sum()),
        )
        for k, (present, possible) in enumerate(levels):
            density = self._rng.beta(present + 0.5, possible - present + 3)
            self._densities[k] = np.clip(density, 1e-9, DENSEST[k])

    def _rescale(self, k: int, count: float) -> float:
        """Draw the median and the spread of a level, given its number of transmissions.

        Its rates are scaled with the median. Return the factor.
        """
        exposure = self._candidates.exposure
        rates, steps, escapes = (
            self._candidates.by_order(x)[k]
            for x in (self.rates, exposure.steps, exposure.escapes)
        )
        on, rng, median = rates > 0, self._rng, self.medians[k]
        factor = rng.gamma(count + 2) / (rates @ steps + 2)
        if on.any():
            logarithms = np.log(rates[on])
            error = self._spreads[k] / np.sqrt(on.sum())
            median = np.exp(rng.normal(logarithms.mean(), error))
            squares = np.square(logarithms - np.log(median)).sum() + 0.05
            self._spreads[k] = np.clip(
                np.sqrt(squares / rng.chisquare(on.sum() + 1)), *SPREADS
            )
        odds = (steps - escapes).sum() / (escapes.sum() + 1)
        least = LEAST_Z[k] * np.sqrt(odds / (steps.mean() + 1)) + 1e-9
        self.medians[k] = min(max(median * factor, least), HIGHEST_RATE)
        # Nothing else holds back the rate of a simplex that never fails.
        rates[:] = np.minimum(rates * self.medians[k] / median, 4 * HIGHEST_RATE)
        return self.medians[k] / median
