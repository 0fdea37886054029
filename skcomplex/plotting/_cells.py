"""The cells of a decomposition, on their network."""

from typing import Any

import numpy as np

from ..decomposition import CellDecomposition
from ._complex import draw_nodes, layout, read_points
from ._style import BLUE, GREEN, ORANGE, PURPLE, VERMILION, axes

COLOURS = [style.colour for style in (VERMILION, BLUE, GREEN, ORANGE, PURPLE)]
#: Each colour comes with each line, so that ten cells differ. The legend lists those.
LINES = ["solid", "dashed"]


def plot_cells(
    decomposition: CellDecomposition, *, pos: Any = None, ax: Any = None
) -> Any:
    """Draw the network in grey, and outline each cell, the wider the larger its share.

    Parameters
    ----------
    decomposition : CellDecomposition
        A fitted one. The legend has its ten strongest cells, numbered as in its ``summary``.
    pos : array-like of shape (n_nodes, 2), or dict or frame by name, optional
        Where the nodes lie. By default a force-directed layout.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from skcomplex.decomposition import CellDecomposition
    >>> from skcomplex.plotting import plot_cells
    >>> ring = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a")]
    >>> ax = plot_cells(CellDecomposition(1, pairs=ring).fit([[1, 1, 1, 1]]))
    >>> ax.get_legend().get_texts()[0].get_text()
    'cell 0: 4 edges, 100%'
    """
    if not isinstance(decomposition, CellDecomposition):
        raise TypeError(
            f"Expected a fitted CellDecomposition, got {type(decomposition).__name__}. For a "
            "learner's complex, use plot_complex."
        )
    graph = decomposition._graph()
    names = graph.node_names or tuple(range(graph.n_nodes))
    points = layout(graph) if pos is None else read_points(pos, names)
    ax = axes(ax)
    from matplotlib import collections, patches

    edges = graph.simplices(1)
    ax.add_collection(
        collections.LineCollection(list(points[edges]), color="0.75", lw=0.8)
    )
    shares, outlines = decomposition.explained_variance_ratio_, []
    for number, (cell, share) in enumerate(zip(decomposition.cells_, shares)):
        line, colour = divmod(number, len(COLOURS))
        outline = patches.Polygon(
            points[cell],
            facecolor=(COLOURS[colour], 0.12),
            edgecolor=COLOURS[colour],
            linestyle=LINES[line % len(LINES)],
            linewidth=1 + 2.5 * np.sqrt(share / shares.max()),
            joinstyle="round",
            zorder=2.2,
            label=f"cell {number}: {len(cell)} edges, {share:.0%}",
        )
        outlines.append(ax.add_patch(outline))
    if outlines:
        listed = outlines[: len(COLOURS) * len(LINES)]
        ax.legend(
            handles=listed, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False
        )
    draw_nodes(ax, names, points, edges)
    return ax
