"""The warning for pairs whose means or scales, and not their triangles, rank the costs."""

import numpy as np

from ..._utils.typing import Floats
from ..._utils.warn import warn
from ...solver import CostList
from ...topology._indexing import faces_of
from .._base import UnsuitedModelWarning
from ._formulas import roughness
from ._moments import CLEAR_Z, FEWEST_SAMPLES, Moments, surveyed, worth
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
    has_scales = not normalized and _scales_differ(moments)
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


def _scales_differ(moments: Moments) -> bool:
    """Tell whether the louder signals differ by more than chance. Triangles only quieten."""
    loud, loudest = np.quantile(moments.variances, [0.75, 0.95])
    n_samples = np.maximum(np.median(moments.counts) * worth(moments.persistence), 1)
    # Those quantiles of a normal distribution lie one deviation apart.
    return bool(loudest > loud * np.exp(CLEAR_Z / 2 * np.sqrt(2 / n_samples)))


def _mean_cost(faces: list[Floats], kind: str) -> float:
    present = ~np.isnan(sum(faces))
    return float(roughness(faces, kind, present).sum() / max(present.sum(), 1))
