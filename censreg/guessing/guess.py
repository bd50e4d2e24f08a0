"""A starter project, guessed from data files."""

import os
import re
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Mask
from ..atomic import refuse_to_overwrite, replacing
from ..errors import InputError, listing, quoted
from ..project.file import load_project
from ..tables.files import files_at
from ..tables.loading import load_dataset
from ..tables.overview import overview
from ..tables.raw.notation import Kind
from .columns import roles
from .columns.answers import sort_out
from .columns.column import Column
from .columns.flags import flag_columns
from .columns.laboratory import Laboratory
from .columns.limits import limit_columns
from .columns.measurement import Measurement, shown
from .columns.radio import add_radio_rules, signals_among
from .columns.selection import choose_categories, choose_covariates
from .columns.survey import guess_survey
from .draft import Draft, line, shortened
from .opening import open_columns
from .response import named_response, outcome_of, stand_in_response


def write_project(
    files: Path | Sequence[Path], response: str | None, out: Path, force: bool
) -> dict[str, Any]:
    """Write the project file, and read the data by it."""
    files = [files] if isinstance(files, Path) else files
    out = out / "project.toml" if out.is_dir() or not out.suffix else out
    if any(out.resolve() == path.resolve() for path in files_at(*files)):
        raise InputError(f"{out} is the data file. Name another file with --out.")
    refuse_to_overwrite([out], force)
    draft, paths = Draft(), [_path_from(out.resolve().parent, file) for file in files]
    draft.data.put("path", paths if len(paths) > 1 else paths[0])
    columns = open_columns(files_at(*files), response, draft)
    _guess(columns, response, listing(files), draft)
    stem = Path(files[0].name.removesuffix(".gz")).stem
    name = re.sub(r"[^\w-]+", "-", files[0].resolve().parent.name if paths[1:] else stem)
    with replacing(out) as path:
        path.write_text(draft.text(name[:60].strip("-_") or "project"), encoding="utf-8")
    try:
        result = overview(load_dataset(load_project(out)))
    except InputError as error:
        lines = [f"Wrote {out}, but it needs an edit before training. {error}", *draft.doubts()]
        raise InputError("\n".join(lines)) from None
    result["warnings"] = [*draft.doubts(), *result["warnings"]]
    return {"project": str(out), "guesses": draft.guesses()} | result


def _path_from(folder: Path, file: Path) -> str:
    """Relative where the two are near, so that they can be moved together."""
    whole = file.parent.resolve() / file.name
    if whole.drive.lower() != folder.drive.lower():
        return whole.as_posix()
    relative = Path(os.path.relpath(whole, folder))
    text = (whole if relative.parts.count("..") > 1 else relative).as_posix()
    return f"./{text}" if text.startswith("~") else text


def _guess(columns: list[Column], wanted: str | None, source: str, draft: Draft) -> None:
    response = named_response(columns, wanted, source, draft) if wanted else None
    # In a long file, the other columns describe the samples or the results.
    is_long = bool(draft.long.keys) and "join" not in draft.data.keys
    wide = [] if is_long else columns
    flags, doubted = flag_columns(wide, response, draft)
    markers = [flag.column for flag in flags.values()]
    limits = limit_columns(wide, markers)
    helpers = {*markers, *doubted, *chain(*limits.values())} - {response}
    response = response or stand_in_response(
        [c for c in columns if c not in helpers], source, draft
    )
    others = [c for c in columns if c is not response and c not in helpers and c.given.any()]
    joins_on = np.atleast_1d(draft.data.keys.get("join", [])).tolist()
    usable = [
        column
        for column in others
        if column.is_analyte
        or not (is_long or column.name in joins_on or roles.is_bookkeeping(column))
    ]

    laboratory = Laboratory.of([c for c in [response, *usable] if c.is_numeric], flags, limits)
    outcome, is_binary = outcome_of(response, laboratory, draft)
    labelled = outcome.detected | outcome.censored
    categories: list[Column] = []
    if signals := signals_among([column for column in usable if column.is_numeric]):
        candidates, rest = signals, [c for c in usable if c not in {s.column for s in signals}]
    else:
        plain = [c for c in usable if not (c.is_analyte or c.name in flags or c.name in limits)]
        plain = [column for column in plain if not laboratory.has_negative_limits(column)]
        categories, candidates, rest = sort_out(plain, labelled, draft)
        rest += [column for column in usable if column not in plain]
        amounts = [column for column in rest if column.is_numeric and not column.typos]
        candidates += map(laboratory.measure, amounts)
        candidates.sort(key=lambda found: columns.index(found.column))
        rest = [column for column in rest if column not in amounts]
    amount = None if is_binary else outcome
    chosen = choose_covariates(candidates, amount, labelled, draft)
    controls = choose_categories(categories, amount, labelled, draft)
    rest = [column for column in rest if not _doubt_unreadable(column, draft)]
    if not chosen and not controls:
        problem = f"{source} has no column of numbers to predict {response.name!r} from."
        raise InputError(" ".join([problem, *draft.remarks, *draft.doubts()]))
    _put_model_columns(outcome, chosen, controls, draft)
    if not (signals or is_long):
        _put_exposures(chosen, [*flags, *limits], draft)
    if signals:
        add_radio_rules(signals, [found.name for found in chosen], others, draft)
    if not draft.long.keys:
        _shorten_lists(response, draft)
    spare = [c for c in others if (c in rest or c not in usable) and not c.is_analyte]
    _put_bookkeeping(spare, response, labelled, draft)
    _name_the_rest([c for c in rest if c.is_analyte] if is_long else spare, draft)


def _doubt_unreadable(column: Column, draft: Draft) -> bool:
    """Of a column that is left out, though it holds amounts or limits."""
    odd = [text for text in column.typos if column.is_numeric or text.startswith(("<", ">"))]
    if odd:
        draft.doubt(
            f"{column.name!r} is left out, since {odd[0][:20]!r} is no number or limit "
            f"({column.rows_of(column.holds(odd[:1]))}). Correct such cells and run init again, "
            f"or add the column to `covariates`, with {line(missing=odd[:3])}."
        )
    return bool(odd)


def _put_model_columns(
    outcome: Measurement, chosen: list[Measurement], categories: list[str], draft: Draft
) -> None:
    numeric = [outcome, *chosen]
    noted = [m.name for m in numeric if Kind.BOUNDS in m.column.kind and not m.column.is_analyte]
    reason = f"Cells such as <0.5 need no rule. They occur in {quoted(noted)}." if noted else ""
    draft.data.keys["covariates"], draft.data.reasons["covariates"] = (
        [m.name for m in chosen],
        reason,
    )
    reason = (
        f"These hold a few words or small whole numbers, so they are categories, which every row "
        f"must give: {quoted(categories)}. Take one out of `categorical` if it is an amount."
    )
    draft.data.put("controls", categories, reason)
    draft.data.put("categorical", categories)
    logged = [m.name for m in numeric if m.log]
    reason = f"Positive and skewed, so modelled on the log scale: {quoted(logged)}."
    draft.data.put("log", logged, reason)
    _put_missing(numeric, draft)
    for found in numeric:
        for rule in found.rules:
            draft.add_rule(found.name, rule)
        for doubt in found.doubts:
            draft.doubt(doubt, found.name)


def _put_exposures(chosen: list[Measurement], with_limits: list[str], draft: Draft) -> None:
    """A laboratory's results, where other covariates stand beside them."""
    names = [
        m.name for m in chosen if m.name in with_limits or m.column.is_analyte or m.has_non_detects
    ]
    if len(names) < len(chosen):
        reason = (
            "The covariates that have detection limits are the exposures of `effects`, which "
            "adjusts for the others."
        )
        draft.effects.put("exposures", names, reason)


def _put_missing(numeric: list[Measurement], draft: Draft) -> None:
    """`missing` covers every column, so a code that could be something else in one is its own."""
    values = np.concatenate(
        [found.column.numbers[found.detected | found.censored] for found in numeric]
    )
    ruled = [
        code for found in numeric for rule in found.rules for code in rule.keys.get("codes", [])
    ]

    def is_general(code: float | str) -> bool:
        is_clear = isinstance(code, str) or (abs(code) >= 700 and code not in values)
        return is_clear and code not in ruled

    every = list(dict.fromkeys(code for found in numeric for code in found.missing_codes))
    general = [*filter(is_general, every)]
    reason = f"Missing: {shown(general)}. If one means not detected, move it to a rule's `codes`."
    draft.data.put("missing", general, reason)
    own = {m.name: [code for code in m.missing_codes if code not in general] for m in numeric}
    own = {name: codes for name, codes in (own | draft.refusals).items() if codes}
    reason = f"These stand apart from a column's other values, and are missing: {line(**own)}."
    draft.data.put("missing_in", own, reason)


def _shorten_lists(response: Column, draft: Draft) -> None:
    names = list(dict.fromkeys(name for table in response.tables for name in table.names))
    for keys in [draft.data.keys, *(rule.keys for rule in draft.rules)]:
        for key in keys.keys() & {"covariates", "columns"}:
            if keys[key] and response.name not in keys[key]:  # a pattern never covers the response
                keys[key] = shortened(keys[key], names)


def _name_the_rest(spare: list[Column], draft: Draft) -> None:
    named = [draft.data.keys.get(key) for key in ("id", "time", "weight", "strata")]
    named += draft.data.keys.get("group", [])
    spare = [column for column in spare if column.name not in named]
    kinds = {
        "as a survey's weights or design": roles.is_survey_design,
        "for never being detected": lambda c: c.non_detect_words and not len(c.values),
        "as having no use in the model": lambda c: True,
    }
    for why, is_such in kinds.items():
        draft.leave_out([column.name for column in spare if is_such(column)], why)
        spare = [column for column in spare if not is_such(column)]


def _put_bookkeeping(spare: list[Column], response: Column, labelled: Mask, draft: Draft) -> None:
    name = roles.guess_id(spare, draft)
    spare = [column for column in spare if column is not name]
    has_spots = any(column.is_called(roles.COORDINATE) for column in spare)
    spot = [response] * (has_spots and response.is_called(roles.COORDINATE))
    guess_survey(spare, labelled, draft)
    grouped = "group" in draft.data.keys or roles.guess_group([*spot, *spare], labelled, draft)
    roles.guess_time(spare, labelled, grouped, draft)
