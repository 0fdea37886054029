"""
Uneven flows with missing values
================================

Real meters differ: each link has its own level and its own spread, and readings are lost.
None of that is evidence for a triangle. These flows are generated, so the truth is known.
"""

import warnings

import numpy as np
from matplotlib import pyplot
from scipy.spatial import Delaunay

from skcomplex import JointSimplicialLearner, Signals, SimplicialComplex
from skcomplex.impute import SimplicialImputer
from skcomplex.plotting import plot_complex

rng = np.random.default_rng(0)
grid = np.array([(x + y % 2 / 2, y) for y in range(5) for x in range(6)])
blocks = Delaunay(grid).simplices
blocks = blocks[np.ptp(grid[blocks, 1], axis=1) == 1]  # no slivers along the sides
links = SimplicialComplex(30, blocks).simplices(1)
truth = SimplicialComplex(30, [links, rng.permutation(blocks)[:20]])

curl = truth.hodge_laplacian(1, "up").toarray()
covariance = np.linalg.inv(np.eye(len(links)) + 10 * curl)
flows = rng.multivariate_normal(np.zeros(len(links)), covariance, size=200)
flows = flows * rng.uniform(1, 2, len(links)) + rng.normal(0, 3, len(links))
lost = rng.random(flows.shape) < 0.15
readings = np.where(lost, np.nan, flows)
signals = Signals(None, readings, pairs=links, oriented=True, allow_nan=True)

# %%
# Raw costs take the quietest 3-cliques, and warn that the levels decide. With
# ``cost="auto"``, each link gets its own mean and variance.

figure, axes = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
for cost, ax in zip(("raw", "auto"), axes):
    with warnings.catch_warnings(action="ignore"):
        learner = JointSimplicialLearner(cost=cost).fit(signals)
    plot_complex(learner.complex_, truth=truth, pos=grid, ax=ax)
    ax.set_title(f'cost="{cost}"')
pyplot.show()

# %%
# The imputer fills in the lost readings. Here the triangles help, since the flows were
# made from them. On measured flows they often add little, so compare with ``C2=0``.

guesses = {"each link's mean": np.nanmean(readings, axis=0)}
for name, C2 in ("no triangles", 0), ("with triangles", "auto"):
    imputer = SimplicialImputer(JointSimplicialLearner(C2=C2, cost="auto"))
    guesses[name] = imputer.fit_transform(signals).X1
for name, guess in guesses.items():
    print(f"{name:16} squared error {np.square(guess - flows)[lost].mean():.2f}")
