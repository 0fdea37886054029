"""
Quick start
===========

The three learners on real co-authorship and on synthetic flows, given the true numbers
of edges and triangles. For the authors, the signals and the truth come from the same
works.
"""

import warnings
from time import perf_counter

from matplotlib import pyplot
from sklearn.feature_extraction.text import TfidfTransformer

from skcomplex import GreedyLearner, HierarchicalLearner, JointSimplicialLearner, Signals
from skcomplex.datasets import load_coauthorship, make_simplicial_signals
from skcomplex.metrics import simplex_f1
from skcomplex.plotting import plot_complex

authors = load_coauthorship(20)
words = TfidfTransformer(sublinear_tf=True).fit_transform(authors.X0)
flows = make_simplicial_signals(20, edge_probability=0.25, random_state=0)
cases = {
    # Titles are short, so the few words that three authors share count for little.
    "20 authors on TeX": (
        Signals(words, node_axis=0, node_names=authors.node_names),
        authors,
        {"cost": "normalized", "triangle_weight": 0.1},
    ),
    "Synthetic flows": (Signals(flows.X0, flows.X1), flows, {}),
}

warnings.filterwarnings("ignore", "The edges hold only")  # Hierarchical may fall short
figure, axes = pyplot.subplots(
    1, 2, figsize=(12, 6), width_ratios=(3, 2), layout="constrained"
)
for ax, (title, (signals, truth, settings)) in zip(axes, cases.items()):
    print(f"\n{title:24} edge F1  triangle F1  seconds")
    for Learner in (HierarchicalLearner, GreedyLearner, JointSimplicialLearner):
        learner = Learner(len(truth.edges), len(truth.triangles), **settings)
        start = perf_counter()
        learner.fit(signals)
        seconds = perf_counter() - start
        f1 = [simplex_f1(truth.complex, learner.complex_, order=k) for k in (1, 2)]
        print(f"{Learner.__name__:24} {f1[0]:7.2f} {f1[1]:12.2f} {seconds:8.2f}")
    print(f"The joint solution is {learner.status_}: {learner.complex_}")
    plot_complex(learner.complex_, truth=truth.complex, ax=ax).set_title(title)

figure.savefig("quick_start.png", dpi=90)
print("\nSaved quick_start.png")
