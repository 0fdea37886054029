"""Names beside their nodes, clear of each other. Importing this loads Matplotlib."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.transforms import IdentityTransform

from .._utils.typing import Floats, Ints
from ._style import AS_TEXT

#: Where a name may lie: in these directions, and so many points from its node.
ANGLES = np.pi / 2 + np.arange(16) * np.pi / 8
DISTANCES = np.array([4.0, 12, 22, 34, 48, 64, 85, 110])


class NodeNames(Artist):
    """Places the names at every draw, since only then is the size of the axes known."""

    zorder = 2.5

    def __init__(
        self, ax: Any, names: Sequence[Any], points: Floats, edges: Ints
    ) -> None:
        super().__init__()
        self._points, self._edges = points, edges
        box = {"boxstyle": "round,pad=0.1", "facecolor": ("white", 0.7), "linewidth": 0}
        look = {"ha": "center", "va": "center", "fontsize": 8 + 2 * (len(names) <= 15)}
        self._texts = [
            ax.annotate(
                str(name),
                point,
                (0, 0),
                textcoords="offset points",
                bbox=box,
                **look,
                **AS_TEXT,
            )
            for name, point in zip(names, points)
        ]
        for artist in (self, *self._texts):
            artist.set_in_layout(False)
        ax.add_artist(self)
        self._place(None)

    def draw(self, renderer: Any) -> None:
        """Move the names, and join the distant ones to their nodes."""
        lines = self._place(renderer)
        leaders = LineCollection(
            lines, color="grey", linewidth=0.4, transform=IdentityTransform()
        )
        leaders.set_figure(self.figure)
        leaders.draw(renderer)

    def _place(self, renderer: Any) -> list[Floats]:
        """Give each name in turn its best free spot; return the lines to distant ones."""
        ax: Any = self.axes
        scale, nodes = ax.figure.dpi / 72, ax.transData.transform(self._points)
        along = np.linspace(0, 1, 20)[:, None, None]
        ends = nodes[self._edges[:500]]
        ink = (along * ends[:, 0] + (1 - along) * ends[:, 1]).reshape(-1, 2)
        directions = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
        distances = np.repeat(DISTANCES, len(ANGLES))
        directions = np.tile(
            directions / abs(directions).max(1)[:, None], (len(DISTANCES), 1)
        )
        centres, halves = np.empty((0, 2)), np.empty((0, 2))
        frame, lines = ax.bbox.get_points(), []
        for text, node in zip(self._texts, nodes):
            half = text.get_window_extent(renderer).size / 2 + scale
            spots = node + directions * (half + scale * distances[:, None])
            near = ink[(abs(ink - node) < 2 * half + 12 * scale).all(axis=1)]
            penalties = (
                1000 * _overlaps(spots, centres, half + halves)
                + 100
                * ((spots - half < frame[0]) | (spots + half > frame[1])).any(axis=1)
                + 40 * _overlaps(spots, nodes, half + 2 * scale)
                + np.minimum(2 * _overlaps(spots, near, half), 7)
                + distances
            )
            spot = spots[best := penalties.argmin()]
            text.set_position((spot - node) / scale)
            centres, halves = np.vstack([centres, spot]), np.vstack([halves, half])
            if distances[best] > DISTANCES[0]:
                lines.append(np.array([node, spot - directions[best] * half]))
        return lines


def _overlaps(spots: Floats, others: Floats, reach: Floats) -> Ints:
    """Count, for each spot, the other points within reach along both axes."""
    return (abs(spots[:, None] - others) < reach).all(axis=2).sum(axis=1)
