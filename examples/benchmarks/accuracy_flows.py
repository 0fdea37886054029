"""Measured flows: triangles, filling in and filtering, beside shuffled copies and baselines.

Needs the extra ``benchmarks``.
"""

import argparse
import time

import numpy as np
from report import header, load, quietly, row, run
from scipy.signal import lfilter
from sklearn.covariance import LedoitWolf
from sklearn.utils import Bunch

from skcomplex import JointSimplicialLearner as Joint
from skcomplex import Signals
from skcomplex.datasets import make_simplicial_signals
from skcomplex.impute import SimplicialImputer
from skcomplex.metrics import simplex_f1

SETS = "power drifters bike trade trade_undirected football nfl grid water roads".split()  # noqa: SIM905


def signals_of(data: Bunch, X1: np.ndarray) -> Signals:
    """Return values on the pairs of a data set."""
    oriented = bool(data.oriented)
    return Signals(
        None, X1, pairs=data.pairs, oriented=oriented, allow_nan=True, node_axis=1
    )


def ledoit_wolf(train: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """Return the conditional means under Ledoit and Wolf's covariance."""
    means = np.nan_to_num(np.nanmean(train, axis=0))
    covariance = LedoitWolf().fit(np.nan_to_num(train - means)).covariance_
    filled = holes - means
    for sample, out in zip(filled, np.isnan(holes)):
        given = np.linalg.solve(covariance[~out][:, ~out], sample[~out])
        sample[out] = covariance[out][:, ~out] @ given
    return filled + means


def triangles(options: argparse.Namespace) -> None:
    """Triangles on each set / with each pair shuffled, and the seconds that "auto" takes."""
    header("Data", "raw", "auto", "Seconds")
    for name in SETS:
        if data := load(options, f"flows/{name}"):
            copies = data.X1, np.random.default_rng(0).permuted(data.X1, axis=0)
            cells = []
            for cost in "raw", "auto":
                began = time.perf_counter()
                fits = [Joint(cost=cost).fit(signals_of(data, X1)) for X1 in copies]
                cells.append([len(fit.triangles_) for fit in fits])
            seconds = (time.perf_counter() - began) / 2
            counts = " | ".join(f"{real} / {shuffled}" for real, shuffled in cells)
            print(f"| {name} | {counts} | {seconds:.1f} |", flush=True)


def errors_on(data: Bunch) -> np.ndarray:
    """Return mean squared errors over those of the trivial answer."""
    rng = np.random.default_rng(0)
    train, test = data.X1[data.train], data.X1[~data.train]
    hidden = (rng.random(test.shape) < 0.2) & ~np.isnan(test)
    holes = np.where(hidden, np.nan, test)
    imputers = SimplicialImputer(), SimplicialImputer(Joint(C2=0, cost="auto"))
    guesses = [
        imputer.fit(signals_of(data, train)).transform(signals_of(data, holes)).X1
        for imputer in imputers
    ]
    guesses += [ledoit_wolf(train, holes), np.nan_to_num(np.nanmean(train, axis=0))]
    *errors, of_mean = (np.linalg.norm((guess - test)[hidden]) for guess in guesses)
    ratios = [error / of_mean for error in errors]
    for share in 0.1, 0.5:
        deviation = np.sqrt(np.nanmean(np.nanvar(train, axis=0)))
        noise = share * deviation * rng.normal(size=test.shape)
        filtered = imputers[0].learner_.denoise(signals_of(data, test + noise)).X1
        known = ~np.isnan(test)
        ratios.append(
            np.linalg.norm((filtered - test)[known]) / np.linalg.norm(noise[known])
        )
    return np.square(ratios)


def filling_in(options: argparse.Namespace) -> None:
    """A fifth of the later cells hidden, over each pair's mean; and noise left by denoise."""
    header("Data", "Imputer", "No triangles", "Ledoit-Wolf", "Noise 0.1", "Noise 0.5")
    results = []
    for name in SETS:
        if data := load(options, f"flows/{name}"):
            results.append(errors_on(data)[:, None])
            row(name, results[-1:])
    if results:
        row("mean", results)


def nothing_to_find(options: argparse.Namespace) -> None:
    """The most triangles in any draw of independent pairs: 20 nodes, 100 samples."""
    rng, shape = np.random.default_rng(0), (100, 190)
    kinds = {
        "unequal means": lambda: rng.normal(rng.normal(0, 3, 190), size=shape),
        "unequal scales": lambda: rng.normal(0, rng.lognormal(0, 0.25, 190), shape),
        "autocorrelation 0.9": lambda: lfilter([1], [1, -0.9], rng.normal(size=shape), 0),
        "t(3) tails": lambda: rng.standard_t(3, shape),
        "95% zeros": lambda: rng.normal(size=shape) * (rng.random(shape) < 0.05),
    }
    header("Pairs", "raw", "auto")
    for name, draw in kinds.items():
        draws = [
            Signals(None, draw(), oriented=bool(k % 2), node_axis=1)
            for k in range(options.draws)
        ]
        most = [
            [max(len(Joint(cost=cost).fit(signals).triangles_) for signals in draws)]
            for cost in ("raw", "auto")
        ]
        row(name, [most], digits=0)


def uneven(options: argparse.Namespace) -> None:
    """F1 of planted triangles on 20 nodes, if each pair has its own mean and scale."""
    header("Scales", "raw", "auto")
    for least in 1, 0.5:
        scores = []
        for seed in range(options.draws):
            rng = np.random.default_rng(seed)
            data = make_simplicial_signals(20, n_edge_samples=100, random_state=seed)
            X1 = data.X1 * rng.uniform(least, 2, 190) + rng.normal(0, 3, 190)
            signals = Signals(None, X1, node_axis=1)
            fits = [Joint(cost=cost).fit(signals) for cost in ("raw", "auto")]
            scores.append([[simplex_f1(data.triangles, fit.triangles_)] for fit in fits])
        row(f"from {least} to 2", scores)


if __name__ == "__main__":
    parts = [triangles, filling_in, nothing_to_find, uneven]
    quietly(run, parts, argparse.ArgumentParser(description=__doc__))
