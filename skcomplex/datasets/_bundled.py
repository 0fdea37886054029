"""The co-authorship data that ships with the package."""

import json
from importlib.resources import files
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.utils import Bunch

from ._coauthors import authorship, coauthorship, draw_authors


def load_coauthorship(n_authors: int | None = 20, *, random_state: Any = 0) -> Bunch:
    """Load authors on TeX and typesetting, with the words of their titles.

    The data derive from the public-domain bibliographies of Nelson H. F. Beebe. Authors
    are told apart by initial and surname. Two or three form a simplex if they share a
    work, so the signals and the truth come from the same works.

    Parameters
    ----------
    n_authors : int or None, default=20
        Size of a connected set of authors, drawn at random. None takes them all.
    random_state : int, RandomState or None, default=0
        Seeds the draw.

    Returns
    -------
    sklearn.utils.Bunch
        ``X0``, sparse, of shape (n_authors, n_words), counts an author's titles with
        each word: nodes are rows, so use ``node_axis=0``. ``texts`` holds each author's
        titles as one string; ``node_names`` and ``words`` label the axes. ``groups``
        lists the positions of the authors of each shared work; ``complex``, ``edges``
        and ``triangles`` are the truth.

    Examples
    --------
    >>> from skcomplex.datasets import load_coauthorship
    >>> load_coauthorship(30).complex.n_nodes
    30
    """
    stored = json.loads(
        (files(__package__) / "data/coauthorship.json").read_text("utf-8")
    )
    titles, teams = zip(*stored["works"])
    works = np.repeat(np.arange(len(teams)), [len(team) for team in teams])
    wrote = authorship(np.concatenate(teams), works)
    chosen = np.arange(wrote.shape[0])
    if n_authors is not None:
        chosen = draw_authors(wrote, n_authors, random_state)
    vectorizer = CountVectorizer(stop_words="english")
    uses = sparse.csr_array(vectorizer.fit_transform(titles))
    names = [stored["authors"][author] for author in chosen]
    data = coauthorship(wrote[chosen], uses, names, vectorizer.get_feature_names_out())
    data.texts = ["\n".join(np.compress(row, titles)) for row in wrote[chosen].toarray()]
    return data
