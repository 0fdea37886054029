"""Synthetic and real data with a known complex."""

from ._acm import fetch_acm_coauthorship
from ._bundled import load_coauthorship
from ._contagion import make_contagion
from ._groups import complex_from_groups
from ._interacting import make_interacting_signals
from ._synthetic import make_simplicial_signals
from ._tables import load_dayton, load_titanic

__all__ = [
    "complex_from_groups",
    "fetch_acm_coauthorship",
    "load_coauthorship",
    "load_dayton",
    "load_titanic",
    "make_contagion",
    "make_interacting_signals",
    "make_simplicial_signals",
]
