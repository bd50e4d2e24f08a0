"""Whether the 90% intervals cover what they claim to."""

from typing import NamedTuple

from scipy.special import betainc

from ..arrays import AnyArray, Floats
from ..standard_errors import mean_of
from .scores import COVERAGE_LEVEL

_CHANCE = 0.005  # of a false warning, on each side
_LEAST_GAP = 0.03


class Coverage(NamedTuple):
    share: float
    rows: float  # as many independent ones as the groups are worth

    @classmethod
    def of(cls, covered: Floats, groups: AnyArray | None) -> "Coverage":
        plain, clustered = mean_of(covered), mean_of(covered, groups)
        worth = (plain.se / clustered.se) ** 2 if clustered.se > plain.se else 1.0
        if groups is not None and not plain.se:  # where all agree, a group may count as one row
            worth = len(set(groups)) / len(groups)
        return cls(plain.value, worth * len(covered))

    def doubts(self, whose: str, rows: str) -> list[str]:
        """A warning, if the share is off beyond noise by the binomial distribution."""
        is_low, hits = self.share < COVERAGE_LEVEL, self.share * self.rows
        if is_low:
            chance = betainc(self.rows - hits, hits + 1, 1 - COVERAGE_LEVEL)
        else:
            chance = betainc(hits, self.rows - hits + 1, COVERAGE_LEVEL)
        if not (chance < _CHANCE and abs(self.share - COVERAGE_LEVEL) >= _LEAST_GAP):
            return []
        return [
            f"The {COVERAGE_LEVEL:.0%} intervals of {whose} covered {self.share:.0%} of {rows}, "
            f"which is off beyond noise. They are too {'narrow' if is_low else 'wide'} there."
        ]
