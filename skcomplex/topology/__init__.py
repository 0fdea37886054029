"""Simplicial complexes, their indexing and their operators."""

from ._complex import SimplicialComplex

__all__ = ["SimplicialComplex"]
