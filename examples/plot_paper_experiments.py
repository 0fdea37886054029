"""
The three experiments of the paper
==================================

Sarathchandran and Leus compare the learners on flows with little curl, on similar edge
values, and on co-authorship under both priors. All get the true sizes; each figure is a
mean over ten draws.

The authors here are the bundled ones, not the paper's, with TF-IDF and normalized costs.
Their signals and truth come from the same works. Joint loses on them unless triangles
weigh less, by ``triangle_weight``: see :doc:`/core`.
"""

import warnings
from functools import partial
from itertools import product

import pandas as pd
from matplotlib import pyplot
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.utils import Bunch

from skcomplex import GreedyLearner, HierarchicalLearner, JointSimplicialLearner, Signals
from skcomplex.datasets import load_coauthorship, make_simplicial_signals
from skcomplex.metrics import simplex_f1

KINDS, DRAWS = ("curl", "similarity"), range(10)
LEARNERS = {
    "Joint": JointSimplicialLearner,
    "Hierarchical": HierarchicalLearner,
    "Greedy": GreedyLearner,
}
LIGHT = {"Joint, weight 0.1": partial(JointSimplicialLearner, triangle_weight=0.1)}
warnings.filterwarnings("ignore", "The edges hold only")
rows = []


def compare(
    case: tuple, learners: dict, signals: Signals, truth: Bunch, **settings: str
) -> None:
    """Record the F1 of each learner on one draw."""
    for name, Learner in learners.items():
        learner = Learner(len(truth.edges), len(truth.triangles), **settings)
        found = learner.fit(signals).complex_
        rows.append(
            [*case, name, *(simplex_f1(truth.complex, found, order=k) for k in (1, 2))]
        )


for kind, n_nodes, seed in product(KINDS, (10, 20, 30, 40), DRAWS):
    data = make_simplicial_signals(n_nodes, smoothness=kind, random_state=seed)
    compare((kind, n_nodes), LEARNERS, Signals(data.X0, data.X1), data, smoothness=kind)
for kind, seed in product(KINDS, DRAWS):
    data = load_coauthorship(20, random_state=seed)
    words = Signals(
        TfidfTransformer(sublinear_tf=True).fit_transform(data.X0), node_axis=0
    )
    compare(
        ("20 authors", kind),
        LEARNERS | LIGHT,
        words,
        data,
        smoothness=kind,
        cost="normalized",
    )

scores = pd.DataFrame(rows, columns=["data", "case", "learner", "edges", "triangles"])
means = scores.groupby(["data", "case", "learner"], sort=False).mean()

pyplot.style.use("tableau-colorblind10")
_, axes = pyplot.subplots(2, 3, figsize=(10, 5.5), sharey=True, layout="constrained")
for (row, level), (column, data) in product(
    enumerate(means), enumerate(scores.data.unique())
):
    table, ax = means.loc[data, level].unstack(sort=False), axes[row, column]
    if data in KINDS:
        table.plot(
            ax=ax, style=["o-", "s-", "x--"], xticks=range(len(table)), xlabel="nodes"
        )
    else:
        table.plot.bar(ax=ax, rot=0, xlabel="smoothness")
        for bars, hatch in zip(ax.containers, ("", "//", "xx", "..")):
            pyplot.setp(bars, hatch=hatch)
    ax.set(title="" if row else data, ylabel=f"F1 of the {level}", ylim=(0, 1.05))
    ax.legend(fontsize=8).set_visible(row == 1 and column != 1)
pyplot.show()

# %%
# F1 as edges / triangles:

cells = means.apply(lambda f1: f"{f1.edges:.2f} / {f1.triangles:.2f}", axis=1)
print(cells.unstack(sort=False).fillna("").to_string())
