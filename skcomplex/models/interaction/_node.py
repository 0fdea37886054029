"""The terms that one node's regression tries, and what it knows of them."""

from collections.abc import Iterable
from itertools import compress

import numpy as np
from scipy.special import chdtri

from ..._utils.typing import Floats, Ints, Mask
from ...regression import (
    Fit,
    Quadratic,
    Statistics,
    Terms,
    regress,
    stepwise,
    term_statistics,
    two_sided_p,
    with_likelihood_ratios,
)
from ._design import LINE, PRODUCT, RIDGE, SPLINE, SQUARE, Design, Term
from ._screen import RESCAN, Screen, above, whitened_errors

#: The z² that keeps a term of a selected simplex (Akaike's), and a curve of a neighbour.
FAVOURED, NUISANCE = 2.0, 4.0
#: A new product needs this many times the z² of a new line, as there are more of them.
PRODUCT_FACTOR = 1.8
#: A z below this says nothing, under any variance.
NOTHING = 1.0
#: So many columns of products are tested at once.
BATCH_COLUMNS = 30
#: Stands in for all the products that a bent link function would add.
TUKEY = Term("tukey")
#: Where each shape of a pair's terms goes in `pair_z`. A product is with the node itself.
PAIR_SHAPES = {LINE: 0, SQUARE: 1, SPLINE: 2, PRODUCT: 3}


class NodeRegression:
    """The regression of one node on its possible neighbours, and on its own past."""

    def __init__(self, screen: Screen, node: int, neighbours: Ints) -> None:
        self._screen, self.node = screen, node
        self._design: Design = screen.design
        preparation = self._design.preparation
        inputs = neighbours if preparation.simultaneous else np.append(neighbours, node)
        self.inputs = np.sort(inputs[~preparation.derived[inputs] | (inputs == node)])
        self._family = self._design.family(node)
        self._serial = preparation.targets.cleaning.serial
        self._active: list[Term] = []
        self._ever_active: set[Term] = set()
        self._coefficients: dict[Term, Floats] = {}
        #: The sources, as (delay, node), without which a row is left out.
        self._needed: list[tuple[int, int]] = []
        #: The statistic of each term of the last trial.
        self._z: dict[Term, float] = {}
        self._corrections: dict[Term, float] = {}
        #: For each shape, delay and input, the statistic of its term.
        self.pair_z = np.zeros(
            (len(PAIR_SHAPES), self._design.n_delays, len(self.inputs))
        )
        #: What the regression leaves, of shape (n_slopes, n_steps), and its mean square.
        self.errors = np.zeros((0, 0), dtype=np.float32)
        self.loss = self._curves_screened_at = np.inf
        enough = self._design.complete_rows(node, []).sum() > 3
        self.idle = not (
            enough and len(self.inputs) and preparation.targets.codings[node].varies
        )
        self.settled = self.idle

    def refit(self, neighbours: Ints, selected: Ints, candidates: Ints) -> None:
        """Choose the terms anew, given the other nodes of the simplices at this one.

        `neighbours` (m, 1) and `selected` (t, 2) are in the complex, so their terms need
        little evidence. `candidates` (c, 2) get a statistic.
        """
        design = self._design
        own = [] if design.preparation.simultaneous else [[self.node]]
        lines = design.at_each_delay(LINE, self._usable(neighbours).tolist() + own)
        favoured = lines + design.products(self.node, self._usable(selected))
        products = design.products(self.node, self._usable(candidates))
        if self.idle:
            return
        # Within a sample, a product waits until it is selected: in the one regression of
        # a triple that may be misspecified, products would only breed more.
        may_enter = [] if design.preparation.simultaneous else products
        if not (self.settled and self._has_tried(favoured, may_enter)):
            self._revise(lines, favoured, may_enter)
        if untested := [term for term in products if term not in self._z]:
            self._test(untested)

    def product_z(self, pairs: Ints) -> Floats:
        """Return the statistics (m, n_delays) of the products of these pairs of nodes."""
        terms = self._design.at_each_delay(PRODUCT, pairs.tolist())
        z = np.array([self._z.get(term, 0.0) for term in terms])
        return z.reshape(self._design.n_delays, -1).T

    def _revise(
        self, lines: list[Term], favoured: list[Term], products: list[Term]
    ) -> None:
        design = self._design
        fit, rows = self._current_fit()
        errors, weights = whitened_errors(fit, rows)
        if self.settled:
            rivals = [term for term in self._z if term.shape == LINE]
        else:
            self.pair_z[:] = 0
            self.pair_z[0], rivals = self._screen.lines(
                self.inputs, fit, rows, errors, weights
            )
        if self.loss < RESCAN * self._curves_screened_at:
            rivals += self._screen.curves(self.node, self.inputs, errors)
            self._curves_screened_at = self.loss
        lines = lines + [term for term in self._active if term.shape == LINE]
        strict = 2 * np.log(len(self.inputs)) + 2
        thresholds = {
            term: strict * (1 if term.shape == LINE else PRODUCT_FACTOR)
            for term in (*self._active, *products, *rivals)
        }
        curves = design.curved_terms(self.node, dict.fromkeys(lines))
        # Within a sample, a sibling's curve may hide the parent's from a rough look.
        simultaneous = design.preparation.simultaneous
        likely = curves if simultaneous else above(NOTHING, curves, design, errors)
        thresholds |= dict.fromkeys(
            [t for t in curves if t in thresholds] + likely, NUISANCE
        )
        thresholds |= dict.fromkeys(favoured, FAVOURED)
        terms = self._with_tukey_term(design.terms(self.node, thresholds, rows), fit)
        self._note(*self._choose(fit, terms, thresholds), rows)

    def _test(self, products: list[Term]) -> None:
        """Give products a statistic, in batches, since they need none against each other."""
        fit, rows = self._current_fit()
        sizes = self._design.widths[[term.sources for term in products]].prod(axis=1)
        batch_of = sizes.cumsum() // max(len(fit.terms.columns), BATCH_COLUMNS)
        for number in np.unique(batch_of):
            batch = list(compress(products, batch_of == number))
            terms = self._design.terms(self.node, self._active + batch, rows)
            quadratic = Quadratic.about(fit, terms)
            statistics = term_statistics(quadratic, None, self._serial, NOTHING)
            statistics = with_likelihood_ratios(quadratic, statistics, ~quadratic.active)
            self._z |= dict(zip(batch, statistics.z[-len(batch) :].tolist()))

    def _current_fit(self) -> tuple[Fit, Mask]:
        rows = self._design.complete_rows(self.node, self._needed)
        terms = self._design.terms(self.node, self._active, rows)
        return self._regress(terms, self._design.response(self.node)[rows]), rows

    def _usable(self, groups: Ints) -> Ints:
        return groups[~self._design.preparation.derived[groups].any(axis=1)]

    def _has_tried(self, favoured: list[Term], products: list[Term]) -> bool:
        """Tell whether a trial of these terms would bring nothing new."""
        if not self._z.keys() >= {*favoured, *products}:
            return False
        return all(
            self._z[t] ** 2 < FAVOURED + 1 for t in set(favoured) - set(self._active)
        )

    def _regress(self, terms: Terms, response: Floats) -> Fit:
        fit = regress(self._family, terms, response, RIDGE, self._coefficients)
        self._family, self._coefficients = fit.family, fit.by_term()
        return fit

    def _with_tukey_term(self, terms: Terms, fit: Fit) -> Terms:
        """Add the products of all lines as one term, if at least three are about as strong.

        With only two, that would be the product of a real triangle.
        """
        if self._family.n_slopes > 1:
            return terms
        lines = fit.terms.among(
            t for t in self._active if t.shape == LINE and t.sources != (self.node,)
        )
        if lines.sum() < 3:
            return terms
        own = fit.terms.only(lines)
        slopes = fit.coefficients[lines.repeat(fit.sizes)]
        parts = np.add.reduceat(
            slopes[:, None] * own.columns, own.widths.cumsum() - own.widths
        )
        powers = np.square(parts).mean(axis=1)
        if powers.sum() ** 2 <= 2.5 * powers @ powers:
            return terms
        column = (
            np.square(parts.sum(axis=0)) - np.square(parts).sum(axis=0)
        ) / powers.sum()
        return Terms(
            [*terms.names, TUKEY],
            np.append(terms.widths, 1),
            np.vstack([terms.columns, column]),
        )

    def _choose(
        self, fit: Fit, terms: Terms, thresholds: dict[Term, float]
    ) -> tuple[Quadratic, Statistics]:
        """Return the fit of the terms whose z² passes its threshold, and the tests of all."""
        pooled = np.array([term.shape == LINE for term in terms.names])
        quadratic = Quadratic.about(fit, terms)
        statistics = term_statistics(quadratic, pooled, self._serial, NOTHING)
        p_values = two_sided_p(
            np.sqrt([thresholds.get(t, NUISANCE) for t in terms.names])
        )
        corrections = statistics.correction
        if self._family.is_categorical:
            # A term enters by its score, and stays by its likelihood ratio.
            known = np.array([self._corrections.get(term, 1) for term in terms.names])
            corrections = np.where(quadratic.active, known, 1 / statistics.dependence)
        bars = chdtri(statistics.freedom, p_values) / corrections
        choices = [stepwise(quadratic, bars)]
        if terms.names[-1] == TUKEY and choices[0][0][-1]:
            # It may stand in for several real products, so the search also runs without it.
            choices.append(stepwise(quadratic, np.append(bars[:-1], np.inf)))
        active = min(choices, key=lambda choice: choice[1])[0]
        if (active == quadratic.active).all():
            return quadratic, statistics
        quadratic = quadratic.moved_to(self._regress(terms.only(active), fit.response))
        return quadratic, term_statistics(quadratic, pooled, self._serial, NOTHING)

    def _note(self, quadratic: Quadratic, statistics: Statistics, rows: Mask) -> None:
        """Keep the statistics, and decide whether another trial could change them."""
        fit = quadratic.fit
        statistics = with_likelihood_ratios(quadratic, statistics, quadratic.active)
        self._corrections = dict(
            zip(quadratic.terms.names, statistics.correction.tolist())
        )
        self._z = dict(zip(quadratic.terms.names, statistics.z.tolist()))
        self._active = [term for term in fit.terms.names if term.sources]
        for (shape, sources, delay), z in self._z.items():
            others = set(sources) - {self.node}
            if len(others) == 1:
                place = self.inputs.searchsorted(others.pop())
                self.pair_z[PAIR_SHAPES[shape], delay, place] = z
        before = self.loss
        self.errors = whitened_errors(fit, rows)[0]
        self.loss = _loss(fit)
        # Only a new neighbour, or a far better fit, changes what is worth a trial.
        news = [
            term
            for term in set(self._active) - self._ever_active
            if abs(self._z[term]) > 3
            and (len(term.sources) == 1 or self.loss < 0.9 * before)
        ]
        self._ever_active.update(self._active)
        needed = self._newly_needed(self._active, rows)
        self._needed += needed
        self.settled = not (news or needed) and self._curves_screened_at < np.inf

    def _newly_needed(self, terms: Iterable[Term], rows: Mask) -> list[tuple[int, int]]:
        """Return the sources whose gaps would lend a z above 1 to a stand-in, strongest first.

        Where a source is missing, its neighbours predict in its place. That gives them up
        to the source's own z, times the share of such rows.
        """
        leaks: dict[tuple[int, int], float] = {}
        for term in terms if self._design.missing.any() else ():
            for source in ((term.delay, node) for node in term.sources):
                leak = abs(self._z[term]) * self._design.missing[source][rows].mean()
                leaks[source] = max(leak, leaks.get(source, 0))
        ranked = sorted(leaks, key=leaks.__getitem__, reverse=True)
        return [s for s in ranked if leaks[s] > 1 and s not in self._needed]


def _loss(fit: Fit) -> float:
    return float(np.square(fit.derivatives.residuals[: fit.family.n_slopes]).mean())
