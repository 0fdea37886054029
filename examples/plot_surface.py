"""
A surface with alpha=0.5
========================

``alpha=0.5`` allows two triangles on an edge, as on a surface. The nodes here are points
on a sphere, and their coordinates are the signals. Without the cap, the smallest triangles
pile up where points lie close.
"""

import numpy as np
from matplotlib import pyplot

from skcomplex import JointSimplicialLearner

n = 40
height, angle = np.linspace(-1, 1, n + 2)[1:-1], 2.4 * np.arange(n)
X0 = np.array([np.cos(angle), np.sin(angle), height / np.sqrt(1 - height**2)])
X0 += np.random.default_rng(0).normal(0, 0.1, X0.shape)
X0 /= np.linalg.norm(X0, axis=0)

_, axes = pyplot.subplots(
    1, 2, figsize=(9, 4.5), subplot_kw={"projection": "3d"}, layout="constrained"
)
for ax, alpha in zip(axes, (None, 0.5)):
    # By Euler's formula, these are the sizes of a triangulated sphere.
    learner = JointSimplicialLearner(
        3 * n - 6, 2 * n - 4, alpha=alpha, edge_signals="mean", node_axis=1
    ).fit(X0)
    found = learner.complex_
    most = abs(found.incidence(2)).sum(axis=1).max()
    print(f"alpha={alpha}: {learner.status_}, up to {most:.0f} triangles on an edge")
    ax.plot_trisurf(
        *X0,
        triangles=learner.triangles_,
        edgecolor="black",
        alpha=0.9,
        shade=False,
        color="lightblue",
    )
    ax.set_title(f"alpha={alpha}: Betti numbers {found.betti_numbers()}")
    ax.set_box_aspect((1, 1, 1), zoom=1.4)
    ax.set_axis_off()
pyplot.show()
