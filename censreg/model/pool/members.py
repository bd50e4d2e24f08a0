"""The chains of one recipe, each reduced to its posterior means, and their answers for new rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...kernels.diagonal.densities import table_of
from ...kernels.normals import sequential
from ...kernels.prediction import members as kernels
from ...kernels.rows import Forms, add_w_normals, quadratics
from ...kernels.simd import WIDTH, padded
from ...sampler.responses.kind import ResponseKind
from .limits import Limits

PLACES = 8  # a chain answers with this many of its components, at the most
# Proposals of a row's censored cells. A mixture's chains differ by far more than the error of two
# roughly tilted ones. Chains of one component hardly differ, so theirs must be precise.
_TRIES, _TRIES_ALONE = 2, 16


class Members(NamedTuple):
    """The first axis is the chain's in the first three, and the component's in the rest."""

    sizes: Ints
    dropout: Floats
    gating: Floats  # 1 for a column that says which diagonal component a row is in, else 0
    shares: Floats
    coefficients: Floats
    sigma: Floats
    gamma: Floats  # empty in diagonal components, as is the next
    precision: Floats
    w_normals: Floats

    @classmethod
    def joined(cls, parts: "Sequence[Members]") -> "Members":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    @property
    def is_diagonal(self) -> bool:
        return not self.precision.size

    def of_chain(self, chain: int) -> "Members":
        first = self.sizes[:chain].sum()
        own, components = slice(chain, chain + 1), slice(first, first + self.sizes[chain])
        return Members._make([*(p[own] for p in self[:3]), *(p[components] for p in self[3:])])

    def forms(self) -> Forms:
        """Of one chain with full covariances."""
        base, residual = quadratics(self.gamma, self.precision, self.coefficients, self.sigma**2)
        log_scale = np.log(self.shares) + np.linalg.slogdet(self.precision)[1] / 2
        return Forms(
            base, residual, log_scale + add_w_normals(base, self.w_normals), self.dropout[0]
        )

    def stand_ins(self, limits: Limits) -> Floats:
        return np.fmax(self.w_normals[:, 0], limits.common[:, 0])


class Answerer:
    """`limits` are those of the columns that these members see."""

    def __init__(self, members: Members, limits: Limits, kind: ResponseKind, seed: int = 0) -> None:
        sizes, self.chains = members.sizes, len(members.sizes)
        self.is_diagonal, self.added_variance = members.is_diagonal, kind.latent_variance - 1
        if self.is_diagonal:
            self.limits = limits
            self.starts, rates = np.r_[0, sizes.cumsum()], members.dropout[:, 1:-1].repeat(sizes, 0)
            self.table = table_of(
                np.log(members.shares), members.w_normals, rates, members.coefficients,
                members.sigma**2, members.stand_ins(limits), members.gating.repeat(sizes, 0) > 0,
                limits.common, limits.reach,
            )  # fmt: skip
            return
        # Eight components at a time share their dropout rates, so mixtures that have some stay
        # apart. Chains of one component hardly differ, and take their mean.
        forms = [members.of_chain(chain).forms() for chain in range(self.chains)]
        lanes, rates = np.array([padded(size) for size in sizes]), members.dropout
        if sizes.max() == 1 or not rates.any():
            lanes, rates = sizes, np.broadcast_to(rates.mean(axis=0), rates.shape)
            forms = [Forms._make(map(np.concatenate, zip(*forms, strict=True)))]
        stacks = (sequential.stacked(*each[:3]) for each in forms)
        self.stack = sequential.Stack(*map(np.concatenate, zip(*stacks, strict=True)))
        self.starts = np.r_[0, lanes.cumsum()]
        self.rates = rates.repeat(lanes, axis=0)[::WIDTH].copy()
        self.stream = np.random.SeedSequence(seed).generate_state(4 * WIDTH, np.uint64)
        self.effort = (_TRIES, True) if sizes.max() > 1 else (_TRIES_ALONE, False)

    def __call__(self, lower: Floats, upper: Floats) -> Floats:
        """As `kernels.members` has them, for the bounds of (w, x)."""
        answers = np.empty((3, len(lower), self.chains, PLACES))
        if self.is_diagonal:
            lower, upper = self.limits.coarsened(lower, upper)
            kernels.of_diagonal(self.table, self.starts, lower, upper, answers)
        else:
            given = self.stack, self.rates, self.starts, self.stream, *self.effort
            kernels.of_full(*given, lower, upper, answers)
        answers[2] += self.added_variance
        return answers
