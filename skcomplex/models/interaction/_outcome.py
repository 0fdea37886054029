"""The costs for a named outcome: its one regression, on its own scale, decides."""

from dataclasses import replace
from math import comb

import numpy as np
from scipy.special import chdtri

from ..._utils.typing import Floats, Ints
from ...costs import SignedCosts, Task, screened
from ...regression import Fit, Quadratic, benjamini_hochberg, regress, stepwise, wald_z
from ...topology._indexing import faces_of, locate, spanned_by, unique
from ._design import LINE, MOST_COEFFICIENTS, PRODUCT, RIDGE, SQUARE, Design, Term
from ._evidence import Tests, others_than
from ._screen import Screen, terms_above, whitened_residuals

#: A simplex is selected if its q-value is below this.
LEVEL = 0.05


def outcome_costs(design: Design, outcome: int, task: Task) -> SignedCosts:
    """Return log(q / LEVEL) for each simplex at the outcome; a triangle pays for its faces."""
    at_outcome = (task.pairs == outcome).any(axis=1)
    sources = others_than(outcome, task.pairs[at_outcome])[:, 0]
    usable = sources[~design.preparation.derived[sources]]
    regression = _Regression(design, outcome, usable, task)
    triples = regression.promising_triples()
    pairs = others_than(outcome, triples)
    n_tests = task.n_nodes - 1, comb(task.n_nodes - 1, 2)
    # A true product that is left out lends its effect to those that correlate with it.
    found = benjamini_hochberg(regression.product_p(pairs), n_tests[1]) < LEVEL
    regression.offer(design.products(outcome, pairs[found]), LEVEL)
    triple_p, pair_p = regression.product_p(pairs), np.ones(len(task.pairs))
    pair_p[at_outcome] = regression.source_p(sources)
    pair_p[~at_outcome] = np.nan
    pair_q, triple_q = map(benjamini_hochberg, (pair_p, triple_p), n_tests)

    rest = -np.log(LEVEL)
    edge_costs = np.where(at_outcome, np.log(pair_q + 1e-300) + rest, 2 * rest)
    triangle_costs = np.log(triple_q + 1e-300) + rest
    of_faces = edge_costs[locate(faces_of(triples), task.pairs)].clip(0).sum(axis=1)
    triangle_costs -= (triangle_costs < 0) * of_faces
    lists = [
        screened(task, task.pairs, edge_costs),
        screened(task, triples, triangle_costs, 2 * rest),
    ]
    return SignedCosts(lists[: task.order], (), (pair_p, triple_p), (pair_q, triple_q))


class _Regression:
    """The outcome on the lines and squares of all sources, as far as the rows allow."""

    def __init__(self, design: Design, node: int, sources: Ints, task: Task) -> None:
        self._design, self._node, self._sources, self._task = design, node, sources, task
        own = [] if design.preparation.simultaneous else [[node]]
        lines = design.at_each_delay(LINE, sources[:, None].tolist() + own)
        curves = design.curved_terms(node, lines)
        squares = [term for term in curves if term.shape == SQUARE]
        needed = [(term.delay, term.sources[0]) for term in lines]
        self._rows = design.complete_rows(
            node, sorted(needed, key=lambda source: design.missing[source].sum())
        )
        self._fit = self._regress([])
        n_columns = design.widths[[term.sources[0] for term in lines]].sum()
        if design.has_room(node, n_columns + len(squares), self._rows):
            self._fit = self._regress(lines + squares)
        elif design.has_room(node, n_columns, self._rows):
            self._fit = self._regress(lines)
        else:
            self.offer(lines, LEVEL / max(len(lines), 1))
        self.offer(terms_above(1, curves, design, self._residuals), LEVEL)

    def offer(self, names: list[Term], level: float) -> None:
        """Add those of these terms that pass a classical test, in a stepwise choice."""
        n_columns = MOST_COEFFICIENTS // self._fit.family.n_slopes
        for batch in self._design.batches(names, self._fit, n_columns):
            if len(self._fit.response) and not self._task.runtime.expired():
                quadratic = self._expanded(batch)
                critical = np.where(quadratic.active, 0, chdtri(quadratic.sizes, level))
                active = stepwise(quadratic, critical)
                self._fit = quadratic.refit(active, quadratic.coefficients)

    def promising_triples(self) -> Ints:
        """Return the triples at the outcome whose products best match its residuals."""
        task, screen = self._task, Screen(self._design)
        triples = unique(screen.products(self._node, self._sources, self._residuals)[0])
        return triples[spanned_by(triples, task.pairs, task.n_nodes) & (task.order > 1)]

    def product_p(self, pairs: Ints) -> Floats:
        """Return the p-value of each product of two sources."""
        tested = self._design.products(self._node, pairs)
        z = dict(zip(tested, self._z(tested)))
        terms = self._design.at_each_delay(PRODUCT, pairs.tolist())
        return Tests.of_terms([z.get(term, 0) for term in terms], self._design).p_values()

    def source_p(self, sources: Ints) -> Floats:
        """Return the p-value of each source, from its line and its square."""
        lines, squares = (
            Tests.of_terms(
                self._z(self._design.at_each_delay(shape, sources[:, None].tolist())),
                self._design,
            )
            for shape in (LINE, SQUARE)
        )
        p_values = replace(lines, curved=squares.z[:, 0]).p_values()
        return np.where(np.isin(sources, self._sources), p_values, 1)

    def _z(self, names: list[Term]) -> list[float]:
        """Test terms in batches, which keep the matrices small. One without a test gets 0."""
        z: dict[Term, float] = {}
        serial = self._design.preparation.targets.cleaning.serial
        for batch in self._design.batches(names, self._fit):
            if len(self._fit.response) > 1 and not self._task.runtime.expired():
                quadratic = self._expanded(batch)
                z |= dict(zip(quadratic.terms.names, wald_z(quadratic, serial)))
        return [z.get(name, 0.0) for name in names]

    @property
    def _residuals(self) -> np.ndarray:
        return whitened_residuals(self._fit, self._rows)[0]

    def _expanded(self, names: list[Term]) -> Quadratic:
        terms = self._design.terms(
            self._node, self._fit.terms.names[1:] + names, self._rows
        )
        return Quadratic.about(self._fit, terms)

    def _regress(self, names: list[Term]) -> Fit:
        design, node = self._design, self._node
        terms = design.terms(node, names, self._rows)
        return regress(
            design.family(node), terms, design.response(node)[self._rows], RIDGE
        )
