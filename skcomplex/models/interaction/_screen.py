"""Which terms deserve a statistic: rough scores of all, by matrix products."""

from functools import cached_property
from itertools import compress

import numpy as np

from ..._utils.typing import Floats, Ints, Mask
from ...regression import Fit, design_effect, equivalent_z
from ...topology._indexing import faces_of, locate, no_simplices, ranges, unique
from ._design import LINE, MOST_COEFFICIENTS, PRODUCT, SPLINE, SQUARE, Design, Term

#: How many new lines, and how many new curves of each shape, get a trial in a round.
NEW_LINES, NEW_CURVES = 20, 3
#: The rough z that they need for it. A line without a trial counts as no stronger.
WORTH_A_TRIAL = 2.0
#: Products that each node remembers, and triples for each node that go on.
REMEMBERED, KEPT = 300, 4
#: A node is screened again once its errors have shrunk to this share.
RESCAN = 0.85
#: What each of its edges in the complex adds to a triple's sum of z².
EDGE_BONUS = 3.0
#: The screen of the curves skips rows, so as to hold no more numbers than about this.
CURVE_VALUES = 4 * 10**7


class Screen:
    """The columns of all sources and of their curves, in single precision."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._stride = (
            1 + 10 * design.n_delays * design.n_nodes * len(design.steps) // CURVE_VALUES
        )

    def lines(
        self, inputs: Ints, fit: Fit, rows: Mask, errors: np.ndarray, weights: np.ndarray
    ) -> tuple[Floats, list[Term]]:
        """Return a rough z (n_delays, n_inputs) of each line, and the best lines to try."""
        variance = 1 / weights.sum()
        if self.design.preparation.targets.cleaning.serial:
            variance *= design_effect(errors)
        z = self._line_scores(inputs, fit, rows, errors / np.sqrt(variance), weights)
        return z.clip(-WORTH_A_TRIAL, WORTH_A_TRIAL), _best(
            LINE, inputs[:, None], z, NEW_LINES
        )

    def curves(self, node: int, inputs: Ints, errors: np.ndarray) -> list[Term]:
        """Return the best terms of each curved shape."""
        terms = []
        for shape, z in self._curve_scores(inputs, errors).items():
            terms += _best(shape, inputs[:, None], z, NEW_CURVES)
        if not self.design.preparation.simultaneous:
            others = inputs[inputs != node]
            sizes = self.design.widths[others] * self.design.widths[node] * len(errors)
            others = others[sizes <= MOST_COEFFICIENTS]
            pairs = np.sort(np.column_stack([others, np.full(len(others), node)]))
            terms += _best(
                PRODUCT, pairs, self._with_own_past(node, others, errors), NEW_CURVES
            )
        return terms

    def products(
        self, node: int, inputs: Ints, errors: np.ndarray
    ) -> tuple[Ints, Floats]:
        """Return the triples whose product best matches a node's errors, and a rough z²."""
        others = inputs[inputs != node]
        if len(others) < 2:
            return no_simplices(2), np.empty(0)
        columns, starts = self._columns_of(others)
        best = np.zeros((len(others),) * 2, dtype=np.float32)
        for sources in self.design.single:
            squares = sum(_product_scores(sources, columns, row) for row in errors)
            if len(columns) > len(others):
                squares = np.add.reduceat(
                    np.add.reduceat(squares, starts), starts, axis=1
                )
            best = np.maximum(best, squares)
        widths = self.design.widths[others]
        freedom = (np.outer(widths, widths) * len(errors)).ravel()
        chi2 = np.triu(best, 1).ravel()
        excess = (chi2 - freedom) / np.sqrt(freedom)
        top = np.argpartition(-excess, min(REMEMBERED, len(chi2) - 1))[:REMEMBERED]
        top = top[chi2[top] > 0]
        pairs = others[np.column_stack(np.divmod(top, len(others)))]
        triples = np.sort(np.column_stack([pairs, np.full(len(top), node)]))
        return triples, np.square(equivalent_z(chi2[top].astype(float), freedom[top]))

    def _line_scores(
        self, inputs: Ints, fit: Fit, rows: Mask, errors: np.ndarray, weights: np.ndarray
    ) -> Floats:
        """Return the score test of each input, as if all outputs had the same weights."""
        active = np.zeros((len(fit.terms.columns), len(rows)), dtype=np.float32)
        active[:, rows] = fit.terms.columns
        active *= weights
        gram = active[:, rows].astype(float) @ fit.terms.columns.T
        inverse = np.linalg.inv(gram + (1e-5 * gram[0, 0]) * np.eye(len(gram)))
        columns, starts = self._columns_of(inputs)
        moments = _times(np.vstack([errors, active]), self.design.single, columns)
        scores, shared = moments[:, : len(errors)], moments[:, len(errors) :]
        norms = _times(weights[None], self._squares, columns)[:, 0]
        left = norms - ((inverse @ shared) * shared).sum(axis=1)
        z = scores / np.sqrt(np.maximum(left, 1e-4 * norms + 1e-9))[:, None]
        return _by_group(z, starts)

    def _curve_scores(self, inputs: Ints, errors: np.ndarray) -> dict[str, Floats]:
        errors = errors[:, :: self._stride]
        errors = errors / (np.linalg.norm(errors, axis=1, keepdims=True) + 1e-30)
        columns, counts = self._curve_columns
        starts = (counts.cumsum() - counts)[inputs]
        owner, places = ranges(starts, counts[inputs])
        z = _times(errors, columns, places)
        is_square, found = places == starts[owner], {}
        for shape, own in (SQUARE, is_square), (SPLINE, ~is_square):
            found[shape] = np.zeros((len(z), len(inputs)))
            if own.any():
                having, firsts = np.unique(owner[own], return_index=True)
                found[shape][:, having] = _by_group(z[..., own], firsts)
        return found

    def _with_own_past(self, node: int, others: Ints, errors: np.ndarray) -> Floats:
        columns, starts = self._columns_of(others)
        z = []
        for sources in self.design.single:
            own = sources[:, self.design.preparation.nodes.span(node)].T
            rows = (own[:, None] * errors).reshape(-1, errors.shape[1])
            rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30
            z.append(_times(rows, sources[None], columns)[0])
        return _by_group(np.array(z), starts)

    def _columns_of(self, nodes: Ints) -> tuple[Ints, Ints]:
        """Return the columns of some nodes, and where each node's begin among those."""
        widths = self.design.widths[nodes]
        columns = ranges(self.design.preparation.nodes.starts[nodes], widths)[1]
        return columns, widths.cumsum() - widths

    @cached_property
    def _squares(self) -> np.ndarray:
        return np.square(self.design.single)

    @cached_property
    def _curve_columns(self) -> tuple[np.ndarray, Ints]:
        """Of shape (n_delays, n_rows, n_columns); and how many of those each node has."""
        design = self.design
        parts = [
            np.array(
                [
                    design.curve_columns(node, d)[:, :: self._stride]
                    for d in range(design.n_delays)
                ],
                dtype=np.float32,
            )
            if coding.is_numeric
            else np.empty(
                (design.n_delays, 0, len(design.steps[:: self._stride])), np.float32
            )
            for node, coding in enumerate(design.preparation.nodes.codings)
        ]
        counts = np.array([part.shape[1] for part in parts])
        return np.concatenate(parts, axis=1).swapaxes(1, 2), counts


def whitened_errors(fit: Fit, rows: Mask) -> tuple[np.ndarray, np.ndarray]:
    """Return orthonormal residuals (n_slopes, n_steps), and the mean weight of each step.

    Both are 0 on the steps that the fit left out.
    """
    n_slopes, derivatives = fit.family.n_slopes, fit.derivatives
    residuals = derivatives.residuals[:n_slopes]
    variances, axes = np.linalg.eigh(residuals @ residuals.T)
    errors = np.zeros((n_slopes, len(rows)), dtype=np.float32)
    errors[:, rows] = (
        axes / np.sqrt(variances.clip(1e-3 * variances.max() + 1e-30))
    ).T @ residuals
    weights = np.zeros(len(rows), dtype=np.float32)
    weights[rows] = sum(derivatives.weights(k, k) for k in range(n_slopes)) / n_slopes
    return errors, weights


def above(
    least: float, terms: list[Term], design: Design, errors: np.ndarray
) -> list[Term]:
    """Return those of some terms whose rough z against the errors passes a bar."""
    errors = errors.T.astype(float)
    scores = [design.columns(term) @ errors for term in terms]
    chi2 = np.array([np.vdot(score, score) for score in scores])
    z = equivalent_z(chi2, np.array([score.size for score in scores]))
    return list(compress(terms, z > least))


def most_promising(scans: list[tuple[Ints, Floats]], edges: Ints, widths: Ints) -> Ints:
    """Return the triples with the most support from the nodes' scans and from the edges.

    A triple of many coefficients takes the place of several small ones.
    """
    seen, strengths = map(np.concatenate, zip(*scans))
    triples = unique(seen)
    totals = np.bincount(locate(seen, triples), strengths, len(triples))
    totals = totals + EDGE_BONUS * (locate(faces_of(triples), edges) >= 0).sum(axis=1)
    ranked = triples[np.argsort(-totals)]
    sizes = np.sqrt(widths[ranked].prod(axis=1))
    return ranked[sizes.cumsum() - sizes < KEPT * len(widths)]


def _product_scores(sources: np.ndarray, columns: Ints, errors: np.ndarray) -> np.ndarray:
    """Return the square of X' diag(errors) X, as two symmetric products: half the work."""
    few = 2 * len(columns) < sources.shape[1]
    order = np.argsort(errors >= 0, kind="stable")
    scaled = (sources[:, columns] if few else sources).take(order, axis=0)
    scaled *= np.sqrt(np.abs(errors))[order, None]
    below, above = np.split(scaled, [np.count_nonzero(errors < 0)])
    moments = above.T @ above - below.T @ below
    return np.square(moments if few else moments[columns].take(columns, 1))


def _times(rows: np.ndarray, matrices: np.ndarray, columns: Ints) -> Floats:
    """Return the inner products (n_delays, n_rows, n_columns) with some of the columns."""
    if 2 * len(columns) > matrices.shape[2]:  # then a copy costs more than it saves
        return (rows @ matrices)[..., columns].astype(float)
    return (rows @ matrices[..., columns]).astype(float)


def _by_group(z: Floats, starts: Ints) -> Floats:
    """Join z (n_delays, n_outputs, n_columns) to one for each delay and group of columns."""
    if z.shape[1:] == (1, len(starts)) or not len(starts):
        return z[:, 0]
    chi2 = np.add.reduceat(np.square(z).sum(axis=1), starts, axis=1)
    freedom = z.shape[1] * np.diff(starts, append=z.shape[2])
    joined = equivalent_z(chi2, np.broadcast_to(freedom, chi2.shape))
    return np.where(freedom == 1, z[:, 0, starts], joined)


def _best(shape: str, sources: Ints, z: Floats, count: int) -> list[Term]:
    top = np.argsort(-np.abs(z), axis=None)[:count]
    delays, places = np.unravel_index(
        top[np.abs(z.ravel()[top]) > WORTH_A_TRIAL], z.shape
    )
    return [
        Term(shape, tuple(s), d)
        for s, d in zip(sources[places].tolist(), delays.tolist())
    ]
