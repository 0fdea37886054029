"""Smooth signals: the costs of Sarathchandran and Leus, and a Gaussian model of them.

`_formulas` holds the paper's costs. `_roughness` applies them to any `_sources` of signals,
and `_cost_list` finds the cheapest triples, in `_blocks` of `_grids`.

`_gaussian` is the model, on the `_moments` of each signal and a sparse `_precision`. From it
`_mean_field` gets the evidence on each simplex, `_posterior` the probabilities, and `_sizes`
the automatic sizes. The model sees only the `_usable` signals, with their part in the
`_null_space` capped. `_ranking` warns if the paper's costs disagree with it.

On the chosen complex, `_fitted` scores. Its `_predictor` imputes by `_conditional` means
under a `_blend` of covariances, within the training `_ranges`, and by `_conservation`.

The model's constants were chosen with the simulators of docs/benchmarks.md, the currencies and
the ten sets of flows of docs/accuracy.md in view.
"""
