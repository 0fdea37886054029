"""
Flows on a known network
========================

With traffic or water, the links are known and only the triangles are in question. Flow
circles freely around a hollow triangle, and hardly at all around a filled one. The data
come as meters give them: a long table with names and gaps.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot
from scipy.spatial import Delaunay

from skcomplex import JointSimplicialLearner, Signals, SimplicialComplex
from skcomplex.plotting import plot_complex

rng = np.random.default_rng(0)
grid = np.array([(x + y % 2 / 2, y) for y in range(5) for x in range(6)])
places = dict(zip((f"J{i}" for i in range(30)), grid + rng.normal(0, 0.08, grid.shape)))
blocks = Delaunay(grid).simplices
blocks = blocks[np.ptp(grid[blocks, 1], axis=1) == 1]  # no slivers along the sides
network = SimplicialComplex(30, blocks, list(places))
truth = SimplicialComplex(
    30, [network.simplices(1), rng.permutation(blocks)[8:]], list(places)
)

curl = truth.hodge_laplacian(1, "up").toarray()
covariance = np.linalg.inv(np.eye(len(curl)) + 10 * curl)
hourly = rng.multivariate_normal(np.zeros(len(curl)), covariance, size=72)
links = truth.to_frame(1).set_axis(["from", "to"], axis=1)
table = pd.concat(links.assign(hour=h, flow=flow) for h, flow in enumerate(hourly))
table = table.sample(frac=0.9, random_state=0)
print(table.head())

# %%
# Without node signals, the observed pairs are the edges. The number of triangles comes
# from the data, and the Betti numbers count the pieces, holes and cavities.

signals = Signals.from_edge_table(
    table,
    source="from",
    target="to",
    value="flow",
    sample="hour",
    oriented=True,
    allow_nan=True,
)
learner = JointSimplicialLearner().fit(signals)
print(learner.complex_, "with Betti numbers", learner.complex_.betti_numbers())
plot_complex(learner.complex_, truth=truth, pos=places)
pyplot.show()
