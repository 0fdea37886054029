import numpy as np
import pytest
from cases import PLANTED
from numpy.testing import assert_allclose

from skcomplex import SimplicialComplex


def test_the_parts_are_the_dense_projections_in_any_units():
    flows = np.random.default_rng(0).normal(size=(3, 14))
    units = np.array([[1e-9], [1], [1e9]])
    parts = np.array(PLANTED.hodge_decomposition(flows * units)) / units
    for part, basis in zip(parts, (PLANTED.incidence(1).T, PLANTED.incidence(2))):
        assert_allclose(part, flows @ basis @ np.linalg.pinv(basis.toarray()), atol=1e-9)
    assert_allclose(parts[2] @ PLANTED.hodge_laplacian(1), 0, atol=1e-9)
    assert_allclose(parts.sum(axis=0), flows)


def test_a_long_ring_and_no_edges():
    ring = SimplicialComplex(500, [(k, (k + 1) % 500) for k in range(500)])
    harmonic = ring.hodge_decomposition(np.eye(500)[0]).harmonic
    assert_allclose(np.abs(harmonic), 1 / 500)
    assert SimplicialComplex(3, []).hodge_decomposition(np.ones((2, 0))).curl.shape == (
        2,
        0,
    )


@pytest.mark.parametrize(
    ("flows", "message"), [(np.ones(66), "14 edges"), ([np.nan] * 14, "NaN")]
)
def test_bad_flows(flows, message):
    with pytest.raises(ValueError, match=message):
        PLANTED.hodge_decomposition(flows)
