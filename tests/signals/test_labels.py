from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import squareform

from skcomplex import JointSimplicialLearner, Signals, SimplicialComplex
from skcomplex.plotting import plot_complex

NAMES = list("lkjihgfedcba")


def shuffled(X1, form, names=NAMES):
    labels = [form.format(*pair) for pair in combinations(names, 2)]
    return pd.DataFrame(X1, columns=labels).sample(frac=1, axis=1, random_state=0)


@pytest.mark.parametrize("form", ["{}-{}", "{} to {}", "flow_{}_{}", "{}_vs_{} (MW)"])
def test_labels_are_matched_by_name_or_refused(data, form):
    X1 = shuffled(data.X1, form)
    assert_array_equal(Signals(pd.DataFrame(data.X0, columns=NAMES), X1).X1, data.X1)
    assert_array_equal(Signals(None, X1, node_names=NAMES).X1, data.X1)
    with pytest.raises(ValueError, match="set_output"):
        Signals(data.X0, X1)
    alone = Signals(None, X1, oriented=False)
    assert alone.node_names == tuple(sorted(NAMES))
    assert_array_equal(squareform(alone.X1[0]), squareform(data.X1[0])[::-1, ::-1])


def test_labels_may_be_positions_or_in_the_usual_order(data):
    assert_array_equal(
        Signals(data.X0, shuffled(data.X1, "{}-{}", range(12))).X1, data.X1
    )
    labels = [f"{a}-{b}" for a, b in combinations(NAMES, 2)]
    assert_array_equal(
        Signals(data.X0, pd.DataFrame(data.X1, columns=labels)).X1, data.X1
    )


@pytest.mark.parametrize(
    "labels",
    [
        list(map("-".join, combinations(NAMES, 3))),
        ["first", *list(combinations(NAMES, 3))[1:]],
    ],
)
def test_labels_on_triples_are_refused(data, labels):
    X2 = pd.DataFrame(np.ones((2, 220)), columns=labels)
    with pytest.raises(ValueError, match="labels of X2"):
        Signals(data.X0, data.X1, node_names=NAMES, higher=[X2])


def test_square_frames_are_matched_by_name(data):
    frames = [
        pd.DataFrame(squareform(row), NAMES, NAMES)
        .sample(frac=1, random_state=i)
        .sort_index(axis=1)
        for i, row in enumerate(data.X1)
    ]
    assert_array_equal(Signals(pd.DataFrame(data.X0, columns=NAMES), frames).X1, data.X1)
    assert Signals(None, frames).node_names == tuple(sorted(NAMES))


def test_scattered_integers_are_names():
    X1, big = np.ones((2, 3)), 10**12
    assert Signals(None, X1, pairs=[(7, 9), (7, big), (9, big)]).node_names == (7, 9, big)
    assert Signals(None, X1, pairs=[(0, 1), (0, 3), (1, 3)]).n_nodes == 4


def test_new_data_must_have_the_same_nodes(data):
    counting = pd.DataFrame(data.X0)
    backward = counting.iloc[:, ::-1]
    for old, new in [(counting, backward), (backward, counting)]:
        with pytest.raises(ValueError, match="same order"):
            JointSimplicialLearner(5, 0).fit(old).transform(new)
    with pytest.raises(ValueError, match="expecting 12"):
        JointSimplicialLearner(C2=4).fit(None, data.X1).score(None, data.X1[:, :45])


def test_positions_in_a_frame_go_by_name():
    pos = pd.DataFrame([[2, 2], [1, 1], [0, 0]], index=list("cba"))
    ax = plot_complex(SimplicialComplex(3, [(0, 1)], list("abc")), pos=pos)
    assert_allclose([text.xy for text in ax.texts], [[0, 0], [1, 1], [2, 2]])


def test_an_iterator_of_pairs_is_refused(data):
    with pytest.raises(TypeError, match="iterator"):
        JointSimplicialLearner(forbidden_edges=zip([0], [1])).fit(data.X0)
