"""What a chain is given, what it carries from sweep to sweep, and what it keeps."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..kernels.rows import Bounds, Forms, OpenCells, Rows, open_cells, padded, quadratics

Link = Literal["identity", "probit", "logit"]


class Shape(NamedTuple):
    """A row is (1, controls, auxiliary | covariates, helpers | response).

    The first group is always known. Helpers are auxiliary variables with open cells: they are
    modelled like covariates, but do not enter the response's regression.
    """

    controls: int
    auxiliary: int
    covariates: int
    helpers: int

    @property
    def known(self) -> int:
        return 1 + self.controls + self.auxiliary

    @property
    def modelled(self) -> int:
        return self.covariates + self.helpers

    @property
    def size(self) -> int:
        return self.known + self.modelled + 1

    @property
    def regressors(self) -> Ints:
        return np.r_[: 1 + self.controls, self.known : self.known + self.covariates]


class Structure(NamedTuple):
    """Which model of the family is fitted."""

    link: Link = "identity"
    components: int = 1
    dropout: bool = False


@dataclass(frozen=True)
class Problem:
    """Standardised rows. A binary response comes as the side of 0 that its latent value is on."""

    shape: Shape
    structure: Structure
    lower: Floats
    upper: Floats
    # The spacing of each column's values. It keeps a component from collapsing onto one of them.
    grain: Floats

    @cached_property
    def labelled(self) -> Mask:
        return np.isfinite(self.lower[:, -1]) | np.isfinite(self.upper[:, -1])

    @cached_property
    def signs(self) -> Floats:
        """Of a binary response, and 0 where there is none."""
        return np.isfinite(self.lower[:, -1]).astype(float) - np.isfinite(self.upper[:, -1])

    @cached_property
    def regressors(self) -> Ints:
        return self.shape.regressors

    @cached_property
    def bounds(self) -> Bounds:
        """A row without a response has no such cell, and the logit link fills in its own."""
        lower, upper = padded(self.lower), padded(self.upper)
        closed, last = ~self.labelled | (self.structure.link == "logit"), self.shape.size - 1
        lower[closed, last] = upper[closed, last] = 0.0
        is_open = lower < upper
        return Bounds(lower, upper, is_open.sum(axis=1) > 0, np.flatnonzero(is_open.any(axis=0)))

    @cached_property
    def cells(self) -> OpenCells:
        return open_cells(self.bounds)

    @cached_property
    def can_drop(self) -> Mask:
        """The non-detects of x: the cells that may be dropouts."""
        cells = np.isinf(self.lower) & np.isfinite(self.upper)
        cells[:, -1] = False
        return cells

    @cached_property
    def detections(self) -> Ints:
        return np.isfinite(self.lower).sum(axis=0)

    def new_rows(self) -> Rows:
        """With 0 in the open cells."""
        values = padded(np.where(self.lower < self.upper, 0.0, self.lower))
        return Rows(values, np.zeros(len(values), np.int64), self.labelled.astype(float))


class Regression(NamedTuple):
    """y given (w, x) in each component, and the parameters of their prior."""

    coefficients: Floats  # one per cell before the response, 0 where it is no regressor
    noise_variance: Floats
    beta_variance: float
    # Of a mixture: the components' common coefficients, and their variance round those.
    centre: Floats
    intercept_spread: float
    slope_spreads: Floats


class Covariates(NamedTuple):
    """x given w in each component, and the parameters of their prior."""

    gamma: Floats
    precision: Floats  # Omega^-1
    root: Floats  # lower triangular, with root' root = Omega^-1
    log_det: Floats  # of the precision
    slope_variance: float
    intercept_variance: float
    row_variances: Floats  # of Gamma's rows
    scale: Floats  # Omega ~ IW(scale, df)
    df: float


class Parameters(NamedTuple):
    regression: Regression
    covariates: Covariates
    gates: Floats  # a mixture's means and precisions of w: (component, 2, column)
    shares: Floats
    dropout: Floats  # a rate per cell of a row

    @classmethod
    def neutral(cls, shape: Shape, count: int) -> "Parameters":
        coefficients, centre = np.zeros((count, shape.size - 1)), np.zeros(len(shape.regressors))
        gamma = np.zeros((count, shape.known, shape.modelled))
        precision = np.tile(np.eye(shape.modelled), (count, 1, 1))
        return cls(
            Regression(
                coefficients, np.ones(count), 1.0, centre, 1.0, np.full(len(centre) - 1, 0.01)
            ),
            Covariates(
                gamma,
                precision,
                precision,
                np.zeros(count),
                1.0,
                1.0,
                np.ones(shape.known),
                np.eye(shape.modelled),
                shape.modelled + 1.0,
            ),
            np.ones((count, 2, shape.known - 1)),
            np.full(count, 1 / count),
            np.zeros(shape.size),
        )

    def forms(self, grain: Floats | None = None) -> Forms:
        regression, covariates = self.regression, self.covariates
        base, residual = quadratics(
            covariates.gamma,
            covariates.precision,
            regression.coefficients,
            regression.noise_variance,
        )
        log_scale = covariates.log_det
        if len(log_scale) > 1:
            log_scale = np.log(self.shares) + log_scale / 2 + _add_gates(base, self.gates)
            if grain is not None:
                diagonals = covariates.precision.diagonal(axis1=1, axis2=2)
                log_scale -= np.hstack([self.gates[:, 1], diagonals]) @ rounding_variance(grain) / 2
        return Forms(base, residual, log_scale, self.dropout)


def _add_gates(base: Floats, gates: Floats) -> Floats:
    """Add sum_j precision_j (w_j - mean_j)^2 to each form. Returns the log of its constant."""
    means, precisions = gates[:, 0], gates[:, 1]
    places = np.arange(1, 1 + means.shape[1])
    base[:, places, places] += precisions
    base[:, 0, places] -= precisions * means
    base[:, places, 0] -= precisions * means
    base[:, 0, 0] += (precisions * means**2).sum(axis=1)
    return np.log(precisions).sum(axis=1) / 2


def rounding_variance(grain: Floats) -> Floats:
    """That of the error made in rounding each column of w and x to its grain."""
    return grain[1:-1] ** 2 / 12


class Draws(NamedTuple):
    """Standardised posterior draws. Their axes start (chain, draw or kept, component)."""

    coefficients: Floats
    sigma: Floats
    shares: Floats
    gamma: Floats
    precision: Floats
    gates: Floats
    dropout: Floats  # it has no component
    kept: Ints  # the draws at which the last four were stored

    def merged(self, later: "Draws") -> "Draws":
        """This run and the next, of equal length, thinned by two."""
        count = self.sigma.shape[1]
        both = [np.concatenate(pair, axis=1) for pair in zip(self[:-1], later[:-1], strict=True)]
        kept = np.concatenate([self.kept, later.kept + count])[1::2]
        chosen = np.arange(1, 2 * count, 2)
        chosen[kept // 2] = kept
        parts = [part[:, chosen] for part in both[:3]] + [part[:, 1::2] for part in both[3:]]
        return Draws._make([*map(np.ascontiguousarray, parts), kept // 2])

    def of_chains(self, chains: list[int]) -> "Draws":
        return Draws._make([*(part[chains] for part in self[:-1]), self.kept])

    def shuffled(self) -> list[tuple[int, int]]:
        """Every (chain, place among the kept), in an order whose prefixes are well spread."""
        golden_ratio = (1 + 5**0.5) / 2
        places = np.argsort(np.arange(len(self.kept)) * golden_ratio % 1).argsort()[::-1]
        return [(chain, int(place)) for place in places for chain in range(len(self.sigma))]

    def forms(self, chain: int, place: int) -> Forms:
        draw, precision = self.kept[place], self.precision[chain, place]
        base, residual = quadratics(
            self.gamma[chain, place],
            precision,
            self.coefficients[chain, draw],
            self.sigma[chain, draw] ** 2,
        )
        log_scale = np.log(self.shares[chain, draw]) + np.linalg.slogdet(precision)[1] / 2
        if len(log_scale) > 1:
            log_scale += _add_gates(base, self.gates[chain, place])
        return Forms(base, residual, log_scale, self.dropout[chain, place])
