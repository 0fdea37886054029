"""The warning for pairs whose means or scales, and not their triangles, rank the costs."""

import numpy as np

from ..._utils.typing import Floats
from ..._utils.warn import warn
from ...solver import CostList
from ...topology._indexing import faces_of
from ..checks import UnsuitedModelWarning
from ._formulas import roughness
from ._moments import FEWEST_SAMPLES, Moments, surveyed
from ._sources import Observed

#: So many of the cheapest triples are compared with a shuffled copy of their signals.
COMPARED = 20
#: They are no smoother than the copy if they keep this share of its cost.
AS_ROUGH = 0.7


def warn_of_uneven_pairs(
    pairs: Observed, kind: str, normalized: bool, triangles: CostList
) -> None:
    """Warn if the pairs differ, and shuffling each leaves the cheapest triples as cheap."""
    if pairs.n_samples < FEWEST_SAMPLES:
        return
    moments = Moments.of(surveyed(pairs), kind, robust=False)
    has_scales = not normalized and moments.scales_differ()
    has_means = moments.has_baselines and moments.centres.var() > moments.power / 4
    if not (has_means or has_scales):
        return
    cheapest = triangles.cheapest(COMPARED, needed=0).simplices
    faces = [pairs.rows(face) for face in faces_of(cheapest).swapaxes(0, 1)]
    rng = np.random.default_rng(0)
    shuffled = [rng.permuted(face, axis=1) for face in faces]
    if len(cheapest) and _mean_cost(faces, kind) >= AS_ROUGH * _mean_cost(shuffled, kind):
        warn(
            f"The pairs differ in their {'scales' if has_scales else 'means'}, and that "
            "decides which triangles are cheap: the cheapest stay so if shuffled. "
            'Use cost="likelihood" or "auto", which give each pair its own mean and variance.',
            UnsuitedModelWarning,
        )


def _mean_cost(faces: list[Floats], kind: str) -> float:
    present = ~np.isnan(sum(faces))
    return float(roughness(faces, kind, present).sum() / max(present.sum(), 1))
