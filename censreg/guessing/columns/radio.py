"""Recognise signal strengths in dBm, and how their receivers mark what they did not hear."""

from typing import Any

import numpy as np

from ...arrays import Floats, Mask
from ...errors import count_of
from ...tables.piles import looks_like_code, pile
from ...tables.raw.notation import Kind, number_text
from ..draft import Draft, GuessedRule, line
from .column import Column
from .measurement import Measurement, code_text
from .roles import COORDINATE

_WEAKEST, _TYPICAL = -150, -30
_MOST_CODES = 3
_LARGEST_CODE = 9999  # for not heard. Larger ones are what programs write for no value
_DEVICE = r"(?:phone|device|receiver|handset|model)(?: ?(?:id|name|model|type))?"
_DEVICES_DIFFER = 3  # dB between their weakest readings


def signals_among(columns: list[Column]) -> list[Measurement]:
    signals = [column for column in columns if _is_signal(column)]
    if len(signals) < 3 and not any(100 in column.values for column in signals):
        return []
    pooled = np.concatenate([column.values for column in signals])
    distinct, counts = np.unique(pooled, return_counts=True)
    no_values = distinct[np.abs(distinct) > _LARGEST_CODE].tolist()
    # A fill such as -100 may lie among true readings.
    is_fill = (counts > 0.2 * len(pooled)) & (distinct <= -100) & (distinct % 5 == 0)
    codes = [code for code in distinct[is_fill | ~_is_reading(distinct)] if code not in no_values]
    if not codes and (heap := pile(pooled)):
        codes = [heap[0]]
    found = []
    for column in signals:
        heard = (column.kind == Kind.NUMBER) & ~np.isin(column.numbers, [*codes, *no_values])
        unheard = ~heard & column.given if codes else ~heard
        found.append(Measurement(column, heard, unheard & ~np.isin(column.numbers, no_values)))
        for code in (code for code in no_values if code in column.values):
            found[-1].take_as_missing([code])
            found[-1].doubts.append(
                f"{number_text(code)} is taken as a code for a missing value. If it means not "
                f"heard, move it to a [[censoring]] rule with {line(codes=[code])} and a `limit`."
            )
    # Isotope ratios and redox potentials are negative too, but are few and nearly always given.
    is_radio = 2 * len(found) >= sum(column.levels > 2 for column in columns) or len(found) > 6
    return found if is_radio and np.mean([s.censored.mean() for s in found]) > 0.05 else []


def _is_signal(column: Column) -> bool:
    if (
        not column.is_numeric
        or column.typos
        or column.unknown_words
        or column.is_called(COORDINATE)
    ):
        return False
    heard = _is_reading(column.values)
    codes = np.unique(column.values[~heard])
    are_codes = len(codes) <= _MOST_CODES and all(v in (0, 1) or looks_like_code(v) for v in codes)
    return bool(heard.any() and are_codes and np.median(column.values[heard]) < _TYPICAL)


def _is_reading(values: Floats) -> Mask:
    return (values >= _WEAKEST) & (values < 0)


def add_radio_rules(
    signals: list[Measurement], used: list[str], others: list[Column], draft: Draft
) -> None:
    heard = np.column_stack([np.where(s.detected, s.column.numbers, np.nan) for s in signals])
    reason = "A transmitter that stops being heard is taken as gone, and not as far away."
    draft.columns.put("silent", "missing", reason)
    rule = _marks(signals, is_long=bool(draft.long.keys))
    if not rule:
        return
    shown = [*map(code_text, rule.get("codes", []))]
    reason = (
        f"{count_of(len(signals), 'column')} look like signal strengths, where "
        f"{' or '.join(shown + ['no entry'] * ('absent' in rule))} means not heard. The limit is "
        "set just below the weakest reading."
    )
    counts = np.isfinite(heard).sum(axis=1)
    if counts.max() < len(signals) and (counts == counts.max()).mean() > 0.5:
        # Every signal counts toward the strongest, whether the model uses it or not.
        used, rule["keeps_strongest"] = [signal.name for signal in signals], int(counts.max())
        reason += f" Most rows hold {counts.max()} readings and none more: only the strongest."
    rule = {"columns": used} | rule
    if device := next((c for c in others if c.is_called(_DEVICE) and 1 < c.levels <= 30), None):
        weakest, overall = np.fmin.reduce(heard, axis=1), _limit(heard)
        for model in sorted(set(device.categories) - {""}):
            own = weakest[(device.categories == model) & (counts > 0)]
            if len(own) >= 30 and own.min() >= np.nanmin(weakest) + _DEVICES_DIFFER:
                limit = own.min() + overall - np.nanmin(weakest)
                why = f"Where {device.name!r} is {model!r}, nothing below {own.min():g} is heard."
                keys = {"where": {device.name: model}, "limit": limit}
                draft.rules.append(GuessedRule(why, rule | keys))
    draft.rules.append(GuessedRule(reason, rule | {"limit": _limit(heard)}))


def _marks(signals: list[Measurement], is_long: bool) -> dict[str, Any]:
    numbers = np.concatenate([s.column.numbers[s.censored] for s in signals])
    codes: list[float | str] = np.unique(numbers[~np.isnan(numbers)]).tolist()
    codes += sorted({word for signal in signals for word in signal.column.non_detect_words})
    kinds = np.concatenate([signal.column.kind for signal in signals])
    absent = is_long or (kinds == Kind.ABSENT).any()
    if not codes and not absent and Kind.BLANK in kinds and Kind.BOUNDS not in kinds:
        codes = [""]
    return ({"codes": codes} if codes else {}) | ({"absent": "censored"} if absent else {})


def _limit(heard: Floats) -> float:
    """A reading in whole dBm stands for anything within half a dB."""
    return float(np.nanmin(heard)) - (0.01 if np.nansum(heard % 1) else 0.5)
