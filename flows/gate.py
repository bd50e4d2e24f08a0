"""Whether a challenger may take the champion's place."""

import math
from typing import NamedTuple

from censreg.evaluation.trial import Trial

# In nats per row. Two fits of one model to the same rows can differ by nearly this much.
MONTE_CARLO_MARGIN = 0.01
STANDARD_ERRORS_WORSE = 2.0
STANDARD_ERRORS_OVER_NOTHING = 1.0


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
    if not nothing.value > max(STANDARD_ERRORS_OVER_NOTHING * nothing.se, MONTE_CARLO_MARGIN):
        return Ruling(False, f"It is no better than using no covariates: {nothing}.")
    if champion is None:
        return Ruling(True, "It is the first model that is fit to predict.")
    if gain is None:
        return Ruling(True, f"It is fit to predict, and version {champion} cannot read these rows.")
    if gain.value < -max(STANDARD_ERRORS_WORSE * gain.se, MONTE_CARLO_MARGIN):
        return Ruling(False, f"It is worse than version {champion} beyond noise: {gain}.")
    better = gain.value > max(STANDARD_ERRORS_WORSE * gain.se, MONTE_CARLO_MARGIN)
    return Ruling(
        True, f"It is {'better' if better else 'no worse'} than version {champion}: {gain}."
    )
