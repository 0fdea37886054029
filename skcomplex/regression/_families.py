"""Families: how a response depends on its linear predictors.

Responses have shape (n_rows,), and linear predictors (n_outputs, n_rows). Terms act on the
first `n_slopes` outputs; any others have only an intercept.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, gammaln, log_expit

from .._utils.typing import Floats
from ._bases import helmert

#: The least residual variance of a standardized response, so that an exact fit still has
#: finite statistics.
NOISE_FLOOR = 1e-4
#: A log rate is cut off here, so that a wild predictor cannot overflow.
LARGEST_LOG_RATE = 30.0
#: The range of the negative binomial's alpha. The least stands for Poisson counts.
LEAST_ALPHA, LARGEST_ALPHA = 1e-6, 100
#: Two values of alpha count as equal if their logarithms differ by less than this.
ALPHA_TOLERANCE = 0.01


class Derivatives(NamedTuple):
    """The derivatives of each row's log-likelihood in its linear predictors.

    Both are multiplied by the family's `scale`.
    """

    #: The gradient, of shape (n_outputs, n_rows).
    residuals: Floats
    #: Given two outputs, minus the expected second derivative (n_rows,).
    weights: Callable[[int, int], Floats]


class Family(ABC):
    """A link, a variance and a likelihood."""

    n_outputs = n_slopes = 1
    #: What the derivatives are multiplied by: the variance of a Gaussian, else 1.
    scale = 1.0
    #: Whether the mean fixes the whole distribution, so that no variance can be wrong.
    is_categorical = False

    @abstractmethod
    def mean(self, linear: Floats) -> Floats:
        """Return the expected response."""

    def probabilities(self, linear: Floats) -> Floats:
        """Return the probabilities (n_categories, n_rows), if the family has categories."""
        raise TypeError(f"{type(self).__name__} has no categories.")

    @abstractmethod
    def derivatives(self, response: Floats, linear: Floats) -> Derivatives:
        """Return the residuals and the weights."""

    @abstractmethod
    def log_likelihood(self, response: Floats, linear: Floats) -> Floats:
        """Return the log-likelihood of each row."""

    def with_dispersion(self, response: Floats, linear: Floats, freedom: float) -> Self:
        """Return the family with its dispersion estimated, if it has one."""
        return self

    def is_close_to(self, other: Self) -> bool:
        """Tell whether another dispersion would give about the same coefficients."""
        return True


@dataclass(frozen=True)
class Gaussian(Family):
    """Measurements, of about unit variance: the identity link."""

    scale: float = 1.0

    def mean(self, linear: Floats) -> Floats:
        return linear[0]

    def derivatives(self, response: Floats, linear: Floats) -> Derivatives:
        ones = np.ones(len(response))
        return Derivatives(response - linear, lambda *_: ones)

    def log_likelihood(self, response: Floats, linear: Floats) -> Floats:
        squares = np.square(response - linear[0]) / self.scale
        return -(squares + np.log(2 * np.pi * self.scale)) / 2

    def with_dispersion(self, response: Floats, linear: Floats, freedom: float) -> Self:
        errors = response - linear[0]
        return replace(self, scale=max(float(errors @ errors) / freedom, NOISE_FLOOR))


@dataclass(frozen=True)
class Logistic(Family):
    """Two states, 0 and 1: the predictor is the log-odds of 1."""

    is_categorical = True

    def mean(self, linear: Floats) -> Floats:
        return expit(linear[0])

    def probabilities(self, linear: Floats) -> Floats:
        return expit([-linear[0], linear[0]])

    def derivatives(self, response: Floats, linear: Floats) -> Derivatives:
        probability = expit(linear)
        variance = probability[0] * (1 - probability[0])
        return Derivatives(response - probability, lambda *_: variance)

    def log_likelihood(self, response: Floats, linear: Floats) -> Floats:
        return log_expit((2 * response - 1) * linear[0])


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """Counts: the predictor is the log rate, and the variance is mean + alpha mean²."""

    alpha: float = LEAST_ALPHA

    def mean(self, linear: Floats) -> Floats:
        return np.exp(linear[0].clip(-LARGEST_LOG_RATE, LARGEST_LOG_RATE))

    def derivatives(self, response: Floats, linear: Floats) -> Derivatives:
        rate = self.mean(linear)
        overdispersion = 1 + self.alpha * rate
        weights = rate / overdispersion
        residuals = (response - rate) / overdispersion
        return Derivatives(residuals[None], lambda *_: weights)

    def log_likelihood(self, response: Floats, linear: Floats) -> Floats:
        size = 1 / self.alpha
        odds = self.alpha * self.mean(linear)
        log_binomial = gammaln(response + size) - gammaln(size) - gammaln(response + 1)
        return log_binomial + response * np.log(odds) - (response + size) * np.log1p(odds)

    def with_dispersion(self, response: Floats, linear: Floats, freedom: float) -> Self:
        """Choose alpha so that Pearson's statistic equals its degrees of freedom."""
        rate = self.mean(linear)
        pearson = np.square(response - rate) / rate

        def excess(log_alpha: float) -> float:
            return float((pearson / (1 + np.exp(log_alpha) * rate)).sum()) - freedom

        least, most = np.log([LEAST_ALPHA, LARGEST_ALPHA])
        if excess(least) <= 0:
            return replace(self, alpha=np.exp(least))
        if excess(most) >= 0:
            return replace(self, alpha=np.exp(most))
        return replace(self, alpha=np.exp(brentq(excess, least, most, xtol=1e-3)))

    def is_close_to(self, other: Self) -> bool:
        return bool(abs(np.log(self.alpha / other.alpha)) < ALPHA_TOLERANCE)


@dataclass(frozen=True, eq=False)
class Multinomial(Family):
    """Categories 0, 1, ...: their log-probabilities are ``scores.T @ linear``, normalised."""

    #: Of shape (n_categories - 1, n_categories).
    scores: Floats
    n_slopes: int
    is_categorical = True

    @classmethod
    def unordered(cls, n_categories: int) -> Self:
        """Return the family that treats all categories alike; any two lie 1 apart."""
        return cls(helmert(n_categories) / np.sqrt(2), n_categories - 1)

    @classmethod
    def ordered(cls, values: Floats) -> Self:
        """Return the adjacent-category model: terms shift the log-odds of each step up."""
        # The other outputs are orthogonal to 1 and to the values, and have only intercepts.
        others = np.linalg.qr(np.vander(values, 2), mode="complete")[0].T[2:]
        return cls(np.vstack([values, others]), 1)

    @property
    def n_outputs(self) -> int:  # type: ignore[override]
        return len(self.scores)

    def mean(self, linear: Floats) -> Floats:
        return np.arange(self.n_outputs + 1) @ self.probabilities(linear)

    def probabilities(self, linear: Floats) -> Floats:
        odds = np.exp(self._logits(linear))
        return odds / odds.sum(axis=0)

    def derivatives(self, response: Floats, linear: Floats) -> Derivatives:
        scores = self.scores
        probabilities = self.probabilities(linear)
        expected = scores @ probabilities

        def covariance(first: int, second: int) -> Floats:
            moment = (scores[first] * scores[second]) @ probabilities
            return moment - expected[first] * expected[second]

        observed = scores.take(response.astype(int), axis=1)
        return Derivatives(observed - expected, covariance)

    def log_likelihood(self, response: Floats, linear: Floats) -> Floats:
        logits = self._logits(linear)
        observed = logits[response.astype(int), np.arange(len(response))]
        return observed - np.log(np.exp(logits).sum(axis=0))

    def _logits(self, linear: Floats) -> Floats:
        logits = self.scores.T @ linear
        return logits - logits.max(axis=0)
