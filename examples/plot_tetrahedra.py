"""
Tetrahedra
==========

``higher_sizes`` adds levels to the same program. With signals on nodes, pairs and triples,
Joint lets each level inform the others, while Hierarchical passes its mistakes upward.
"""

import warnings

import pandas as pd
from matplotlib import pyplot

from skcomplex import HierarchicalLearner, JointSimplicialLearner, Signals
from skcomplex.datasets import make_simplicial_signals
from skcomplex.metrics import simplex_f1

data = make_simplicial_signals(25, order=3, fill=0.7, random_state=0)
signals = Signals(data.X0, data.X1, higher=data.higher)
C1, C2, C3 = (len(data.complex.simplices(k)) for k in (1, 2, 3))
print("Planted:", data.complex)

warnings.filterwarnings("ignore", "The .* hold only")
scores = pd.DataFrame(index=["edges", "triangles", "tetrahedra"])
for Learner in (JointSimplicialLearner, HierarchicalLearner):
    found = Learner(C1, C2, higher_sizes=(C3,)).fit(signals).complex_
    scores[Learner.__name__] = [
        simplex_f1(data.complex, found, order=k) for k in (1, 2, 3)
    ]
print(scores.round(2))

ax = scores.plot.bar(rot=0, ylabel="F1", ylim=(0, 1.2), yticks=[0, 0.5, 1])
pyplot.setp(ax.containers[1], hatch="//")
ax.legend(ncols=2, loc="upper center")
pyplot.show()
