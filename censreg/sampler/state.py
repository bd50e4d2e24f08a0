"""What a chain is given, what it carries from sweep to sweep, and what it keeps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..kernels.rows import OpenCells, Quadratic, open_cells, quadratic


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
    def regressors(self) -> Ints:
        return np.concatenate(
            [np.arange(1 + self.controls), self.known + np.arange(self.covariates)]
        )


@dataclass(frozen=True)
class Problem:
    """Standardised rows, with those that have a response first."""

    shape: Shape
    regressors: Ints
    observed: Floats  # 0 in the open cells
    cells: OpenCells
    weights: Floats  # of each row's response: 0 where it has none
    labelled: int
    incomplete: Ints  # the rows that have an open cell
    order: Ints  # where each row stood in the caller's arrays

    @classmethod
    def from_bounds(cls, shape: Shape, lower: Floats, upper: Floats) -> "Problem":
        unlabelled = np.isinf(lower[:, -1]) & np.isinf(upper[:, -1])
        order = np.argsort(unlabelled, kind="stable")
        labelled = int((~unlabelled).sum())
        lower, upper = lower[order], upper[order]
        lower[labelled:, -1] = upper[labelled:, -1] = 0.0
        cells = open_cells(lower, upper)
        return cls(
            shape=shape,
            regressors=shape.regressors,
            observed=np.where(lower < upper, 0.0, lower),
            cells=cells,
            weights=(np.arange(len(lower)) < labelled).astype(float),
            labelled=labelled,
            incomplete=np.flatnonzero(np.diff(cells.starts)),
            order=order,
        )


class Regression(NamedTuple):
    """y given (w, x), with the scales of its prior."""

    coefficients: Floats  # one per cell before the response, 0 where it is no regressor
    noise_variance: float
    beta_variance: float


class Covariates(NamedTuple):
    """x given w, with the scale of its prior."""

    gamma: Floats
    precision: Floats  # Omega^-1
    gamma_variance: float


class Parameters(NamedTuple):
    regression: Regression
    covariates: Covariates

    @classmethod
    def neutral(cls, shape: Shape) -> "Parameters":
        regression = Regression(np.zeros(shape.known + shape.modelled), 1.0, 1.0)
        gamma = np.zeros((shape.known, shape.modelled))
        return cls(regression, Covariates(gamma, np.eye(shape.modelled), 1.0))

    def quadratic(self) -> Quadratic:
        (coefficients, noise_variance, _), (gamma, precision, _) = self
        return quadratic(gamma, precision, coefficients, noise_variance**0.5)


class Draws(NamedTuple):
    """Standardised posterior draws. The axes start (chain, draw or kept, component)."""

    coefficients: Floats
    sigma: Floats
    gamma: Floats
    precision: Floats
    kept: Ints  # the draws at which gamma and precision were stored

    def merged(self, later: "Draws") -> "Draws":
        """This run and the next, of equal length, thinned by two."""
        count = self.sigma.shape[1]
        both = [np.concatenate(pair, axis=1) for pair in zip(self[:-1], later[:-1], strict=True)]
        kept = np.concatenate([self.kept, later.kept + count])[1::2]
        chosen = np.arange(1, 2 * count, 2)
        chosen[kept // 2] = kept
        coefficients, sigma = (part[:, chosen] for part in both[:2])
        gamma, precision = (np.ascontiguousarray(part[:, 1::2]) for part in both[2:])
        return Draws(coefficients, sigma, gamma, precision, kept // 2)

    def of_chains(self, chains: list[int]) -> "Draws":
        coefficients, sigma, gamma, precision = (part[chains] for part in self[:-1])
        return Draws(coefficients, sigma, gamma, precision, self.kept)

    def shuffled(self) -> list[tuple[int, int]]:
        """Every (chain, place among the kept), in an order whose prefixes are well spread."""
        golden_ratio = (1 + 5**0.5) / 2
        places = np.argsort(np.arange(len(self.kept)) * golden_ratio % 1).argsort()[::-1]
        return [(chain, int(place)) for place in places for chain in range(len(self.sigma))]

    def quadratic(self, chain: int, place: int) -> Quadratic:
        draw = self.kept[place]
        return quadratic(
            self.gamma[chain, place, 0],
            self.precision[chain, place, 0],
            self.coefficients[chain, draw, 0],
            self.sigma[chain, draw, 0],
        )
