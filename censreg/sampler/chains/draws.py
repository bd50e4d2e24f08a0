"""The draws that chains keep."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...kernels.rows import Forms, add_w_normals, quadratics
from ..problem import Shape


class GroupDraws(NamedTuple):
    """Those of `state.Intercepts`."""

    sd: Floats  # (chain, draw)
    covariance: Floats  # (chain, kept, p, p)
    intercepts: Floats  # (chain, kept, group, cell of x or y)

    @staticmethod
    def shapes(shape: Shape, chains: int, draws: int, kept: int, groups: int) -> list[Any]:
        p = shape.modelled
        return [(chains, draws), (chains, kept, p, p), (chains, kept, groups, p + 1)]


class Draws(NamedTuple):
    """Standardised posterior draws. Their axes start (chain, draw or kept, component)."""

    coefficients: Floats
    sigma: Floats
    shares: Floats
    gamma: Floats
    precision: Floats
    w_normals: Floats
    dropout: Floats  # it has no component
    kept: Ints  # the draws at which the last four were stored
    groups: GroupDraws | None = None

    @property
    def parameters(self) -> tuple[Floats, ...]:
        """The fields before `kept`."""
        return self[:7]

    @staticmethod
    def shapes(
        shape: Shape, chains: int, draws: int, kept: int, components: int, diagonal: bool = False
    ) -> list[Any]:
        """Of the `parameters`. Diagonal components hold all of (w, x) in `w_normals`."""
        each, thinned = (chains, draws, components), (chains, kept, components)
        r, p = shape.known, shape.modelled
        q = 0 if diagonal else p
        by_kept = [(*thinned, r, q), (*thinned, q, q), (*thinned, 2, r - 1 + p - q)]
        return [(*each, r + p), each, each, *by_kept, (chains, kept, shape.size)]

    def merged(self, later: "Draws", share: float) -> "Draws":
        """Half of the draws of this run and the next, which made that share of their sweeps."""
        count = self.sigma.shape[1]
        stored = np.concatenate([self.kept, later.kept + count])
        places, others = _half(len(self.kept), share), np.setdiff1d(np.arange(2 * count), stored)
        chosen = np.union1d(stored[places], others[_half(count - len(self.kept), share)])

        def picked(runs: Iterable[tuple[Floats, Floats]], by_draw: int) -> Iterator[Floats]:
            for field, pair in enumerate(runs):
                yield np.concatenate(pair, axis=1).take(chosen if field < by_draw else places, 1)

        parts = picked(zip(self.parameters, later.parameters, strict=True), 3)
        groups = None
        if self.groups and later.groups:
            groups = GroupDraws(*picked(zip(self.groups, later.groups, strict=True), 1))
        return Draws._make([*parts, np.searchsorted(chosen, stored[places]), groups])

    def with_matrices(self) -> "Draws":
        """Diagonal components as full ones."""
        r = self.gamma.shape[-2]
        means, precisions = np.moveaxis(self.w_normals[..., r - 1 :], -2, 0)
        if not means.size:
            return self
        gamma = np.eye(r, 1) * means[..., None, :]
        precision = np.eye(means.shape[-1]) * precisions[..., None, :]
        return self._replace(
            gamma=gamma, precision=precision, w_normals=self.w_normals[..., : r - 1]
        )

    def of_chains(self, chains: list[int]) -> "Draws":
        groups = self.groups and GroupDraws(*(part[chains] for part in self.groups))
        return Draws._make([*(part[chains] for part in self.parameters), self.kept, groups])

    def of_group(self, group: int) -> "Draws":
        """The model without groups that a row of this one follows. A new group is -1."""
        if not self.groups:
            return self
        sd, covariance, intercepts = self.groups
        if group < 0:
            precision: Any = np.linalg.inv(np.linalg.inv(self.precision) + covariance[:, :, None])
            sigma = np.hypot(self.sigma, sd[..., None])
            return self._replace(sigma=sigma, precision=precision, groups=None)
        coefficients, gamma = self.coefficients.copy(), self.gamma.copy()
        coefficients[:, self.kept, 0, 0] += intercepts[:, :, group, -1]
        gamma[:, :, 0, 0] += intercepts[:, :, group, :-1]
        return self._replace(coefficients=coefficients, gamma=gamma, groups=None)

    def shuffled(self) -> list[tuple[int, int]]:
        """Every (chain, place among the kept), in an order whose prefixes are well spread."""
        golden_ratio = (1 + 5**0.5) / 2
        places = np.argsort(np.arange(len(self.kept)) * golden_ratio % 1).argsort()[::-1]
        return [(chain, int(place)) for place in places for chain in range(len(self.sigma))]

    def forms(self, chain: int, place: int) -> Forms:
        draw, precision = self.kept[place], self.precision[chain, place]
        beta, sigma2 = self.coefficients[chain, draw], self.sigma[chain, draw] ** 2
        base, residual = quadratics(self.gamma[chain, place], precision, beta, sigma2)
        log_scale = np.log(self.shares[chain, draw]) + np.linalg.slogdet(precision)[1] / 2
        if len(log_scale) > 1:
            log_scale += add_w_normals(base, self.w_normals[chain, place])
        return Forms(base, residual, log_scale, self.dropout[chain, place])


def evenly(count: int, among: int) -> Ints:
    """Places that end at the last."""
    return (np.arange(1, count + 1) * among + count // 2) // max(count, 1) - 1


def _half(count: int, share: float) -> Ints:
    """Of two runs of `count` places each, with that share from the second."""
    late = round(share * count)
    return np.concatenate([evenly(count - late, count), count + evenly(late, count)])
