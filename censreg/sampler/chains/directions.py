"""What the correlation of a row's cells says about how to update them.

Scale the cells' precision to a unit diagonal. A cell-by-cell sweep then needs about 1 / e sweeps
to cross a direction whose eigenvalue is e. Such directions are shared by groups of correlated
columns, so the columns are clustered, and each slow cluster offers its slowest direction.
"""

import numpy as np

from ...arrays import Floats, Ints

_SLOW_EIGENVALUE = 0.25
# A cluster whose part is nearly as slow leaves the job to that part.
_GAIN_OVER_PARTS = 0.7
_NEGLIGIBLE_LOADING = 1e-3


def correlation_of(precision: Floats) -> Floats:
    cov = np.linalg.inv(precision)
    return cov / np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))


def _clusters(precision: Floats) -> tuple[list[Ints], Ints]:
    """Every cluster's members, single columns first, and the two parts of each of the others."""
    from scipy.cluster import hierarchy  # slow to import, and not needed before the first sweep

    size = len(precision)
    distances = np.maximum(1 - np.abs(correlation_of(precision)[np.triu_indices(size, 1)]), 0)
    parts = hierarchy.linkage(distances, "average")[:, :2].astype(int)
    members = [np.array([j]) for j in range(size)]
    for left, right in parts:
        members.append(np.concatenate([members[left], members[right]]))
    return members, parts


def blocks(matrix: Floats, columns: Ints, largest: int) -> Ints:
    """Each column's block. Cells that are correlated given the rest of the row share one."""
    members, parts = _clusters(matrix[np.ix_(columns, columns)])
    pending, block, filled = [len(members) - 1], 0, 0
    block_of = np.zeros(len(matrix), np.int64)
    while pending:
        node = pending.pop()
        if (size := len(members[node])) > largest:
            pending += list(parts[node - len(columns)])
            continue
        block, filled = (block + 1, size) if filled + size > largest else (block, filled + size)
        block_of[columns[members[node]]] = block
    return block_of


def slow_directions(matrix: Floats, columns: Ints) -> Floats:
    """`matrix` is a row's precision M, and `columns` are those that have open cells."""
    if len(columns) < 2:
        return np.zeros((0, len(matrix)))
    scale = 1 / np.sqrt(matrix.diagonal()[columns])
    precision = matrix[np.ix_(columns, columns)] * np.outer(scale, scale)
    members, parts = _clusters(precision)
    slowest = [_slowest(precision[np.ix_(cluster, cluster)]) for cluster in members]

    # Each chosen cluster is at most half its chosen ancestor, which bounds the work per row.
    directions, pending = [], [(len(members) - 1, len(columns))]
    while pending:
        node, room = pending.pop()
        eigenvalue, vector = slowest[node]
        if eigenvalue > _SLOW_EIGENVALUE:
            continue
        halves = parts[node - len(columns)]
        fast, slow = sorted((slowest[half][0] for half in halves), reverse=True)
        # Two slow parts have directions of their own, which between them span most of this one.
        is_spanned = fast < _SLOW_EIGENVALUE and eigenvalue > 0.3 * slow
        if len(vector) <= room and eigenvalue < _GAIN_OVER_PARTS * slow and not is_spanned:
            direction = np.zeros(len(matrix))
            loadings = np.where(np.abs(vector) > _NEGLIGIBLE_LOADING, vector, 0.0)
            direction[columns[members[node]]] = loadings * scale[members[node]]
            directions.append(direction)
            room = len(vector) // 2
        pending += [(half, room) for half in halves]
    return np.array(directions).reshape(-1, len(matrix))


def _slowest(precision: Floats) -> tuple[float, Floats]:
    values, vectors = np.linalg.eigh(precision)
    return values[0], vectors[:, 0]
