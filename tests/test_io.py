import json
import os
from pathlib import Path

import numpy as np
import pytest
import xgi

from skcomplex import SimplicialComplex
from skcomplex.io import read_hif, write_hif

VERSION_1 = Path(__file__).parent / "fixtures" / "format_version_1.json"
NAMED = SimplicialComplex(
    6, [(0, 1, 2, 3), (3, 4)], ["n10", "007", "東京", np.int64(5308), "$a_b$", "alone"]
)


@pytest.mark.parametrize(
    "complex",
    [
        NAMED,
        SimplicialComplex(0),
        SimplicialComplex(4, [(1, 3)]),
        SimplicialComplex(3, np.array([(0, 1)]), [2, 0, 1]),
        SimplicialComplex(3, [(0, 1)], [0, 1, 2]),
    ],
    ids=repr,
)
def test_round_trip_and_xgi_reads_ours(complex, tmp_path):
    write_hif(complex, path := tmp_path / "complex.json")
    assert read_hif(path) == complex
    theirs = xgi.read_hif(path)
    assert isinstance(theirs, xgi.SimplicialComplex)
    assert set(theirs.nodes) == set(complex.node_names or range(complex.n_nodes))
    ours = {frozenset(row) for k in (1, 2, 3) for row in complex.to_frame(k).to_numpy()}
    assert set(map(frozenset, theirs.edges.members())) == ours


def test_we_read_xgi(tmp_path):
    theirs = xgi.SimplicialComplex([["c", "a", "b"], ["c", "d"]])
    theirs.add_node("z")
    xgi.write_hif(theirs, path := tmp_path / "theirs.json")
    assert read_hif(path) == SimplicialComplex(5, [(0, 1, 2), (2, 3)], list("abcdz"))
    xgi.write_hif(NAMED.to_xgi(), path)
    assert read_hif(path) == NAMED
    xgi.write_hif(xgi.Hypergraph([range(50)]), path)
    with pytest.raises(ValueError, match=r"50 nodes.*limit is 16"):
        read_hif(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_version_1_opens_in_any_encoding(encoding, tmp_path):
    text = json.dumps(json.loads(VERSION_1.read_bytes()), ensure_ascii=False)
    (path := tmp_path / "saved.json").write_text(text, encoding)
    assert read_hif(path) == read_hif(VERSION_1) == NAMED


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    write_hif(NAMED, path := tmp_path / "complex.json")

    def full_disk(_):
        raise OSError("no space left")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        write_hif(SimplicialComplex(2), path)
    assert list(tmp_path.iterdir()) == [path] and read_hif(path) == NAMED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not valid JSON"),
        (b'{"incidences": [', "not valid JSON"),
        (b'{"caf\xe9": 1}', "Unicode"),
        (b"[]", "incidences"),
        (b'{"incidences": 3}', "must be a list"),
        (b'{"incidences": [{"edge": 0}]}', "needs the keys"),
        (b'{"incidences": [{"edge": 0, "node": [1]}]}', "text or an integer"),
        (b'{"incidences": [], "network-type": "directed"}', "directed"),
        (
            b'{"incidences": [], "metadata": {"skcomplex": {"format_version": 3}}}',
            "Upgrade",
        ),
    ],
)
def test_a_broken_file(content, message, tmp_path):
    (path := tmp_path / "broken.json").write_bytes(content)
    with pytest.raises(ValueError, match=rf"broken\.json.*{message}"):
        read_hif(path)


def test_one_node_edges_and_repeated_groups_of_other_programs(tmp_path):
    groups = {"alone": "a", "solo": "c", "first": "ab", "again": "ab"}
    document = {
        "nodes": [{"node": "a", "weight": 0.5}, {"node": "b"}, {"node": "c"}],
        "edges": [{"edge": e, "weight": w} for e, w in zip(groups, (9, 7, 2, 4))],
        "incidences": [{"edge": e, "node": n} for e in groups for n in groups[e]],
    }
    (tmp_path / "scenes.json").write_text(json.dumps(document))
    with pytest.warns(UserWarning, match="their mean"):
        found = read_hif(tmp_path / "scenes.json", weights=True)
    assert (found.weights(0).tolist(), found.weights(1).tolist()) == ([0.5, 1, 7], [3])
