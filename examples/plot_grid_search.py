"""
Choosing settings, with and without the truth
=============================================

``GridSearchCV`` ranks settings by held-out likelihood, which needs no true complex. Here
the truth is known, so F1 can be shown beside it.
"""

import pandas as pd
from matplotlib import pyplot
from sklearn.model_selection import GridSearchCV

from skcomplex import JointSimplicialLearner, Signals
from skcomplex.datasets import make_simplicial_signals
from skcomplex.metrics import make_f1_scorer
from skcomplex.model_selection import StabilitySelection
from skcomplex.plotting import plot_size_path, plot_stability

data = make_simplicial_signals(20, smoothness="curl", noise=0.1, random_state=0)
signals = Signals(data.X0, data.X1)  # lets unequal sample counts be split together

search = GridSearchCV(
    JointSimplicialLearner(C1=len(data.edges)),
    {"C2": [10, 20, 30, 40, 50, 60], "smoothness": ["curl", "similarity"]},
    scoring={
        "likelihood": JointSimplicialLearner.score,
        "F1": make_f1_scorer(data.complex),
    },
    refit="likelihood",
    cv=3,
).fit(signals)
print(f"Chosen: {search.best_params_}; true C2: {len(data.triangles)}")

results = pd.DataFrame(search.cv_results_["params"])
_, axes = pyplot.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
for ax, metric in zip(axes, ("likelihood", "F1")):
    results[metric] = search.cv_results_[f"mean_test_{metric}"]
    curves = results.pivot(index="C2", columns="smoothness", values=metric)
    curves.plot(ax=ax, style=["o-", "s--"], ylabel=metric)

# %%
# The default, ``"auto"``, finds both sizes within one fit. Refits on halves of the
# samples then show which triangles to rely on.

learner = JointSimplicialLearner().fit(signals)
sized = JointSimplicialLearner(learner.C1_, learner.C2_)
stable = StabilitySelection(sized, n_resamples=30).fit(signals)
print(f"Automatic: {learner.complex_}\nStable:    {stable.complex_}")

_, axes = pyplot.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
plot_size_path(learner, ax=axes[0])
plot_stability(stable, ax=axes[1])
pyplot.show()
