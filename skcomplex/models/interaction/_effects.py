"""From the equations' coefficients to weights, and to effects in the user's units."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product
from math import comb
from typing import Any

import numpy as np

from ..._utils.typing import Floats, Ints
from ...regression import Gaussian, Logistic, Multinomial
from ...topology import SimplicialComplex
from .._effects import Effect, effects_table
from ._coding import Coding
from ._design import LINE, PRODUCT, SPLINE, SQUARE, Term
from ._equation import Equation
from ._prepare import Preparation

#: A weight is negative if its negative coefficients outweigh all others by this factor.
DOMINANCE = 1.25


def weights_of(
    simplices: Ints, equations: Sequence[Equation], preparation: Preparation
) -> Floats:
    """Return the root sum of squares of each simplex's standardized coefficients.

    It is averaged over the simplex's equations, and has a sign where its nodes have one.
    """
    sources, targets = preparation.nodes.codings, preparation.targets.codings
    as_source = [_standard_source(coding) for coding in sources]
    as_target = [_standard_target(coding) for coding in targets]
    weights = np.zeros(len(simplices))
    for row, simplex in enumerate(simplices.tolist()):
        negative = total = 0.0
        for target, terms in _terms_of(simplex, len(preparation.delays)):
            squares = 0.0
            for term in terms:
                scales = [*(as_source[node] for node in term.sources), as_target[target]]
                if len(coefficients := equations[target].of(term)):
                    standard = _tensor_product(scales) @ coefficients
                    squares += float(standard @ standard)
                    negative += np.square(standard.clip(max=0)).sum()
                for curved in _curves_of(term, target):
                    if len(curve := equations[target].of(curved)):
                        squares += np.square(
                            curve.reshape(-1, scales[-1].shape[1]) @ scales[-1].T
                        ).sum()
            weights[row] += np.sqrt(squares) / len(simplex)
            total += squares
        signed = not any(
            sources[node].has_levels or targets[node].has_levels for node in simplex
        )
        if signed and negative > DOMINANCE**2 * (total - negative):
            weights[row] *= -1
    return weights


def effects_of(
    complex: SimplicialComplex,
    order: int,
    equations: Sequence[Equation],
    preparation: Preparation,
) -> Any:
    """Return the table of all coefficients of the simplices of an order."""
    sources, targets = preparation.nodes.codings, preparation.targets.codings
    names = complex.node_names or range(complex.n_nodes)
    effects = []
    for simplex in complex.simplices(order).tolist():
        for target, terms in _terms_of(simplex, len(preparation.delays)):
            equation = equations[target]
            for term in filter(equation.places.__contains__, terms):
                codings = [*(sources[node] for node in term.sources), targets[target]]
                if not all(coding.varies for coding in codings):
                    continue
                units = [*map(_source_units, codings[:-1]), _target_units(codings[-1])]
                to_units = _tensor_product(units)
                place = equation.places[term]
                variances = (
                    (to_units @ equation.covariance[place, place]) * to_units
                ).sum(axis=1)
                levels = product(
                    *map(_levels, codings, (names[k] for k in (*term.sources, target)))
                )
                for level, coefficient, variance in zip(
                    levels, to_units @ equation.of(term), variances
                ):
                    text = ", ".join(filter(None, [level[-1], *level[:-1]]))
                    lag = term.delay + (preparation.lag > 0)
                    effects.append(
                        Effect(
                            target,
                            term.sources,
                            lag,
                            text,
                            coefficient,
                            np.sqrt(variance),
                        )
                    )
    widths = np.diff(preparation.nodes.starts)
    n_terms = (order + 1) * comb(complex.n_nodes, order + 1) * len(preparation.delays)
    return effects_table(
        effects, order, complex.node_names, n_terms * widths.mean() ** (order + 1)
    )


def _terms_of(simplex: list[int], n_delays: int) -> Iterator[tuple[int, list[Term]]]:
    """Yield each node of a simplex, and the simplex's terms in its equation."""
    for target in simplex:
        others = tuple(node for node in simplex if node != target)
        shape = LINE if len(others) == 1 else PRODUCT
        yield target, [Term(shape, others, delay) for delay in range(n_delays)]


def _curves_of(term: Term, target: int) -> list[Term]:
    if term.shape != LINE:
        return []
    with_own_past = Term(PRODUCT, tuple(sorted([target, *term.sources])), term.delay)
    return [term._replace(shape=SQUARE), term._replace(shape=SPLINE), with_own_past]


def _about_mean(columns: Floats) -> Floats:
    """Return the map from coefficients to each state's deviation, scaled for a mean square."""
    if columns.shape[1] == 2:  # half the difference, which keeps its sign
        return np.diff(columns) / 2
    return (columns - columns.mean(axis=1, keepdims=True)).T / np.sqrt(columns.shape[1])


def _standard_source(coding: Coding) -> Floats:
    return np.ones((1, 1)) if coding.is_numeric else _about_mean(coding.state_columns)


def _standard_target(coding: Coding) -> Floats:
    return np.ones((1, 1)) if coding.is_numeric else _about_mean(_state_scores(coding))


def _state_scores(coding: Coding) -> Floats:
    family = coding.family
    return family.scores if isinstance(family, Multinomial) else np.array([[0.0, 1.0]])


def _source_units(coding: Coding) -> Floats:
    """Return the map from coefficients to those of one unit, or of each later level."""
    if coding.is_numeric:
        return np.array([[1 / coding.unit]])
    steps = (coding.state_columns[:, 1:] - coding.state_columns[:, :1]).T
    return steps if coding.has_levels else steps / np.ptp(coding.states)


def _target_units(coding: Coding) -> Floats:
    """Return the map to a slope, a log rate, or the log-odds of a step up or of a level."""
    family = coding.family
    if isinstance(family, Gaussian):
        return np.array([[coding.unit]])
    if not isinstance(family, Logistic | Multinomial):
        return np.ones((1, 1))
    scores = _state_scores(coding)[: family.n_slopes]
    steps = (scores[:, 1:] - scores[:, :1]).T
    return steps[:1] / np.diff(coding.states[:2]) if coding.is_numeric else steps


def _levels(coding: Coding, name: Any) -> list[str]:
    if not coding.has_levels:
        return [""]
    return [f"{name}={level}" for level in coding.level_names()[1:]]


def _tensor_product(factors: list[Floats]) -> Floats:
    return reduce(lambda left, right: np.asarray(np.kron(left, right), float), factors)
