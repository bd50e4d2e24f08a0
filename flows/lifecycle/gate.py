"""Whether a challenger may take the champion's place."""

import math
from typing import NamedTuple

from censreg.evaluation.trial import Trial

# In nats per row. A fit to predict may carry this much Monte Carlo error, which a standard error
# over rows does not show.
_MONTE_CARLO_MARGIN = 0.02
_LEAST_GAIN_OVER_NOTHING = 0.01


class Ruling(NamedTuple):
    passed: bool
    reason: str


def judge(trial: Trial, champion: int | None, mismatch: str) -> Ruling:
    """`mismatch` says why the challenger and the champion cannot be compared, if so."""
    by_hand = "If that is intended, use `censreg promote`."
    if mismatch:
        return Ruling(False, f"It cannot replace version {champion}: {mismatch}. {by_hand}")
    if not trial.verdict.passed:
        return Ruling(False, trial.verdict.text)
    if not math.isfinite(trial.log_score.value):
        return Ruling(False, "Its held-out log score is not finite. Look for wild responses.")

    nothing, gain = trial.over_nothing, trial.over_champion
    if not nothing.value > max(nothing.se, _LEAST_GAIN_OVER_NOTHING):
        return Ruling(False, f"It is no better than using no covariates: {nothing}.")
    if champion is None:
        return Ruling(True, "It is the first model that is fit to predict.")
    if gain is None:
        return Ruling(True, f"It is fit to predict, and version {champion} cannot read these rows.")
    noise = _MONTE_CARLO_MARGIN + (2 * gain.se if math.isfinite(gain.se) else 0)
    if gain.value < -noise:
        return Ruling(False, f"It is worse than version {champion} beyond noise: {gain}.")
    standing = "better" if gain.value > noise else "no worse"
    return Ruling(True, f"It is {standing} than version {champion}: {gain}.")
