"""
Texts in a pipeline
===================

Each node is one text: here, all titles of an author. The vectorizer puts nodes in rows, so
the learner needs ``node_axis=0``, and a search needs ``FullSplit``, which drops none. The
scorer judges by the true co-authorship, which comes from the same works as the texts.
"""

from matplotlib import pyplot
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from skcomplex import JointSimplicialLearner
from skcomplex.datasets import load_coauthorship
from skcomplex.metrics import make_f1_scorer
from skcomplex.model_selection import FullSplit
from skcomplex.plotting import plot_complex

data = load_coauthorship(20, random_state=1)
sizes = len(data.edges), len(data.triangles)
pipeline = Pipeline(
    [
        ("words", TfidfVectorizer(stop_words="english", sublinear_tf=True)),
        ("complex", JointSimplicialLearner(*sizes, cost="normalized", node_axis=0)),
    ]
)
weights = [0.03, 0.1, 0.3, 1.0]
search = GridSearchCV(
    pipeline,
    {"complex__triangle_weight": weights},
    scoring=make_f1_scorer(data.complex),
    cv=FullSplit(),
).fit(data.texts)
for weight, f1 in zip(weights, search.cv_results_["mean_test_score"]):
    print(f"triangle_weight={weight}: mean F1 {f1:.2f}")

_, ax = pyplot.subplots(figsize=(7, 6), layout="constrained")
plot_complex(search.best_estimator_["complex"].complex_, truth=data.complex, ax=ax)
pyplot.show()
