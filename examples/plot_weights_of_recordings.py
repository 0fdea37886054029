"""
Weights for each recording
==========================

``SimplexWeights`` learns one complex from all recordings, and turns each into a row of
weights. In these simulated subjects, heat and drought act on the crop together in the
second group only.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot
from scipy.stats import permutation_test
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcomplex import JointSimplicialLearner
from skcomplex.feature_extraction import SimplexWeights
from skcomplex.models import Interaction

rng = np.random.default_rng(0)


def simulate(joint_effect: np.ndarray) -> pd.DataFrame:
    """Return a recording with a step for each value of the joint effect."""
    heat, drought, crop = rng.normal(size=(3, len(joint_effect)))
    harm = 0.4 * heat + 0.4 * drought + joint_effect * heat * drought
    crop[1:] -= harm[:-1]
    return pd.DataFrame({"heat": heat, "drought": drought, "crop": crop})


groups = np.repeat([0, 1], 15)
subjects = [simulate(np.full(200, 0.4 * group)) for group in groups]
weights = SimplexWeights(JointSimplicialLearner(cost=Interaction(lag=1)))

# %%
# Classify the subjects.

classifier = make_pipeline(weights, StandardScaler(), LogisticRegression())
print("Accuracy:", cross_val_score(classifier, subjects, groups, cv=3).mean())

# %%
# Compare the two groups. The complex was learned without the labels, so they may be
# permuted. The last column is the triangle's; for many columns, correct the p-values.

triangle = weights.fit_transform(subjects)[:, -1]
samples = triangle[groups == 0], triangle[groups == 1]
test = permutation_test(samples, lambda a, b: a.mean() - b.mean(), rng=0)
print(f"{weights.get_feature_names_out()[-1]}: p = {test.pvalue:.4f}")

# %%
# Follow the weights over sliding windows, in a recording whose joint effect grows.

series = simulate(np.linspace(0, 0.8, 3000))
windows = [series[start : start + 300] for start in range(0, 2700, 100)]
weights.set_output(transform="pandas").transform(windows).plot(xlabel="window")
pyplot.show()
