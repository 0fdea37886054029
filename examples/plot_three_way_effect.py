"""
A three-way effect in a series
==============================

A simulation in which the effect of heat on a crop depends on drought: a filled triangle.
Price, sales and stock all drive each other, but only in pairs: a hollow one.
"""

import pandas as pd
from matplotlib import pyplot

from skcomplex import JointSimplicialLearner, SimplicialComplex
from skcomplex.datasets import make_interacting_signals
from skcomplex.models import Interaction
from skcomplex.plotting import plot_complex, plot_interaction

names = ["heat", "drought", "crop", "price", "sales", "stock"]
groups = [names[:3], names[2:4], names[3:5], names[4:], names[3::2]]
truth = SimplicialComplex(6, groups, names)
data = make_interacting_signals(
    truth, kind="autoregression", n_samples=5000, random_state=0
)
series = pd.DataFrame(data.X0, columns=names)

learner = JointSimplicialLearner(cost=Interaction(lag=1)).fit(series)
print(learner.complex_)

figure, axes = pyplot.subplots(1, 3, figsize=(11, 3.5), layout="constrained")
plot_complex(learner.complex_, ax=axes[0])

# In a filled triangle, the slope of one link depends on the third node.
for ax, nodes in zip(
    axes[1:], [("crop", "heat", "drought"), ("stock", "price", "sales")]
):
    plot_interaction(learner, series, nodes, ax=ax)
