"""The order and the labels of categories."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from skcomplex import Signals
from skcomplex.signals import Categories, categories_of

SCALE = ["low", "middle", "high"]
CELLS = ["high", "low", None, "middle"] * 5
CODES = [2, 0, np.nan, 1] * 5


def table(column):
    kind = pl.DataFrame if isinstance(column, pl.Series) else pd.DataFrame
    return kind({"grade": column, "x": np.sin(np.arange(len(column)))})


def arrow(ordered):
    codes = pa.array([2, 0, None, 1] * 5)
    array = pa.DictionaryArray.from_arrays(codes, SCALE, ordered=ordered)
    return pd.arrays.ArrowExtensionArray(pa.chunked_array([array[:7], array[7:]]))


@pytest.mark.parametrize(
    ("column", "ordered"),
    [
        (pd.Categorical(CELLS, SCALE, ordered=True), True),
        (pd.Categorical(CELLS, SCALE), False),
        (pl.Series(CELLS, dtype=pl.Enum(SCALE)), True),
        (arrow(True), True),
        (arrow(False), False),
    ],
)
def test_codes_follow_the_declared_order(column, ordered):
    signals = Signals(table(column), allow_nan=True)
    assert categories_of(signals) == {0: Categories(tuple(SCALE), ordered)}
    assert_array_equal(signals.X0[:, 0], CODES)


def test_a_polars_column_without_any_text_is_missing():
    signals = Signals(table(pl.Series([None] * 4, dtype=pl.String)), allow_nan=True)
    assert np.isnan(signals.X0[:, 0]).all()


@pytest.mark.parametrize(
    "twin", ["Café noir", "cafénoir", "cafe\u0301 noir", "ｃafé noir"]
)
def test_labels_that_are_spelt_twice(twin):
    with pytest.warns(UserWarning, match="'grade'.*two categories"):
        Signals(table(["café noir", twin, "tea"] * 5))


@pytest.mark.parametrize("label", ["Don’t know", "8. Refused", "no answer", "N/A"])
def test_no_answer_on_a_scale(label):
    scale = ["none", *SCALE, label]
    with pytest.warns(UserWarning, match="'grade' of X0 is ordered"):
        signals = Signals(table(pd.Categorical(scale * 4, scale, ordered=True)))
    assert signals.X0[4, 0] == 4
    with warnings.catch_warnings(action="error"):
        Signals(table(pd.Categorical(scale * 4, scale)))
        Signals(table(pd.Categorical(scale[:-1] * 4, scale, ordered=True)))


def test_a_column_is_factorized_once(monkeypatch):
    calls = []
    factorize = pd.Series.factorize
    monkeypatch.setattr(pd.Series, "factorize", lambda x: calls.append(x) or factorize(x))
    Signals(table(SCALE * 5))
    assert len(calls) == 1
