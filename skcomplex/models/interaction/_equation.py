"""One node's regression on a given complex, in the scale of the prepared data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtri, ndtri

from ..._utils.typing import Floats, Ints, Mask
from ...regression import (
    Family,
    Fit,
    Quadratic,
    linear_predictors,
    regress,
    robust_covariance,
    stepwise,
    term_statistics,
)
from ._design import LINE, Design, Term, term_columns
from ._screen import WORTH_A_TRIAL, above, whitened_errors

#: A link is fitted as curved if the curve has this p-value, and explains this share of what
#: is left. So a nearly straight link keeps the slope that any linear model would give it.
CURVED, CURVED_SHARE = 1e-3, 0.03
#: The prior here is weaker than the selection's, so as to leave the effects as they are.
WEAK_RIDGE = 0.05

#: Given a node and the place of a delay, some columns (width, n_rows).
Columns = Callable[[int, int], Floats]


@dataclass(frozen=True, eq=False)
class Equation:
    """The coefficients, and their robust covariance."""

    family: Family
    #: Where each term's coefficients lie.
    places: dict[Term, slice]
    coefficients: Floats
    covariance: Floats
    #: The means of the adjustment's columns.
    usual_adjustment: Floats
    #: The share of the response's variance that the terms explain.
    explained: float
    converged: bool

    @classmethod
    def fit(cls, design: Design, node: int, neighbours: Ints, pairs: Ints) -> Self:
        """Regress on neighbours (m, 1), on products of pairs (t, 2), and on plain curves."""
        preparation = design.preparation
        own = [] if preparation.simultaneous else [[node]]
        lines = design.at_each_delay(LINE, neighbours.tolist() + own)
        names = lines + design.products(node, pairs)
        sources = {(term.delay, term.sources[0]) for term in lines}
        rows = design.complete_rows(
            node, sorted(sources, key=lambda s: design.missing[s].sum())
        )
        response = design.response(node)[rows]
        fit = regress(
            design.family(node), design.terms(node, names, rows), response, WEAK_RIDGE
        )
        if lines and len(response) > 2 * len(fit.coefficients) and fit.converged:
            fit = _with_curves(design, node, lines, fit, rows)
        ends = fit.sizes.cumsum().tolist()
        places = dict(zip(fit.terms.names, map(slice, [0, *ends], ends)))
        means = fit.terms.columns[: fit.terms.widths[0]].sum(axis=1) / max(
            len(response), 1
        )
        explained = 0.0
        if len(response) > len(fit.coefficients) and len(names):
            left = np.square(response - fit.family.mean(fit.linear)).mean()
            explained = max(1 - left / (response.var() + 1e-300), 0)
        # A node without neighbours has no effect to report.
        covariance = np.full((len(fit.coefficients),) * 2, np.nan)
        if len(neighbours):
            covariance = robust_covariance(fit, preparation.targets.cleaning.serial)
        return cls(
            fit.family,
            places,
            fit.coefficients,
            covariance,
            means,
            explained,
            fit.converged,
        )

    @property
    def terms(self) -> list[Term]:
        """All terms but the adjustment."""
        return list(self.places)[1:]

    def of(self, term: Term) -> Floats:
        """Return the coefficients of a term; none if it is not in the equation."""
        return self.coefficients[self.places.get(term, slice(0))]

    def columns(self, adjustment: Floats, source: Columns, curve: Columns) -> Floats:
        """Return the design matrix for any values of the sources."""
        return np.vstack(
            [adjustment, *(term_columns(t, source, curve) for t in self.terms)]
        )

    def linear(self, columns: Floats) -> Floats:
        """Return the linear predictors (n_outputs, n_rows)."""
        return linear_predictors(self.family, self.coefficients, columns)


def _with_curves(
    design: Design, node: int, lines: list[Term], fit: Fit, rows: Mask
) -> Fit:
    """Return the fit with those curves of its lines that the data plainly show."""
    errors = whitened_errors(fit, rows)[0]
    least = CURVED_SHARE * len(fit.response)
    # A rough z overlooks what the other terms hide, hence the margin.
    curves = design.curved_terms(node, lines)
    curves = above(max(WORTH_A_TRIAL, np.sqrt(least) / 4), curves, design, errors)
    if not curves:
        return fit
    terms = design.terms(node, fit.terms.names[1:] + curves, rows)
    quadratic = Quadratic.about(fit, terms)
    serial = design.preparation.targets.cleaning.serial
    statistics = term_statistics(quadratic, serial=serial, least_z=-ndtri(CURVED / 2))
    bars = np.maximum(chdtri(statistics.freedom, CURVED) / statistics.correction, least)
    if not (statistics.classical > bars)[~quadratic.active].any():
        return fit
    active = stepwise(quadratic, np.where(quadratic.active, 0, bars))[0]
    return regress(
        fit.family, terms.only(active), fit.response, WEAK_RIDGE, fit.by_term()
    )
