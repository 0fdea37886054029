"""A picture of a complex."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._utils.checks import check_option, real_array
from .._utils.optional import require
from .._utils.typing import Floats, Ints
from ..signals import labels_of
from ..topology import SimplicialComplex
from ..topology._complex import aligned
from ..topology._indexing import locate
from ..topology._names import find_name, node_indices
from ._style import BLUE, GREY, MOST_LABELS, ORANGE, PURPLE, VERMILION, Style, axes

#: A label, a style, and the edges and the triangles that get it.
Layer = tuple[str, Style, list[Ints]]


def plot_complex(
    complex: SimplicialComplex,
    *,
    truth: SimplicialComplex | None = None,
    pos: Any = None,
    arrows: Any = None,
    holes: bool = False,
    ax: Any = None,
) -> Any:
    """Draw the edges and filled triangles, and up to 100 names, clear of each other.

    In a weighted complex, a wider edge or a darker triangle has a larger weight, and a
    negative one is orange and dashed or hatched.

    Parameters
    ----------
    complex : SimplicialComplex
        Of any order. A tetrahedron shows as its triangles.
    truth : SimplicialComplex, optional
        Marks each simplex as a hit, missed or false, in the place of its sign.
    pos : array-like of shape (n_nodes, 2), or dict or frame by name, optional
        Where the nodes lie. By default a force-directed layout, of the truth if given.
    arrows : pandas.DataFrame, optional
        Rows of a learner's ``effects``, such as those with ``q_value < 0.05``. Each gets an
        arrow from its source, or from between its two sources, to its target.
    holes : bool, default=False
        True outlines each cycle of ``complex.holes()`` with a wide purple band.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from skcomplex import SimplicialComplex
    >>> from skcomplex.plotting import plot_complex
    >>> ax = plot_complex(SimplicialComplex(3, [(0, 1, 2)], ["a", "b", "c"]))
    >>> [text.get_text() for text in ax.texts]
    ['a', 'b', 'c']
    """
    for given in (complex, complex if truth is None else truth):
        if not isinstance(given, SimplicialComplex):
            raise TypeError(
                "Expected a SimplicialComplex, such as learner.complex_ or "
                f"learner.weighted_complex(), got {type(given).__name__}."
            )
    check_option(holes, "holes", (True, False))
    reference = complex if truth is None else aligned(truth, complex)
    names = complex.node_names or reference.node_names or tuple(range(complex.n_nodes))
    points = _layout(reference) if pos is None else _read_points(pos, names)
    ax = axes(ax)
    layers = _by_sign(complex) if truth is None else _by_truth(complex, reference)
    handles = [_draw(ax, layer, complex, points) for layer in layers]
    if truth is None and not any((complex.weights(k) < 0).any() for k in (1, 2)):
        handles = []  # a single style needs no explaining
    if holes:
        handles.append(_draw_holes(ax, complex.holes(), points))
    if arrows is not None:
        _draw_arrows(ax, arrows, complex, points)
    ax.scatter(*points.T, s=18, color="black", zorder=3)
    if handles:
        ax.legend(
            handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False
        )
    ax.margins(0.12)
    ax.set_axis_off()
    if len(names) <= MOST_LABELS:
        from ._names import NodeNames

        ax.autoscale_view()
        NodeNames(ax, names, points, complex.simplices(1))
    return ax


def _by_sign(complex: SimplicialComplex) -> Iterator[Layer]:
    for label, style, negative in (
        ("positive", BLUE, False),
        ("negative", VERMILION, True),
    ):
        levels = [
            complex.simplices(k)[(complex.weights(k) < 0) == negative] for k in (1, 2)
        ]
        yield label, style, levels


def _by_truth(found: SimplicialComplex, truth: SimplicialComplex) -> Iterator[Layer]:
    for label, style, first, second, shared in (
        ("hit", BLUE, found, truth, True),
        ("missed", GREY, truth, found, False),
        ("false", ORANGE, found, truth, False),
    ):
        levels = ((first.simplices(k), second.simplices(k)) for k in (1, 2))
        yield label, style, [a[(locate(a, b) >= 0) == shared] for a, b in levels]


def _draw(ax: Any, layer: Layer, complex: SimplicialComplex, points: Floats) -> Any:
    """Draw one layer, and return its entry for the legend."""
    from matplotlib import collections, colors, patches

    label, (colour, line, hatch), (edges, triangles) = layer
    shade = 0.12 if hatch else 0.3
    shades = shade * _emphasis(complex, triangles)
    ax.add_collection(
        collections.PolyCollection(
            list(points[triangles]),
            facecolors=[colors.to_rgba(colour, alpha) for alpha in shades],
            edgecolor=(colour, 0.5),
            linewidth=0,
            hatch=hatch,
        )
    )
    widths = 1.4 * _emphasis(complex, edges) ** 1.5
    ax.add_collection(
        collections.LineCollection(
            list(points[edges]),
            color=colour,
            linestyle=line,
            linewidths=widths.tolist() or 1,
        )
    )
    return patches.Patch(
        facecolor=(colour, shade),
        edgecolor=colour,
        linestyle=line,
        hatch=hatch,
        label=f"{label}: edges {len(edges)}, triangles {len(triangles)}",
    )


def _draw_holes(ax: Any, cycles: list[list[int]], points: Floats) -> Any:
    """Draw a band under the edges of each cycle, and return the entry for the legend."""
    from matplotlib import collections, lines

    # Wider than the heaviest edge, which so keeps its own style on top.
    style: dict[str, Any] = {"linewidth": 7, "linestyle": PURPLE.line, "alpha": 0.5}
    ax.add_collection(
        collections.PolyCollection(
            [points[cycle] for cycle in cycles],
            facecolor="none",
            edgecolor=PURPLE.colour,
            joinstyle="round",
            zorder=1.5,
            **style,
        )
    )
    label = f"holes: {len(cycles)}"
    return lines.Line2D([], [], color=PURPLE.colour, label=label, **style)


def _draw_arrows(
    ax: Any, effects: Any, complex: SimplicialComplex, points: Floats
) -> None:
    from matplotlib.patches import FancyArrowPatch

    columns = [
        c
        for c in ("target", "source_0", "source_1")
        if c in getattr(effects, "columns", ())
    ]
    if columns[:2] != ["target", "source_0"]:
        raise TypeError(
            "arrows must be a table with the columns target and source_0, such as "
            'learner.effects(1).query("q_value < 0.05").'
        )
    for row in effects[columns].drop_duplicates().to_numpy(dtype=object):
        # A table of edges joined to one of triangles has no second source in some rows.
        known = row[None, row == row]
        target, *sources = node_indices(
            known, complex.n_nodes, complex.node_names, "arrows"
        )[0]
        start = points[sources].mean(axis=0)
        style: dict[str, Any] = {
            "arrowstyle": "-|>",
            "mutation_scale": 14,
            "shrinkB": 5,
            "linewidth": 0.7,
        }
        ax.add_patch(
            FancyArrowPatch(start, points[target], color="black", zorder=2, **style)
        )


def _emphasis(complex: SimplicialComplex, simplices: Ints) -> Floats:
    """Return from 0.4 to 2 by the size of the weight; 1 if all of the order are equal."""
    order = simplices.shape[1] - 1
    sizes = np.abs(complex.weights(order))
    if not len(sizes) or not np.ptp(sizes):
        return np.ones(len(simplices))
    rows = locate(simplices, complex.simplices(order))
    return np.append(0.4 + 1.6 * sizes / sizes.max(), 1)[rows]


def _layout(reference: SimplicialComplex) -> Floats:
    networkx = require("networkx", "plot")
    graph = networkx.empty_graph(reference.n_nodes)
    graph.add_edges_from(reference.simplices(1).tolist())
    # Kamada-Kawai keeps nodes apart best, but needs one small piece.
    if 0 < len(graph) <= 200 and networkx.is_connected(graph):
        places = networkx.kamada_kawai_layout(graph)
    else:
        places = networkx.forceatlas2_layout(graph, seed=0, strong_gravity=True)
    return np.array([places[node] for node in graph]).reshape(-1, 2)


def _read_points(pos: Any, names: tuple[Any, ...]) -> Floats:
    if labels := labels_of(pos, 0):
        pos = dict(zip(labels, pos.to_numpy()))
    if isinstance(pos, Mapping):
        places = {name: index for index, name in enumerate(pos)}
        rows = list(pos.values())
        pos = [rows[find_name(name, places, "Unlike pos, the complex")] for name in names]
    points = real_array(pos, "pos")
    if points.shape != (len(names), 2):
        raise ValueError(
            f"pos must have shape ({len(names)}, 2), got {points.shape}. Keep two "
            "coordinates for each node; a column of names belongs in the index."
        )
    if not np.isfinite(points).all():
        node = np.argwhere(~np.isfinite(points))[0, 0]
        raise ValueError(
            f"pos must be finite, but is {points[node]} for {names[node]!r}."
        )
    return points
