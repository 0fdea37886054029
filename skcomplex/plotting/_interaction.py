"""The picture that explains a triangle."""

from typing import Any

import numpy as np

from ..signals import written_out
from ..topology._names import as_rows, node_indices
from ._style import AS_TEXT, axes

#: Okabe and Ito's colours. The lines also differ in their markers or dashes.
COLOURS = [
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
    "#999999",
]
MARKERS, DASHES = "osD^vP*X", ("solid", "dashed", "dashdot", "dotted")


def plot_interaction(learner: Any, X0: Any, nodes: Any, ax: Any = None) -> Any:
    """Draw a target against one node, at a few values of another, with 95% bands.

    The lines are the fitted model's, with the other nodes at their means or their most
    common categories, and the covariates at their means. Under a filled triangle they are
    not parallel, on the scale of the model: for categories that is the log-odds, and for
    counts the logarithm.

    Parameters
    ----------
    learner : learner
        Fitted with an `Interaction` model.
    X0 : array or frame of shape (n_samples, n_nodes), or Signals
        Data as in `fit`. Its quantiles give the values at which numbers are shown.
    nodes : tuple of 3 names or positions
        The target, the node along the horizontal axis, and the node that tells the lines
        apart. That one is held at its 10th, 50th and 90th percentile, or at each category.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. A target of several categories shows the one that varies most.

    Examples
    --------
    >>> from skcomplex import JointSimplicialLearner
    >>> from skcomplex.datasets import load_titanic
    >>> from skcomplex.plotting import plot_interaction
    >>> people = load_titanic()
    >>> learner = JointSimplicialLearner(cost="auto").fit(people)
    >>> plot_interaction(learner, people, ("Survived", "Class", "Sex")).get_ylabel()
    'P(Survived = Yes)'
    """
    if not hasattr(learner, "_read_new"):
        raise TypeError(f"Expected a fitted learner, got {type(learner).__name__}.")
    signals, complex = learner._read_new(X0, None), learner.complex_
    if not hasattr(learner._fitted_model, "_profile"):
        raise ValueError(
            f'{learner.cost_!r} predicts no node from two others. Fit with cost="interaction".'
        )
    rows = as_rows([nodes], 3, "nodes")
    places = node_indices(rows, complex.n_nodes, complex.node_names, "nodes")[0].tolist()
    if len(set(places)) < 3:
        raise ValueError(f"nodes must be three different ones, got {nodes!r}.")
    target, along, held = (
        (complex.node_names or range(complex.n_nodes))[k] for k in places
    )
    profile = learner._fitted_model._profile(written_out(signals), *places)
    ax, ticks = axes(ax), profile.along.labels
    labels = profile.held.labels or [f"{value:.3g}" for value in profile.held.values]
    lines = []
    for number, (estimate, low, high) in enumerate(profile.curves.swapaxes(0, 1)):
        style = {"color": COLOURS[number], "linestyle": DASHES[number % len(DASHES)]}
        x = profile.along.values
        if ticks:
            x = np.arange(len(ticks)) + 0.04 * (number - (len(labels) - 1) / 2)
            ax.vlines(x, low, high, color=style["color"], alpha=0.3, linewidth=6)
            style["marker"] = MARKERS[number]
        else:
            ax.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
        lines += ax.plot(x, estimate, **style)
    if ticks:
        ax.set_xticks(range(len(ticks)), ticks, **AS_TEXT)
    earlier = f", {profile.lag} step(s) before" if profile.lag else ""
    ax.set_xlabel(f"{along}{earlier}", **AS_TEXT)
    shown = target if profile.state is None else f"P({target} = {profile.state})"
    ax.set_ylabel(str(shown), **AS_TEXT)
    legend = ax.legend(lines, [" "] * len(lines), title=f"{held}{earlier}", frameon=False)
    legend.get_title().set(**AS_TEXT)
    for text, label in zip(legend.get_texts(), labels):
        text.set(text=label, **AS_TEXT)
    return ax
