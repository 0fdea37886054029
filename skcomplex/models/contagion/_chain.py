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
#: The range of the standard deviation of the log-rates within an order.
SPREADS = 0.1, 0.7
#: The median rate of edges, and of triangles, is kept high enough to give this z-score.
#: Else a multitude of simplices with imperceptible rates would fit any data.
LEAST_Z = 2.0, 3.0
#: The beta prior of the share of pairs that are edges, and of 3-cliques that are filled,
#: and the highest such shares. Without either, short independent series give false edges.
DENSITY_PRIOR, DENSEST = (0.5, 3), (0.4, 0.9)
#: Averages over the draws cannot resolve a probability nearer than this to 0 or 1.
RESOLUTION = 1e-4
#: An absent simplex that is less likely than that is visited once in this many sweeps.
REVISIT = 8


class Chain:
    """A state of the sampler. A simplex's rate is 0 if it is absent.

    A present simplex has a log-normal rate, with a median and a spread for each order.
    Arrays of length 2 hold the value for edges, and that for triangles.
    """

    def __init__(self, candidates: Candidates, rng: np.random.Generator) -> None:
        self._candidates = candidates
        self._rng = rng
        self._background = Background(candidates.activity, rng)
        n_nodes = len(candidates.activity.before)
        # A triangle is exposed more rarely than an edge, so only a higher rate can show.
        self.medians = np.array([candidates.rate, np.sqrt(candidates.rate)])
        self._spreads = np.full(2, SPREADS[0])
        #: The prior probability that a simplex is present, given its faces.
        self._densities = np.full(2, 1 / n_nodes)
        self.rates: Floats = np.zeros(len(candidates))
        self.rates[candidates.required] = self.medians[0]
        #: The log-odds of each simplex given all others, at its last visit.
        self.log_odds: Floats = np.zeros(len(candidates))
        #: The number of triangles on each edge; a required edge counts one more.
        self.cofaces: Ints = np.zeros(len(candidates), dtype=np.int64)
        self.cofaces[candidates.required] = 1
        self._n_sweeps = 0
        self._hazards = self._split_hazards()

    def step(self, exponent: float) -> None:
        """Draw the simplices under the likelihood to this power, then the parameters."""
        from ._kernel import sweep

        candidates = self._candidates
        # Triangles that became candidates since the last step start as absent.
        padding = 0, len(candidates) - len(self.rates)
        self.rates = np.pad(self.rates, padding)
        self.log_odds = np.pad(self.log_odds, padding)
        self.cofaces = np.pad(self.cofaces, padding)
        self._n_sweeps += 1
        due = (np.arange(len(candidates)) + self._n_sweeps) % REVISIT == 0
        likely = self.log_odds > logit(RESOLUTION)
        visits = np.flatnonzero(due | likely | (self.rates > 0))
        levels = (candidates.faces[:, 0] >= 0).astype(int)
        noise = np.vstack(
            [
                self._rng.logistic(size=(2, len(visits))),
                self._rng.uniform(1e-300, 1, (2, len(visits))),
                self._draw_rates(np.zeros_like(visits)),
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
            logit(self._densities)[levels],
            self._draw_rates(levels[visits]),
            noise,
            exponent,
            self.log_odds,
        )
        self._draw_parameters()

    def gains(self, exposure: Exposure) -> Floats:
        """Return what each of some absent triangles would add to the log-likelihood.

        They are tried at half the median rate, since the strong ones are found first.
        """
        hazards = self._hazards.sum(axis=0)
        rate = self.medians[1] / 2
        log_ratios = np.log(np.expm1(-hazards - rate) / np.expm1(-hazards))
        return exposure.activations @ log_ratios - rate * exposure.escapes

    def _draw_rates(self, levels: Ints) -> Floats:
        """Draw rates from the prior: of an edge for level 0, of a triangle for level 1."""
        factors = np.exp(self._spreads[levels] * self._rng.standard_normal(len(levels)))
        return np.minimum(self.medians[levels] * factors, HIGHEST_RATE)

    def _split_hazards(self) -> Floats:
        """Return for each activation the hazard of the edges, triangles and background."""
        candidates = self._candidates
        present = np.flatnonzero(self.rates)
        levels = np.split(present, [present.searchsorted(len(candidates.edges))])
        parts = [
            self.rates[rows] @ candidates.exposure.activations[rows] for rows in levels
        ]
        return np.vstack([*parts, self._background.hazards])

    def _draw_parameters(self) -> None:
        """Draw the background, the scale of each level's rates, and the densities.

        The activations are shared out among their causes, in proportion to the hazards.
        Given those counts, a scale has a gamma distribution.
        """
        self._hazards = hazards = self._split_hazards()
        chances = -np.expm1(-hazards.sum(axis=0))
        self._background.draw(chances)
        hazards[2] = self._background.hazards
        for level in range(2 if len(self._candidates.triangles) else 1):
            transmissions = (hazards[level] / chances).sum()
            hazards[level] *= self._rescale(level, transmissions)
        self._draw_densities()

    def _draw_densities(self) -> None:
        """Draw the share of pairs that are edges, and of 3-cliques that are filled."""
        candidates = self._candidates
        edges, triangles = candidates.by_order(self.rates > 0)
        n_nodes = len(candidates.activity.before)
        ends = tuple(candidates.edges[edges].T)
        graph = sparse.csr_array((np.ones(edges.sum()), ends), (n_nodes, n_nodes))
        present = np.array([edges.sum(), triangles.sum()])
        possible = len(candidates.scores), (graph @ graph * graph).sum()
        alpha, beta = DENSITY_PRIOR
        densities = self._rng.beta(present + alpha, possible - present + beta)
        self._densities = densities.clip(1e-9, DENSEST)

    def _rescale(self, level: int, transmissions: float) -> float:
        """Draw the median and the spread of a level, given its number of transmissions.

        Its rates are scaled with the median. Return the factor.
        """
        rng = self._rng
        exposure = self._candidates.exposure
        rates, steps, escapes = (
            self._candidates.by_order(values)[level]
            for values in (self.rates, exposure.steps, exposure.escapes)
        )
        # A factor on all the rates, with a gamma(2, 2) prior.
        factor = rng.gamma(transmissions + 2) / (rates @ steps + 2)
        median = self.medians[level]
        log_rates = np.log(rates[rates > 0])
        if len(log_rates):
            # The mean and the deviation of a normal sample, each given the other.
            error = self._spreads[level] / np.sqrt(len(log_rates))
            median = np.exp(rng.normal(log_rates.mean(), error))
            squares = np.square(log_rates - np.log(median)).sum() + 0.05
            spread = np.sqrt(squares / rng.chisquare(len(log_rates) + 1))
            self._spreads[level] = np.clip(spread, *SPREADS)
        # A rate that is estimated from m steps has a standard error of sqrt(odds / m).
        odds = (steps - escapes).sum() / (escapes.sum() + 1)
        least = LEAST_Z[level] * np.sqrt(odds / (steps.mean() + 1)) + 1e-9
        self.medians[level] = min(max(median * factor, least), HIGHEST_RATE)
        # Without a cap, the rate of a simplex that always transmits would grow without end.
        rates[:] = np.minimum(rates * self.medians[level] / median, 4 * HIGHEST_RATE)
        return self.medians[level] / median
