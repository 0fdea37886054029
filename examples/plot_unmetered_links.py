"""
Links without a meter
=====================

A water network has meters on only some of its pipes, and those sometimes fail. What flows into
a junction must flow out again, so the missing flows follow from the others. This example
starts from a NetworkX graph and a table of meter readings, and ends with the whole network.
"""

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib import pyplot
from scipy.linalg import null_space

from skcomplex import Signals
from skcomplex.impute import SimplicialImputer

# %%
# We simulate a day of flows that are conserved at each junction. Ten of the 49 pipes have no
# meter, and one reading in twenty is lost. A column "A0-B0" is positive from A0 to B0.

rng = np.random.default_rng(0)
grid = nx.grid_2d_graph(6, 5)
positions = {f"{'ABCDEF'[x]}{y}": (x, y) for x, y in grid}
network = nx.relabel_nodes(grid, dict(zip(grid, positions)))
pipes = [f"{start}-{end}" for start, end in network.edges]

cycles = null_space(nx.incidence_matrix(network, oriented=True).toarray())
loads = rng.normal(0, 30, cycles.shape[1]) + rng.normal(0, 10, (24, cycles.shape[1]))
hours = pd.date_range("2025-06-01", periods=24, freq="h")
truth = pd.DataFrame(loads @ cycles.T, hours, pipes)
readings = (truth + rng.normal(0, 0.3, truth.shape)).sample(39, axis=1, random_state=1)
readings = readings.mask(rng.random(readings.shape) < 0.05)
print(readings.iloc[:3, :5].round(1))

# %%
# ``reindex`` gives each pipe of the network a column, which is empty where there is no meter.
# The imputer checks on the metered pipes that flow is conserved, and says what it found.

signals = Signals(None, readings.reindex(columns=pipes), oriented=True, allow_nan=True)
imputer = SimplicialImputer().fit(signals)
print(*imputer.learner_.decisions_, sep="\n")

filled = imputer.transform(signals)
links = [(filled.node_names[i], filled.node_names[j]) for i, j in filled.pairs]
flows = pd.DataFrame(filled.X1, hours, ["-".join(link) for link in links])
unmetered = truth.columns.difference(readings.columns)
error = ((flows - truth)[unmetered] ** 2).sum().sum() / (
    truth[unmetered] ** 2
).sum().sum()
print(f"Squared error on the pipes without a meter, over that of 0: {error:.4f}")

# %%
# The picture shows the flows at noon. Orange pipes have no meter.

at_noon = nx.DiGraph()
for link, (name, flow) in zip(links, flows.iloc[12].items()):
    color = "tab:orange" if name in unmetered else "tab:blue"
    at_noon.add_edge(*(link if flow > 0 else link[::-1]), flow=abs(flow), color=color)
nx.draw_networkx(
    at_noon,
    positions,
    node_color="lightgrey",
    font_size=8,
    edge_color=[color for *_, color in at_noon.edges(data="color")],
    width=[0.5 + flow / 12 for *_, flow in at_noon.edges(data="flow")],
)
pyplot.axis("off")
pyplot.show()
