"""What a chain carries from sweep to sweep, in the notation of Svahn and Villani."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..kernels.rows import Forms, Rows, add_w_normals, quadratics


class BetaPrior(NamedTuple):
    """beta ~ N(means, D) in each component, on the cells of a row that are its regressors."""

    regressors: Ints
    means: Floats  # 0, or the coefficients that a mixture's components vary round
    variances: Floats  # the diagonal of D
    tau2: float  # the learnt variance of the covariates' coefficients, or of their `means`


class CovariatePrior(NamedTuple):
    """Omega ~ IW(A, kappa), and row r of Gamma ~ N(0, tau2[r] Omega), in each component."""

    A: Floats
    kappa: float
    tau2: Floats


class Covariates(NamedTuple):
    """Gamma and Omega, by component."""

    gamma: Floats
    precision: Floats  # Omega^-1
    root: Floats  # lower triangular, with root' root = Omega^-1
    log_det: Floats  # of the precision


class Grams(NamedTuple):
    """Z'Z by component, for rows z = (w, x, y). The parameters see the rows only through these.

    Diagonal components have less here: their responses' counts and residual sums of squares, and
    each column's count, sum and sum of squares.
    """

    regression: Floats  # each row counts by its response's weight
    covariates: Floats


class Diagonal(NamedTuple):
    """The constants of diagonal components, for the columns of (w, x) after its leading 1."""

    stand_ins: Floats  # (component, column): where the regression takes an open cell to be
    limits: Floats  # (column, place): the common limits, the usual one first, and then NaN
    gating: Mask  # the columns that say which component a row is in


class Intercepts(NamedTuple):
    """The groups' own, and their distribution."""

    values: Floats  # (group, cell of x or y)
    variance: float  # tau^2, of the response's
    covariance: Floats  # Psi, of the covariates'


@dataclass
class State:
    """A sweep changes it in place. The first axis of a parameter is the component's."""

    rows: Rows
    grams: Grams
    beta: Floats  # one per cell before the response, and 0 where that is no regressor
    sigma2: Floats
    covariates: Covariates
    beta_prior: BetaPrior
    covariate_prior: CovariatePrior
    shares: Floats
    w_normals: Floats  # a mixture's means and precisions of w: (component, 2, column)
    dropout: Floats  # a rate per cell of a row
    diagonal: Diagonal | None = None  # then `w_normals` holds x too, and `covariates` is empty
    intercepts: Intercepts | None = None

    def forms(self, rounding: Floats) -> Forms:
        """`rounding` is `Problem.rounding`."""
        gamma, precision, _, log_scale = self.covariates
        base, residual = quadratics(gamma, precision, self.beta, self.sigma2)
        if len(log_scale) > 1:
            log_scale = np.log(self.shares) + log_scale / 2 + add_w_normals(base, self.w_normals)
            diagonals = np.hstack([self.w_normals[:, 1], precision.diagonal(axis1=1, axis2=2)])
            log_scale -= diagonals @ rounding / 2
        return Forms(base, residual, log_scale, self.dropout)
