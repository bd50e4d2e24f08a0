"""Whether a challenger may take the champion's place. Each rule gives a reason to refuse, or ""."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from censreg.errors import count_of
from censreg.evaluation.contenders import incomparable
from censreg.evaluation.trial import Trial
from censreg.model.fitted import Fitted

_LEAST_GAIN_OVER_NOTHING = 0.01
_MARGIN_BY_MOMENTS = 0.1  # as from an sd 1.4 times too large. A long tail may cost a little
_WILD = "Look for wild rows."


class Case(NamedTuple):
    challenger: Fitted
    trial: Trial
    version: int | None  # the champion's, if there is one
    champion: Fitted | None  # None too if its files cannot be read
    reference: int | None = None  # its version, unless that is the champion
    forgotten: int = 0  # rows of the journal that the champion learnt from, and `train` did not
    questions: Sequence[str] = ()  # of screening


class Ruling(NamedTuple):
    passed: bool
    reason: str
    asks: bool = False  # the gate cannot tell, so the version is held for a person to judge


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


def _forgets_nothing(case: Case) -> str:
    return (
        f"Version {case.version} has learnt from {count_of(case.forgotten, 'row')} of the journal, "
        "which `train` leaves out. `censreg retrain` fits the same settings to all rows."
    ) * bool(case.forgotten)


def _fit_to_predict(case: Case) -> str:
    return "" if case.trial.verdict.passed else case.trial.verdict.text


def _finite_score(case: Case) -> str:
    is_finite = math.isfinite(case.trial.log_score.value)
    return "" if is_finite else f"Its held-out log score is not finite. {_WILD}"


def _beats_nothing(case: Case) -> str:
    """Soon after a shift both miss the new level, and the wider intervals score better."""
    gain = case.trial.over_nothing
    if gain.core.value > max(gain.core.se, _LEAST_GAIN_OVER_NOTHING) or case.trial.shows_drift:
        return ""
    return f"It is no better than using no covariates: {gain}."


def _agrees_with_twin(case: Case) -> str:
    if (gain := case.trial.model_over_twin).is_loss:
        return f"It is worse on its holdout than its twin, which never saw it: {gain}. {_WILD}"
    return ""


def _no_worse(case: Case) -> str:
    if (gain := case.trial.over_champion) and gain.is_loss:
        return f"It is worse than version {case.version} beyond noise: {gain}."
    return ""


def _no_worse_than_reference(case: Case) -> str:
    if (gain := case.trial.over_reference) and gain.is_loss:
        return f"It is worse than version {case.reference}, the reference, beyond noise: {gain}."
    return ""


def _keeps_skill(case: Case) -> str:
    if (gain := case.trial.on_older_rows) and gain.is_loss and not case.trial.shows_drift:
        return (
            f"It is worse than version {case.version} on the rows that both have learnt: {gain}. "
            f"The new labels show no drift that would explain it. {_WILD}"
        )
    return ""


def _sound_moments(case: Case) -> str:
    if (gain := case.trial.by_moments) and gain.loses_by(_MARGIN_BY_MOMENTS):
        return f"Its means and sds are worse than version {case.version}'s: {gain}. {_WILD}"
    return ""


RULES = (
    _comparable, _forgets_nothing, _fit_to_predict, _finite_score, _beats_nothing,
    _agrees_with_twin, _no_worse, _no_worse_than_reference, _keeps_skill, _sound_moments,
)  # fmt: skip


def judge(case: Case) -> Ruling:
    ruling = _by_rules(case)
    if not case.questions:
        return ruling
    opinion = f"The gate would {'pass' if ruling.passed else 'refuse'} it: {ruling.reason}"
    return Ruling(False, " ".join([*case.questions, opinion]), asks=True)


def _by_rules(case: Case) -> Ruling:
    """A challenger is refused at the first rule that it fails."""
    for rule in RULES:
        if reason := rule(case):
            return Ruling(False, reason)
    if case.version is None:
        return Ruling(True, "It is the first model that is fit to predict.")
    if (gain := case.trial.over_champion) is None:
        reason = (
            f"Version {case.version} cannot read these rows, so the two cannot be compared. If "
            "the columns or their rules were meant to change, use `censreg promote`."
        )
        return Ruling(False, reason, asks=True)
    standing = "better" if gain.is_win and gain.is_beyond_noise else "no worse"
    return Ruling(True, f"It is {standing} than version {case.version}: {gain}.")
