"""
The loops that a flow circulates around
=======================================

Streets and pipes form few triangles, and their flows circulate around longer loops.
`~skcomplex.decomposition.CellDecomposition` finds those loops, and how many there are.
"""

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib import pyplot

from skcomplex.decomposition import CellDecomposition
from skcomplex.plotting import plot_cells

# %%
# On a grid of streets, traffic circles around three blocks of different sizes. The table also
# holds noise, and a flow from high to low ground, which circles around nothing.

rng = np.random.default_rng(0)
grid = nx.grid_2d_graph(7, 5)
positions = {f"{'ABCDEFG'[x]}{y}": (x, y) for x, y in grid}
streets = list(nx.relabel_nodes(grid, dict(zip(grid, positions))).edges)
flows = pd.DataFrame(rng.normal(0, 0.5, (40, len(streets))), columns=streets)

heights = pd.DataFrame(rng.normal(size=(40, len(positions))), columns=list(positions))
for start, end in streets:
    flows[start, end] += heights[start] - heights[end]
for loop in "A0 B0 B1 A1", "B2 C2 D2 D3 D4 C4 B4 B3", "E0 F0 G0 G1 F1 F2 E2 E1":
    circulation = rng.normal(size=40)
    for start, end in nx.utils.pairwise(loop.split(), cyclic=True):
        if (start, end) in streets:
            flows[start, end] += circulation
        else:
            flows[end, start] -= circulation

# %%
# The number of cells comes from the data. ``transform`` gives the circulation around each.

decomposition = CellDecomposition().fit(flows)
print(decomposition.summary().round(2))
print(decomposition.transform(flows[:3]).round(1))
plot_cells(decomposition, pos=positions)
pyplot.show()
