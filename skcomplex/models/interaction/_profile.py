"""A target's prediction against one node, at a few values of another, with bands."""

from typing import NamedTuple

import numpy as np

from ..._utils.typing import Floats
from ...regression import Curve, Gaussian, linear_predictors
from ...signals import Signals, categories_of, dense, values_on
from ._coding import Coding
from ._design import PRODUCT, Term
from ._equation import Equation
from ._prepare import Preparation

#: The quantiles of a number along the horizontal axis, and of one that is held fixed.
ALONG = np.linspace(0.02, 0.98, 49)
HELD = [0.1, 0.5, 0.9]
#: Of a node that is held, at most so many states are shown: the most common.
MOST_LINES = 8
#: The bands are percentiles over so many draws of the coefficients.
DRAWS = 2000


class Axis(NamedTuple):
    """Values of a node, and their names if they are states."""

    values: Floats
    labels: list[str] | None


class Profile(NamedTuple):
    """The lines of an interaction plot."""

    along: Axis
    held: Axis
    #: The estimate and its 95% band, of shape (3, n_held, n_along).
    curves: Floats
    #: The target's state whose probability that is; None for its mean.
    state: str | None
    lag: int


def profile_of(
    equation: Equation,
    preparation: Preparation,
    curves: dict[int, Curve],
    signals: Signals,
    nodes: tuple[int, int, int],
) -> Profile:
    """Predict a target from two nodes, at their strongest lag, with all else as usual."""
    target, first, second = nodes
    codings = preparation.nodes.codings
    pair = tuple(sorted([first, second]))
    products = [
        equation.of(Term(PRODUCT, pair, d)) for d in range(len(preparation.delays))
    ]
    strongest = int(np.argmax([np.linalg.norm(product) for product in products]))
    along = _axis(codings[first], signals, first, ALONG, most=np.inf)
    held = _axis(codings[second], signals, second, HELD, most=MOST_LINES)
    along_grid, held_grid = np.meshgrid(along.values, held.values)
    grid = {first: along_grid.ravel(), second: held_grid.ravel()}
    size = len(grid[first])

    def source(node: int, delay: int) -> Floats:
        if node in grid and delay == strongest:
            return codings[node].columns(grid[node])
        coding = codings[node]
        if coding.is_numeric:
            return np.zeros((1, size))
        # A mix of categories would draw on cells of the cross table that may be empty.
        return coding.columns(np.full(size, coding.states[coding.shares.argmax()]))

    def curve(node: int, delay: int) -> Floats:
        columns = curves[node].columns(source(node, delay)[0])
        return columns if node in grid and delay == strongest else np.zeros_like(columns)

    adjustment = equation.mean_adjustment[:, None].repeat(size, axis=1)
    columns = equation.columns(adjustment, source, curve)
    draws = np.random.default_rng(0).multivariate_normal(
        equation.coefficients,
        np.nan_to_num(equation.covariance),
        DRAWS,
        check_valid="ignore",
    )
    # The estimate comes first, and then the draws.
    coefficients = np.vstack([equation.coefficients, draws])
    linear = linear_predictors(equation.family, coefficients, columns)
    linear = linear.reshape(len(linear), -1)
    means, state = _predictions(preparation.targets.codings[target], linear, size)
    means = means.reshape(DRAWS + 1, len(held.values), -1)
    bands = np.stack([means[0], *np.quantile(means[1:], [0.025, 0.975], axis=0)])
    return Profile(along, held, bands, state, preparation.reported_lag(strongest))


def _axis(
    coding: Coding,
    signals: Signals,
    node: int,
    quantiles: Floats | list[float],
    most: float,
) -> Axis:
    if not coding.is_numeric or coding.labels:
        n_shown = int(min(most, len(coding.shares)))
        commonest_first = np.argsort(-coding.shares, kind="stable")
        shown = np.sort(commonest_first[:n_shown])
        return Axis(coding.states[shown], [coding.level_names()[k] for k in shown])
    row = dense(values_on(signals, 0)[[node]])[0]
    values = coding.recode(row, categories_of(signals).get(node), "A node")
    return Axis(np.unique(np.nanquantile(values, quantiles, method="nearest")), None)


def _predictions(coding: Coding, linear: Floats, size: int) -> tuple[Floats, str | None]:
    """Return the mean; or for categories, the probability of the one that varies most."""
    family = coding.family
    if isinstance(family, Gaussian):
        return coding.centre + coding.unit * linear[0], None
    if not family.is_categorical:
        return family.mean(linear), None
    probabilities = family.probabilities(linear)
    if coding.is_numeric:
        return coding.states @ probabilities, None
    state = 1
    if len(probabilities) > 2:
        state = int(probabilities[:, :size].var(axis=1).argmax())
    return probabilities[state], coding.level_names()[state]
