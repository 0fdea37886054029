"""Smooth signals: the costs of Sarathchandran and Leus, and a Gaussian model of them.

`_formulas` holds the paper's costs. `_roughness` applies them to any `_sources` of signals,
and `_cost_list` finds the cheapest triples, in `_blocks` of `_grids`.

`_gaussian` is the model, on the `_moments` of each signal and a sparse `_precision`. From it
`_mean_field` gets the evidence on each simplex, `_posterior` the probabilities, and `_sizes`
the automatic sizes. On the chosen complex, `_fitted` scores, and imputes with a `_blend`.

The model's constants were chosen with the simulator, the currencies and the eight sets of
measured flows of docs/accuracy.md in view.
"""
