"""The posterior to be sampled: standardised rows, a model of the family, and a prior."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Mask
from ..kernels.rows import Bounds, OpenCells, Rows, grams, open_cells, padded
from .prior import Prior
from .responses import KINDS
from .responses.kind import ResponseKind
from .state import Grams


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
    """Which model of the family is fitted. The default is the paper's."""

    kind: ResponseKind = KINDS["identity"]
    components: int = 1
    dropout: bool = False
    diagonal: bool = False  # each component's Omega


@dataclass(frozen=True)
class Problem:
    """A binary response comes as the side of 0 that its latent value is on."""

    shape: Shape
    structure: Structure
    lower: Floats
    upper: Floats
    # The spacing of each column's values. It keeps a component from collapsing onto one of them.
    grain: Floats
    prior: Prior = field(default_factory=Prior)
    # One component may have either of these.
    groups: Ints | None = None  # each row's, numbered from 0: they get random intercepts
    sample_weights: Floats | None = None  # how often each row counts in the parameters' draws

    @cached_property
    def members(self) -> sparse.csr_array:
        """It sums rows by group."""
        assert self.groups is not None
        rows = np.arange(len(self.groups))
        return sparse.csr_array((np.ones(len(rows)), (self.groups, rows)))

    @property
    def group_count(self) -> int:
        return 0 if self.groups is None else self.members.shape[0]

    @property
    def has_plain_rows(self) -> bool:
        """Whether they are independent, and count alike."""
        return self.groups is None and self.sample_weights is None

    @cached_property
    def labelled(self) -> Mask:
        return np.isfinite(self.lower[:, -1]) | np.isfinite(self.upper[:, -1])

    @cached_property
    def signs(self) -> Floats:
        """Of a binary response, and 0 where there is none."""
        return np.isfinite(self.lower[:, -1]).astype(float) - np.isfinite(self.upper[:, -1])

    @cached_property
    def rounding(self) -> Floats:
        """The variance of rounding each column of w and x to its grain. Only mixtures need it."""
        return self.grain[1:-1] ** 2 / 12 * (self.structure.components > 1)

    @cached_property
    def bounds(self) -> Bounds:
        """A row without a response has no such cell to draw."""
        lower, upper = padded(self.lower), padded(self.upper)
        closed, last = ~self.labelled | self.structure.kind.fills_its_cell, self.shape.size - 1
        lower[closed, last] = upper[closed, last] = 0.0
        is_open = lower < upper
        return Bounds(lower, upper, is_open.sum(axis=1) > 0, np.flatnonzero(is_open.any(axis=0)))

    @cached_property
    def cells(self) -> OpenCells:
        return open_cells(self.bounds)

    @cached_property
    def one_sided(self) -> Mask:
        """The cells of (w, x) that are left- or right-censored."""
        return np.isinf(self.lower[:, :-1]) != np.isinf(self.upper[:, :-1])

    @cached_property
    def can_drop(self) -> Mask:
        """The non-detects of x: the cells that may be dropouts."""
        cells = np.isinf(self.lower) & np.isfinite(self.upper)
        cells[:, -1] = False
        return cells

    @cached_property
    def detections(self) -> Floats:
        return self.counted(np.isfinite(self.lower))

    def counted(self, cells: Mask) -> Floats:
        """By column."""
        return cells.sum(axis=0) if self.sample_weights is None else self.sample_weights @ cells

    @property
    def has_only_cells(self) -> bool:
        """Whether a row's open cells are all that is unknown about it."""
        return self.structure.components == 1 and not self.structure.kind.weighs_rows

    def grams(self, rows: Rows) -> Grams:
        (values, components, weights), size = rows, self.shape.size
        count = self.structure.components
        if self.sample_weights is not None:
            values = values * np.sqrt(self.sample_weights)[:, None]
        if self.structure.kind.weighs_rows:
            weighted = values * np.sqrt(weights)[:, None]
            return Grams(*(grams(z, components, count, size) for z in (weighted, values)))
        if self.labelled.all():
            return Grams(gram := grams(values, components, count, size), gram)
        both = grams(values, components + count * ~self.labelled, 2 * count, size)
        return Grams(both[:count], both[:count] + both[count:])
