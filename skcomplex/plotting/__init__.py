"""Pictures of a complex, and of the evidence for it (extra ``plot``)."""

from ._cells import plot_cells
from ._complex import plot_complex
from ._evidence import plot_evidence
from ._interaction import plot_interaction
from ._selection import plot_size_path, plot_stability

__all__ = [
    "plot_cells",
    "plot_complex",
    "plot_evidence",
    "plot_interaction",
    "plot_size_path",
    "plot_stability",
]
