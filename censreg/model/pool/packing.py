"""A pool as the JSON and the arrays of a saved model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import AnyArray
from ...sampler.problem import Shape
from ..design.standardise import Design
from .blend import Blend
from .limits import Limits
from .marks import Marks
from .members import Members
from .pool import Part, Pool

# The stored name of each field of `Limits` and `Marks`, and of `Members`.
_SHARED = ("limits", "reach", "span", "mark_limits", "marks")
_FIELDS = (
    "sizes", "dropout", "gating", "shares", "coefficients", "sigma", "gamma", "precision",
    "normals",
)  # fmt: skip


def packed(pool: Pool) -> tuple[dict[str, Any], dict[str, AnyArray]]:
    header = {"parts": [part.model_dump() for part in pool.parts], "blend": pool.blend.model_dump()}
    shared = zip(_SHARED, (*pool.limits, *pool.marks), strict=True)
    arrays: dict[str, AnyArray] = dict(shared)
    for place, members in enumerate(pool.members):
        for name, values in zip(_FIELDS, members, strict=True):
            is_single = values.dtype == float and (values.astype(np.float32) == values).all()
            arrays[f"{place}/{name}"] = values.astype(np.float32) if is_single else values
    return header, {f"pool/{name}": values for name, values in arrays.items()}


def unpacked(header: dict[str, Any], array: Callable[[str], AnyArray], design: Design) -> Pool:
    """Compiled code checks no index, so anything inconsistent raises a ValueError here."""
    parts, blend = [Part(**part) for part in header["parts"]], Blend(**header["blend"])
    members = [Members(*(array(f"pool/{k}/{name}") for name in _FIELDS)) for k in range(len(parts))]
    shared = [array(f"pool/{name}") for name in _SHARED]
    limits, marks = Limits(*shared[:3]), Marks(*shared[3:])
    size, added = design.shape.size, len(marks.loadings)
    marked = design.shape._replace(controls=design.shape.controls + added)
    fits = [
        len(blend.weights) == len(blend.powers) == len(parts) > 0,
        len(blend.tail_shares) == len(blend.tail_widths) == 2,
        limits.common.ndim == 2 and len(limits.common) == size - 2 and limits.common.size,
        limits.reach.shape == limits.span.shape == (size - 2, 2),
        marks.limits.shape == (size - 1,) and marks.loadings.shape == (added, 2 * size - 1),
        *(
            _fit(m, marked if p.marks else design.shape)
            for p, m in zip(parts, members, strict=True)
        ),
    ]
    if not all(fits):
        raise ValueError("its pool does not fit its columns")
    return Pool(design.kind, parts, members, marks, limits, blend)


def _fit(members: Members, shape: Shape) -> bool:
    chains, count, r, p = len(members.sizes), members.sizes.sum(), shape.known, shape.modelled
    q = 0 if members.is_diagonal else p
    by_component = [(), (r + p,), (), (r, q), (q, q), (2, r - 1 + p - q)]
    expected = [(chains,), (chains, shape.size), (chains, shape.size - 2)]
    expected += [*((count, *rest) for rest in by_component)]
    is_sound = (
        chains
        and min(members.sizes.min(), members.shares.min(), members.sigma.min()) > 0
        and all(np.isfinite(m).all() for m in members)
    )
    return bool(is_sound) and [part.shape for part in members] == expected
