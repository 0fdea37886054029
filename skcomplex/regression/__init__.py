"""Generalised linear models on plain arrays, independent of simplices. Nothing is public."""

from ._bases import Curve, contrasts, helmert, normal_scores, tensor_product
from ._families import Family, Gaussian, Logistic, Multinomial, NegativeBinomial
from ._fitting import Fit, Quadratic, linear_predictors, regress
from ._multiplicity import benjamini_hochberg
from ._stepwise import stepwise
from ._terms import Terms
from ._tests import (
    Statistics,
    design_effect,
    equivalent_z,
    robust_covariance,
    term_statistics,
    two_sided_p,
    with_likelihood_ratios,
)
