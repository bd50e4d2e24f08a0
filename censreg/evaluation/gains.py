"""One model's log scores less another's, row by row, and what they are evidence of."""

from typing import NamedTuple

import numpy as np

from ..arrays import AnyArray, Floats
from ..standard_errors import Mean, critical_value, mean_of, winsorised

# In nats per row. A fit to predict may carry this much Monte Carlo error, which a standard error
# over rows does not show.
_MONTE_CARLO_MARGIN = 0.02
_NEARLY_EVERY_ROW = 0.85  # a sound model that is wider than an overconfident one loses on fewer


class Gain(NamedTuple):
    value: float
    se: float
    core: Mean  # with the extreme rows pulled in, so that no single row makes it
    median: float
    share_worse: float
    critical: float = 2.0  # the standard errors that a clear gain takes

    @classmethod
    def of(cls, ours: Floats, theirs: Floats, groups: AnyArray | None = None) -> "Gain":
        with np.errstate(invalid="ignore"):
            gaps = ours - theirs
        finite = np.nan_to_num(gaps).clip(-1e100, 1e100)
        core, worse = mean_of(winsorised(finite), groups), float((finite < 0).mean())
        critical = critical_value(len(gaps), groups)
        return cls(*mean_of(gaps, groups), core, float(np.median(finite)), worse, critical)

    @property
    def is_loss(self) -> bool:
        """One standard error is enough, since a refusal costs little and a bad champion much."""
        return self._loses_throughout or self.loses_by(_MONTE_CARLO_MARGIN)

    def loses_by(self, margin: float) -> bool:
        return self.core.value < -margin - self._se

    @property
    def is_win(self) -> bool:
        """Without Student's t, or two sites could never show the drift that frees a retraining."""
        return not self.is_loss and self.core.value > _MONTE_CARLO_MARGIN + 2 * self._se

    @property
    def is_beyond_noise(self) -> bool:
        """What a claim to be better takes. Monte Carlo error is joined in squares."""
        # A rival that gave some row no chance leaves the plain mean without an error.
        both = (Mean(self.value, np.nan_to_num(self.se)), self.core)
        return all(m.value > np.hypot(self.critical * m.se, _MONTE_CARLO_MARGIN) for m in both)

    @property
    def _loses_throughout(self) -> bool:
        return self.share_worse >= _NEARLY_EVERY_ROW and self.median < -_MONTE_CARLO_MARGIN

    @property
    def _se(self) -> float:
        return float(np.nan_to_num(self.core.se))

    def __str__(self) -> str:
        text = str(Mean(self.value, self.se))
        if not abs(self.value - self.core.value) <= _MONTE_CARLO_MARGIN + self._se / 2:
            text += f", or {self.core} with the most extreme rows pulled in"
        return text + f", and worse on {self.share_worse:.0%} of the rows" * self._loses_throughout
