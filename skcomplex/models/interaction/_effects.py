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

#: A simplex has a sign if the norm of its coefficients of that sign exceeds that of all its
#: others by this factor. Needed by test_links_of_text_and_curves_have_no_sign.
DOMINANCE = 1.25


def sizes_and_signs(
    simplices: Ints, equations: Sequence[Equation], preparation: Preparation
) -> tuple[Floats, Floats]:
    """Return the root sum of squares of each simplex's standardized coefficients, and a sign.

    The size is averaged over the simplex's equations. The sign is 0 if a node is a factor,
    if the link is mostly a curve, or if its lags or directions disagree.
    """
    sources, targets = preparation.nodes.codings, preparation.targets.codings
    as_source = [_standard_source(coding) for coding in sources]
    as_target = [_standard_target(coding) for coding in targets]
    sizes, signs = np.zeros((2, len(simplices)))
    for row, simplex in enumerate(simplices.tolist()):
        positive_squares = negative_squares = all_squares = 0.0
        for target, terms in _terms_of(simplex, preparation):
            equation = equations[target]
            target_scale = as_target[target]
            squares = 0.0
            for term in terms:
                coefficients = equation.of(term)
                if len(coefficients):
                    scales = [*(as_source[node] for node in term.sources), target_scale]
                    standard = _kronecker(scales) @ coefficients
                    squares += float(standard @ standard)
                    positive_squares += np.square(standard.clip(min=0)).sum()
                    negative_squares += np.square(standard.clip(max=0)).sum()
                for curved in _curves_of(term, target):
                    coefficients = equation.of(curved)
                    if len(coefficients):
                        by_column = coefficients.reshape(-1, target_scale.shape[1])
                        squares += np.square(by_column @ target_scale.T).sum()
            sizes[row] += np.sqrt(squares) / sum(map(preparation.predicts, simplex))
            all_squares += squares
        signed = not any(
            sources[node].has_levels or targets[node].has_levels for node in simplex
        )
        leading = max(positive_squares, negative_squares)
        if signed and leading > DOMINANCE**2 * (all_squares - leading):
            signs[row] = np.sign(positive_squares - negative_squares)
    return sizes, signs


def effects_of(
    complex: SimplicialComplex,
    order: int,
    equations: Sequence[Equation],
    preparation: Preparation,
) -> Any:
    """Return the table of all coefficients of the simplices of an order."""
    names = complex.node_names or range(complex.n_nodes)
    effects: list[Effect] = []
    for simplex in complex.simplices(order).tolist():
        for target, terms in _terms_of(simplex, preparation):
            equation = equations[target]
            for term in terms:
                if term in equation.places:
                    effects += _term_effects(term, target, equation, preparation, names)
    # The q-values allow for the coefficients of all simplices, chosen or not.
    n_targets = complex.n_nodes if preparation.outcome is None else 1
    n_terms = n_targets * comb(complex.n_nodes - 1, order) * len(preparation.delays)
    mean_width = np.diff(preparation.nodes.starts).mean()
    n_searched = n_terms * mean_width ** (order + 1)
    return effects_table(effects, order, complex.node_names, n_searched)


def _term_effects(
    term: Term,
    target: int,
    equation: Equation,
    preparation: Preparation,
    names: Sequence[Any],
) -> Iterator[Effect]:
    """Yield a term's effect in the user's units, for each combination of levels."""
    source_codings = [preparation.nodes.codings[node] for node in term.sources]
    target_coding = preparation.targets.codings[target]
    codings = [*source_codings, target_coding]
    if not all(coding.varies for coding in codings):
        return
    units = [*map(_source_units, source_codings), _target_units(target_coding)]
    to_units = _kronecker(units)
    place = equation.places[term]
    coefficients = to_units @ equation.of(term)
    variances = ((to_units @ equation.covariance[place, place]) * to_units).sum(axis=1)
    node_names = [names[node] for node in (*term.sources, target)]
    all_levels = list(map(_levels, codings, node_names))
    combinations = product(*(levels[1:] or [""] for levels in all_levels))
    references = (levels[0] for levels in (all_levels[-1], *all_levels[:-1]) if levels)
    reference, family = ", ".join(references), equation.family
    scale = "log-odds" if family.is_categorical else "log rate"
    if isinstance(family, Gaussian):
        scale = "linear"
    lag = preparation.reported_lag(term.delay)
    for levels, coefficient, variance in zip(combinations, coefficients, variances):
        *source_levels, target_level = levels
        text = ", ".join(level for level in (target_level, *source_levels) if level)
        error = np.sqrt(variance)
        yield Effect(
            target,
            term.sources,
            lag,
            text,
            coefficient,
            error,
            scale,
            reference,
            equation.freedom,
        )


def _terms_of(
    simplex: list[int], preparation: Preparation
) -> Iterator[tuple[int, list[Term]]]:
    """Yield each predicted node of a simplex, and the simplex's terms in its equation."""
    for target in filter(preparation.predicts, simplex):
        others = tuple(node for node in simplex if node != target)
        shape = LINE if len(others) == 1 else PRODUCT
        yield (
            target,
            [Term(shape, others, delay) for delay in range(len(preparation.delays))],
        )


def _curves_of(term: Term, target: int) -> list[Term]:
    """Return the nonlinear terms that count toward the same edge as a line."""
    if term.shape != LINE:
        return []
    with_own_past = Term(PRODUCT, tuple(sorted([target, *term.sources])), term.delay)
    return [term._replace(shape=SQUARE), term._replace(shape=SPLINE), with_own_past]


def _about_mean(columns: Floats) -> Floats:
    """Return the map from coefficients to each state's deviation from the mean effect.

    It is scaled so that the result's sum of squares is the mean square over the states.
    """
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
    """Return the map from coefficients to a slope per unit, or contrasts with level 0."""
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
    return [f"{name}={level}" for level in coding.level_names() if coding.has_levels]


def _kronecker(factors: list[Floats]) -> Floats:
    return reduce(lambda left, right: np.asarray(np.kron(left, right), float), factors)
