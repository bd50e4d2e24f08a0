"""A pool: its chains by recipe, their blend, and the way from new rows to mixtures of normals."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ...arrays import Floats, Ints
from ...kernels.prediction.mixtures import Normals
from ...project.section import Section
from ...sampler.responses.kind import ResponseKind
from ...threads import in_order
from .blend import Blend, Blended, blended
from .limits import Limits
from .marks import Marks
from .members import Answerer, Members

_ROWS_PER_PIECE = 256
_NEGLIGIBLE_WEIGHT = 2e-5


class Part(Section):
    """What a saved model says of one recipe's chains."""

    name: str
    marks: bool


@dataclass(frozen=True)
class Pool:
    kind: ResponseKind
    parts: list[Part]
    members: list[Members]  # of each part
    marks: Marks
    limits: Limits  # of the columns without the marks
    blend: Blend

    @cached_property
    def recipes(self) -> Ints:
        """Each chain's place among the parts."""
        return np.arange(len(self.parts)).repeat([len(each.sizes) for each in self.members])

    @cached_property
    def _answerers(self) -> list[Answerer]:
        pairs = zip(self.parts, self.members, strict=True)
        return [Answerer(members, self.limits_of(part), self.kind) for part, members in pairs]

    def limits_of(self, part: Part) -> Limits:
        return self.limits.after(len(self.marks.loadings) * part.marks)

    def answers(self, lower: Floats, upper: Floats) -> Floats:
        """Of every chain, for the bounds of (w, x)."""
        plain = np.ascontiguousarray(lower), np.ascontiguousarray(upper)
        marked = self.marks.added_to(*plain) if any(part.marks for part in self.parts) else plain
        pairs = zip(self.parts, self._answerers, strict=True)
        each = [answerer(*(marked if part.marks else plain)) for part, answerer in pairs]
        return np.concatenate(each, axis=2)

    def pieces(self, lower: Floats, upper: Floats, n_jobs: int | None) -> Iterator[Normals]:
        """For a binary response, each row has one normal, whose probit is the row's chance."""

        def piece(first: int) -> Normals:
            rows = slice(first, first + _ROWS_PER_PIECE)
            made = blended(self.blend, self.recipes, self.answers(lower[rows], upper[rows]))
            return _as_chances(made) if self.kind.is_binary else _as_normals(made)

        return in_order(piece, range(0, max(len(lower), 1), _ROWS_PER_PIECE), n_jobs)


def _as_normals(made: Blended) -> Normals:
    kept = made.weights > _NEGLIGIBLE_WEIGHT
    kept[:, -2:] = True
    weights = made.weights * kept
    weights /= weights.sum(axis=1, keepdims=True)
    starts = np.r_[0, kept.sum(axis=1).cumsum()]
    return Normals(starts, weights[kept], made.means[kept], np.sqrt(made.variances[kept]))


def _as_chances(made: Blended) -> Normals:
    chances = (made.weights * ndtr(made.means / np.sqrt(made.variances))).sum(axis=1)
    ones = np.ones(len(chances))
    return Normals(np.arange(len(ones) + 1), ones, ndtri(chances.clip(1e-12, 1 - 1e-12)), ones)
