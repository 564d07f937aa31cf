"""Fit latent Gaussian models by the Laplace approximation, on sparse matrices.

A `Model` joins parameters (`Real`, `Positive`, `Correlation`), blocks of effects (`iid`,
`random_walk`, `ar1`, `p_spline`, `matern`, `Coefficients`) and terms of a likelihood (`Term`,
`GroupedTerm`). Importing this package puts JAX in 64-bit mode, and unless JAX has a compilation
cache already, gives it one in the user's cache folder.
"""

from lib.laplace.fit import Estimate, Fit
from lib.laplace.mesh import Mesh, spline_basis
from lib.laplace.model import Evaluation, Model
from lib.laplace.parameters import Correlation, Positive, Real
from lib.laplace.priors import Coefficients, Prior, ar1, iid, matern, p_spline, random_walk
from lib.laplace.terms import GroupedTerm, Term

__all__ = [
    "Coefficients",
    "Correlation",
    "Estimate",
    "Evaluation",
    "Fit",
    "GroupedTerm",
    "Mesh",
    "Model",
    "Positive",
    "Prior",
    "Real",
    "Term",
    "ar1",
    "iid",
    "matern",
    "p_spline",
    "random_walk",
    "spline_basis",
]
