"""Find the column to predict, and what kind of response it is."""

import re

from ..errors import InputError, nearest, quoted
from ..tables.marking.categories import levels_of
from ..tables.raw.notation import Kind, number_text, tidy
from .columns import roles
from .columns.answers import answers_in, as_question
from .columns.column import Column
from .columns.laboratory import Laboratory
from .columns.measurement import Measurement
from .columns.radio import signals_among
from .draft import Draft

_RESPONSE_NAME = "^(?:y|response|target|outcome|label)$"


def named_response(columns: list[Column], wanted: str, source: str, draft: Draft) -> Column:
    found = [c for c in columns if c.name == wanted]
    found = found or [c for c in columns if tidy(c.name) == tidy(wanted)]
    reason = ""
    parts = [c for c in columns if c.is_analyte and tidy(c.name).startswith(f"{tidy(wanted)}, ")]
    if parts and (not found or found[0].is_analyte):
        found = sorted([*found, *parts], key=lambda column: -column.given.sum())
        reason = f"Of the analytes with that name, {found[0].name!r} has the most results."
        if others := [column.name for column in found[1:]]:
            draft.doubt(
                f"Several analytes are called {wanted!r}, and {found[0].name!r} is the response. "
                f"For another, run init with one of {quoted(others)} as the --response."
            )
    if not found:
        found = [c for c in columns if tidy(re.sub(r"\(.*", "", c.label)) == tidy(wanted)]
        reason = f"The file describes {found[0].name!r} as {found[0].label!r}." if found else ""
    if not found:
        hint = nearest(wanted, [column.name for column in columns])
        raise InputError(f"{source} has no column {wanted!r}. {hint}")
    draft.data.put("response", found[0].name, reason)
    return found[0]


def stand_in_response(columns: list[Column], source: str, draft: Draft) -> Column:
    numeric = [c for c in columns if c.is_numeric and c.levels > 1 and not c.typos]
    named = [c for c in numeric if c.is_called(_RESPONSE_NAME) and c.is_plain]
    signals = {signal.name for signal in signals_among(numeric)}
    spots = [c for c in numeric if signals and c.is_called(roles.COORDINATE)]
    rest = [c for c in numeric if not roles.is_bookkeeping(c) and c.name not in signals]
    if not (found := named or spots or sorted(rest, key=lambda c: (c.levels < 10, -len(c.values)))):
        hint = nearest("", [column.name for column in columns])
        raise InputError(f"{source} has no numbers. Name a --response. {hint}")
    reason = (
        f"No --response was given, so {found[0].name!r} stands in. Put the column to predict here."
    )
    draft.data.put("response", found[0].name, reason)
    return found[0]


def outcome_of(response: Column, laboratory: Laboratory, draft: Draft) -> tuple[Measurement, bool]:
    """And whether it is one of two labels."""
    if answers := answers_in(response):
        found, labels = as_question(response, answers), [*map(number_text, answers.levels)]
    else:
        given = response.given & ~response.holds(response.missing_words)
        labels = levels_of(response.categories[given]) if response.levels <= 12 else []
        found = Measurement(response, given, given & False, [*response.missing_words])
    if len(labels) == 2 and Kind.BOUNDS not in response.kind:
        reason = f"The response has the two labels {quoted(labels)}, so this is a classifier."
        draft.model.put("kind", "probit", reason)
        if labels == ["1", "2"]:
            reason = 'Surveys write 1 for "yes" and 2 for "no", so `effects` gives the odds of 1.'
            draft.effects.put("event", 1, reason)
        return found, True
    if not response.is_numeric or response.levels < 2:
        raise InputError(
            f"The response {response.name!r} must hold varying numbers, or two labels. It holds "
            f"{quoted(sorted(set(response.categories)), 5)}."
        )
    return (found if answers else laboratory.measure(response)), False
