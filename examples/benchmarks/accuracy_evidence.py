"""Whether the weights and the probabilities in `summary` can be believed."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib import pyplot
from report import header, quietly, row, run

from skcomplex import JointSimplicialLearner
from skcomplex.datasets import (
    make_contagion,
    make_interacting_signals,
    make_simplicial_signals,
)

#: For each kind of data: its cost, and what draws it.
KINDS = {
    "spins, 1,000 draws": ("interaction", make_interacting_signals, {"n_samples": 1000}),
    "spins, 200 draws": ("interaction", make_interacting_signals, {"n_samples": 200}),
    "epidemic, 2,000 steps": ("contagion", make_contagion, {"spread": 0.6}),
    "epidemic, 300 steps": (
        "contagion",
        make_contagion,
        {"spread": 0.6, "n_samples": 300},
    ),
    "noisy flows": ("likelihood", make_simplicial_signals, {"noise": 0.3}),
}
BINS = [0, 0.05, 0.3, 0.5, 0.7, 0.95, 1]


def with_truth(kind: str, seed: int) -> pd.DataFrame:
    """Return one fit's summaries, with the planted weights and which simplices are true."""
    cost, draw, options = KINDS[kind]
    data, tables = draw(30, **options, random_state=seed), []
    learner = JointSimplicialLearner(cost=cost).fit(data.X0, data.get("X1"))
    for order, level in enumerate(("edge", "triangle"), start=1):
        nodes = [f"node_{place}" for place in range(order + 1)]
        truth = pd.DataFrame(data[f"{level}s"], columns=nodes)
        truth["planted"] = data.get(f"{level}_weights", 1.0)
        table = learner.summary(order, rejected=True).merge(truth, how="left")
        tables.append(table.assign(order=order, seed=seed, true=table.planted.notna()))
    return pd.concat(tables)


def correlation(table: pd.DataFrame) -> float:
    """Return the mean, over the draws, of the correlation on the true selected simplices."""
    draws = table[table.true & table.selected].groupby("seed")
    return np.nanmean([draw.weight.corr(draw.planted) for _, draw in draws])


def evidence(options: argparse.Namespace) -> None:
    """Thirty nodes; edges / triangles. Calibration is for probabilities above 0.5."""
    header(
        "Data", "Weights against planted", "Mean probability", "Share true", "Below 0.5"
    )
    figure, axes = pyplot.subplots(1, 2, figsize=(8, 3.8), layout="constrained")
    for kind, marker in zip(KINDS, "osD^x"):
        fits = (delayed(quietly)(with_truth, kind, seed) for seed in range(options.draws))
        cells = []
        for ax, (_, table) in zip(axes, pd.concat(Parallel(-1)(fits)).groupby("order")):
            likely = table[table.probability > 0.5]
            cells.append(
                [
                    quietly(correlation, table),
                    likely.probability.mean(),
                    likely.true.mean(),
                    table[table.probability <= 0.5].true.mean(),
                ]
            )
            bins = table.groupby(pd.cut(table.probability, BINS), observed=True)
            means = bins[["probability", "true"]].mean()[bins.size() >= 10]
            ax.plot(means.probability, means.true, marker=marker, label=kind)
        row(kind, [np.transpose(cells)], digits=3)
    for ax, title in zip(axes, ("edges", "triangles")):
        ax.plot([0, 1], [0, 1], color="black", linestyle="dotted")
        ax.set(title=title, xlabel="probability", ylabel="share that is true")
    axes[0].legend(fontsize=8)
    figure.savefig(options.figure, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path, default="reliability.png")
    run([evidence], parser)
