"""Whether a challenger may take the champion's place. Each rule gives a reason to refuse, or ""."""

import math
from typing import NamedTuple

from censreg.evaluation.trial import Trial, incomparable
from censreg.model.fitted import Fitted
from censreg.standard_errors import Mean

# In nats per row. A fit to predict may carry this much Monte Carlo error, which a standard error
# over rows does not show.
_MONTE_CARLO_MARGIN = 0.02
_LEAST_GAIN_OVER_NOTHING = 0.01


class Case(NamedTuple):
    challenger: Fitted
    trial: Trial
    version: int | None  # the champion's, if there is one
    champion: Fitted | None  # None too if its files cannot be read


class Ruling(NamedTuple):
    passed: bool
    reason: str


def _comparable(case: Case) -> str:
    if case.version is None:
        return ""
    if case.champion is None:
        why = "that version's files cannot be read, so the two cannot be compared"
    else:
        theirs, ours = case.champion.design, case.challenger.design
        why = incomparable(theirs.layout, ours.layout)
        why = why or "its model.kind is not the champion's" * (theirs.link != ours.link)
    by_hand = "If that is intended, use `censreg promote`."
    return why and f"It cannot replace version {case.version}: {why}. {by_hand}"


def _fit_to_predict(case: Case) -> str:
    return "" if case.trial.verdict.passed else case.trial.verdict.text


def _finite_score(case: Case) -> str:
    if math.isfinite(case.trial.log_score.value):
        return ""
    return "Its held-out log score is not finite. Look for wild responses."


def _beats_nothing(case: Case) -> str:
    gain = case.trial.over_nothing
    if gain.value > max(gain.se, _LEAST_GAIN_OVER_NOTHING):
        return ""
    return f"It is no better than using no covariates: {gain}."


def _no_worse(case: Case) -> str:
    if (gain := case.trial.over_champion) and gain.value < -_noise(gain):
        return f"It is worse than version {case.version} beyond noise: {gain}."
    return ""


RULES = (_comparable, _fit_to_predict, _finite_score, _beats_nothing, _no_worse)


def judge(case: Case) -> Ruling:
    """A challenger is refused at the first rule that it fails."""
    for rule in RULES:
        if reason := rule(case):
            return Ruling(False, reason)
    if case.version is None:
        return Ruling(True, "It is the first model that is fit to predict.")
    if (gain := case.trial.over_champion) is None:
        reason = f"It is fit to predict, and version {case.version} cannot read these rows."
        return Ruling(True, reason)
    standing = "better" if gain.value > _noise(gain) else "no worse"
    return Ruling(True, f"It is {standing} than version {case.version}: {gain}.")


def _noise(gain: Mean) -> float:
    return _MONTE_CARLO_MARGIN + (2 * gain.se if math.isfinite(gain.se) else 0)
