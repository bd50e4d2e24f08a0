"""What an arrival makes of a row that the journal already holds."""

from typing import Literal, NamedTuple

from .arrivals import Arrival
from .cells import Cells, Columns
from .reading import Entry


class Amendment(NamedTuple):
    kind: Literal["label", "correction", "repeat", "conflict"]
    cells: Cells  # the row from here on
    label: Literal["first", "corrected"] | None = None
    notice: str = ""  # what the sender should hear


_CORRECTED = (
    "changed cells or labels that the journal held. The earlier values are kept, but no longer "
    "trained on. If these are new samples, give them new ids."
)
_CONFLICT = (
    "had the id of a labelled row, but other cells and no label. The labelled row stands. Give a "
    "new sample a new id, or send a correction together with its label."
)
_OUTDATED = (
    "came as before, but had been corrected since. The corrections stand. To undo one, use "
    "`censreg label`, or a file of another name."
)


def amended(entry: Entry, arrival: Arrival, columns: Columns, is_resent: bool) -> Amendment:
    """`is_resent` says that its source last sent this row with these very cells."""
    layout, old, new = columns.layout, columns.of(entry), columns.named(arrival.cells)
    has_label = layout.response not in arrival.missing
    replaced = len(columns.clashing(old, new, set(layout.covariates) - set(arrival.missing)))
    # What looks like another sample must get neither the old label nor the old detections.
    is_other = replaced >= min(2, len(layout.covariates)) and replaced > arrival.detected / 2
    meant = layout.covariates * is_other + [layout.response] * (not entry.labelled)
    cells = columns.merged(old, new, arrival.missing, meant)
    changed = columns.differing(old, cells, cells)
    if entry.labelled and not has_label and is_other and not is_resent:
        return Amendment("conflict", old, None, _CONFLICT)

    is_first = has_label and not entry.labelled
    is_relabelled = entry.labelled and not set(changed).isdisjoint(
        columns.with_companions(layout.response)
    )
    overwrites = is_relabelled or bool(columns.clashing(old, cells, columns.inputs))
    if is_resent or not (changed or is_first):
        return Amendment("repeat", old, None, _OUTDATED * overwrites)
    if is_first:
        return Amendment("label", cells, "first", _CORRECTED * overwrites)
    return Amendment(
        "correction", cells, "corrected" if is_relabelled else None, _CORRECTED * overwrites
    )
