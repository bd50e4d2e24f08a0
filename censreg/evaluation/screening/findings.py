"""What screening knows of each row beforehand, and what it finds."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...arrays import AnyArray, Ints, Mask

_FEWEST_ON_A_SIDE = 5


class Standing(NamedTuple):
    in_files: Mask
    screened: Mask  # scored rows, but for those that the user readmitted
    unsettled: Mask  # those of them that no champion has taken in
    met: Mask  # an earlier training met them as they now stand
    arrivals: Ints  # the order in which they came to stand so

    def has_lasted(self, rows: Mask) -> bool:
        """Whether these rows had begun by an earlier training, and more have come since."""
        return bool(min((rows & self.met).sum(), (rows & ~self.met).sum()) >= _FEWEST_ON_A_SIDE)


@dataclass
class Findings:
    standing: Standing
    reasons: AnyArray  # why a row is in quarantine, or ""
    questions: list[tuple[str, Mask]] = field(default_factory=list)  # each with its rows
    notes: list[str] = field(default_factory=list)

    @property
    def sound(self) -> Mask:
        return self.reasons == ""

    @property
    def trusted(self) -> Mask:
        return self.sound & ~self.standing.unsettled

    def quarantine(self, rows: Mask, reason: str) -> None:
        self.reasons[rows & self.standing.screened & self.sound] = reason
