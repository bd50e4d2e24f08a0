"""Directions along which one-cell updates are slow, found from the parameters alone.

Scale the cells' precision to a unit diagonal. A cell-by-cell sweep then needs about 1 / e sweeps
to cross a direction whose eigenvalue is e. Such directions are shared by groups of correlated
columns, so the columns are clustered, and each slow cluster offers its slowest direction.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..kernels.updates import Directions

NO_DIRECTIONS = Directions(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0))

_SLOW_EIGENVALUE = 0.3
# A cluster whose part is nearly as slow leaves the job to that part.
_GAIN_OVER_PARTS = 0.7
_NEGLIGIBLE_LOADING = 1e-3


def slow_directions(matrix: Floats, columns: Ints) -> Directions:
    """`matrix` is a row's precision M, and `columns` are those that have open cells."""
    if len(columns) < 2:
        return NO_DIRECTIONS
    from scipy.cluster import hierarchy  # slow to import, and not needed before the first sweep

    scale = 1 / np.sqrt(matrix.diagonal()[columns])
    precision = matrix[np.ix_(columns, columns)] * np.outer(scale, scale)
    cov = np.linalg.inv(precision)
    closeness = np.abs(cov) / np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
    distances = np.maximum(1 - closeness[np.triu_indices(len(columns), 1)], 0)
    merges = hierarchy.linkage(distances, "average")[:, :2].astype(int)

    members = [np.array([j]) for j in range(len(columns))]
    eigenvalues, vectors = [1.0] * len(columns), [np.ones(1)] * len(columns)
    for left, right in merges:
        members.append(np.concatenate([members[left], members[right]]))
        values, basis = np.linalg.eigh(precision[np.ix_(members[-1], members[-1])])
        eigenvalues.append(values[0])
        vectors.append(basis[:, 0])

    # Each chosen cluster is at most half its chosen ancestor, which bounds the work per row.
    chosen, pending = [], [(len(members) - 1, len(columns))]
    while pending:
        node, room = pending.pop()
        if eigenvalues[node] > _SLOW_EIGENVALUE:
            continue
        parts = merges[node - len(columns)]
        slowest_part = min(eigenvalues[part] for part in parts)
        if len(members[node]) <= room and eigenvalues[node] < _GAIN_OVER_PARTS * slowest_part:
            chosen.append(node)
            room = len(members[node]) // 2
        pending += [(part, room) for part in parts]
    if not chosen:
        return NO_DIRECTIONS

    used = [np.abs(vectors[node]) > _NEGLIGIBLE_LOADING for node in chosen]
    places = np.concatenate([members[node][keep] for node, keep in zip(chosen, used, strict=True)])
    loadings = np.concatenate(
        [vectors[node][keep] for node, keep in zip(chosen, used, strict=True)]
    )
    starts = np.cumsum([0, *(keep.sum() for keep in used)])
    return Directions(starts, columns[places], loadings * scale[places])
