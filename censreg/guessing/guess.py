"""A starter project, guessed from a data file."""

import os
import re
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Mask
from ..atomic import refuse_to_overwrite, replacing
from ..errors import InputError, nearest, quoted
from ..project.file import load_project
from ..tables.files import files_at
from ..tables.loading import load_dataset
from ..tables.long import widening
from ..tables.overview import overview
from ..tables.raw.notation import Kind, number_text, tidy
from .columns import roles
from .columns.column import Column
from .columns.flags import flag_columns, is_obscure, limit_columns
from .columns.laboratory import Measurement, measurement
from .columns.radio import add_radio_rules, signals_among
from .columns.selection import choose_covariates, is_category, leave_out
from .draft import Draft, shortened
from .long_shape import long_section
from .opening import columns_of, open_tables

_RESPONSE_NAME = "^(?:y|response|target|outcome|label)$"


def write_project(file: Path, response: str | None, out: Path, force: bool) -> dict[str, Any]:
    """Write the project file, and read the data by it."""
    out = out / "project.toml" if out.is_dir() or not out.suffix else out
    if any(out.resolve() == path.resolve() for path in files_at(file)):
        raise InputError(f"{out} is the data file. Name another file with --out.")
    refuse_to_overwrite([out], force)
    draft = Draft()
    draft.data.put("path", _path_from(out.resolve().parent, file))
    _guess(file, response, draft)
    name = re.sub(r"[^\w-]+", "-", Path(file.name.removesuffix(".gz")).stem)[:60].strip("-_")
    with replacing(out) as path:
        path.write_text(draft.text(name or "project"), encoding="utf-8")
    try:
        data = load_dataset(load_project(out))
    except InputError as error:
        raise InputError(f"Wrote {out}, but it needs an edit before training. {error}") from None
    return {"project": str(out), "guesses": draft.guesses()} | overview(data)


def _path_from(folder: Path, file: Path) -> str:
    """Relative where the two are near, so that they can be moved together."""
    whole = file.parent.resolve() / file.name
    relative = Path(os.path.relpath(whole, folder))
    text = (whole if relative.parts.count("..") > 1 else relative).as_posix()
    return f"./{text}" if text.startswith("~") else text


def _guess(file: Path, wanted: str | None, draft: Draft) -> None:
    tables = open_tables(file, wanted, draft)
    if section := long_section(tables, draft):
        tables = [widening.widened(table, section, widening.Request()) for table in tables]
    columns = columns_of(tables, draft)
    analytes = {name for table in tables for name in table.origins}
    flags, limits = flag_columns(columns), limit_columns(columns)
    obscure = [flag.name for flag in flags.values() if is_obscure(flag)]
    leave_out(obscure, "for unknown marks (if they mean censoring, add a rule with `flag`)", draft)
    helpers = {column.name for column in chain(flags.values(), *limits.values())}
    columns = [column for column in columns if column.name not in helpers or column.name == wanted]
    response = _response(columns, wanted, file, draft)
    others = [column for column in columns if column is not response and column.given.any()]

    amounts = [c for c in others if c.is_numeric and not roles.is_bookkeeping(c)]
    amounts = [c for c in amounts if c.name in analytes] if analytes else amounts
    censoring = bool(flags or limits) or any(not column.is_plain for column in amounts)

    def measure(column: Column) -> Measurement:
        highest = limits[column.name][0] if column.name in limits else None
        return measurement(column, flags.get(column.name), highest, censoring)

    outcome = _outcome(response, measure(response), draft)
    labelled = (outcome.detected | outcome.censored) if outcome else response.given
    unreadable = [f"{c.name} ({c.strays[0][:20]})" for c in amounts if c.strays]
    why = "for a cell that is no number (correct it, or add it to `missing`)"
    leave_out(unreadable, why, draft)
    if signals := signals_among(amounts):
        candidates, categories = signals, []
    else:
        pool = [c for c in others if not analytes and not roles.is_bookkeeping(c)]
        categories = [c.name for c in pool if c.name not in flags and is_category(c, labelled)]
        candidates = [measure(c) for c in amounts if not c.strays and c.name not in categories]
    chosen = choose_covariates(candidates, response, labelled, draft)
    if not chosen:
        raise InputError(
            f"{file} has no column of numbers to predict {response.name!r} from. "
            + " ".join(draft.remarks)
        )
    _put_model_columns(chosen, outcome, categories, draft)
    if signals:
        add_radio_rules(signals, [m.name for m in chosen], others, draft)
    if not analytes:
        names = [name for table in tables for name in table.names]
        for keys in [draft.data.keys, *(rule for _, rule in draft.rules)]:
            for key in keys.keys() & {"covariates", "columns"}:
                if response.name not in keys[key]:  # a pattern never covers the response
                    keys[key] = shortened(keys[key], list(dict.fromkeys(names)))

    used = {*(m.name for m in candidates), *categories, *analytes}
    spare = [column for column in others if column.name not in used]
    spare_names = [c.name for c in spare if not (c in amounts and c.strays)]
    _put_bookkeeping(spare, response, labelled, draft)
    named = [draft.data.keys.get(key) for key in ("id", "time")] + draft.data.keys.get("group", [])
    if not analytes:
        unused = [name for name in spare_names if name not in named]
        leave_out(unused, "as having no use in the model", draft)


def _response(columns: list[Column], wanted: str | None, file: Path, draft: Draft) -> Column:
    if wanted is None:
        numeric = [c for c in columns if c.is_numeric and c.levels > 1 and not c.strays]
        named = [c for c in numeric if c.is_called(_RESPONSE_NAME) and c.is_plain]
        signals = {signal.name for signal in signals_among(numeric)}
        spots = [c for c in numeric if signals and c.is_called(roles.COORDINATE)]
        rest = [c for c in numeric if not roles.is_bookkeeping(c) and c.name not in signals]
        found = named or spots or sorted(rest, key=lambda c: (c.levels < 10, -len(c.values)))
        reason = "No --response was given, so {!r} stands in. Put the column to predict here."
    else:
        found = [c for c in columns if c.name == wanted]
        found = found or [c for c in columns if tidy(c.name) == tidy(wanted)]
        reason = ""
        if not found and draft.long.keys:
            parts = [c for c in columns if tidy(c.name).startswith(f"{tidy(wanted)}, ")]
            found = sorted(parts, key=lambda column: -len(column.values))
            reason = "Of the analytes with that name, {!r} has the most results."
    if not found:
        hint = nearest(wanted or "", [column.name for column in columns])
        missing = f"has no column {wanted!r}" if wanted else "has no numbers. Name a --response"
        raise InputError(f"{file} {missing}. {hint}")
    draft.data.put("response", found[0].name, reason.format(found[0].name))
    return found[0]


def _outcome(response: Column, measured: Measurement, draft: Draft) -> Measurement | None:
    """The response as a measurement, or None if it is one of two labels."""
    labels = [] if response.levels > 5 else sorted(set(response.categories) - {""})
    labels = [label for label in labels if label not in response.missing_words]
    if len(labels) == 2 and not (response.kind == Kind.BOUNDS).any():
        reason = f"The response has the two labels {quoted(labels)}, so this is a classifier."
        draft.model.put("kind", "probit", reason)
        draft.data.put("missing", response.missing_words)
        return None
    if not response.is_numeric or response.levels < 2:
        raise InputError(
            f"The response {response.name!r} must hold varying numbers, or two labels. It holds "
            f"{quoted(sorted(set(response.categories)), 5)}."
        )
    return measured


def _put_model_columns(
    chosen: list[Measurement], outcome: Measurement | None, categories: list[str], draft: Draft
) -> None:
    numeric = [*filter(None, [outcome]), *chosen]
    noted = [m.name for m in numeric if (m.column.kind == Kind.BOUNDS).any()]
    reason = f"Cells such as <0.5 need no rule. They occur in {quoted(noted)}." if noted else ""
    draft.data.put("covariates", [m.name for m in chosen], reason)
    reason = f"Taken as categories, which every row must give: {quoted(categories)}."
    draft.data.put("controls", categories, reason)
    draft.data.put("categorical", categories)
    logged = [m.name for m in numeric if m.log]
    reason = f"Positive and skewed, so modelled on the log scale: {quoted(logged)}."
    draft.data.put("log", logged, reason)
    codes = [code for m in numeric for code in m.missing_codes]
    codes = list(dict.fromkeys([*draft.data.keys.get("missing", []), *codes]))
    # `missing` covers every column, so a code that is a true value elsewhere is left to a warning.
    values = np.concatenate([m.values for m in numeric])
    codes = [code for code in codes if isinstance(code, str) or code not in values]
    shown = ", ".join(repr(code) if isinstance(code, str) else number_text(code) for code in codes)
    reason = f"Taken as missing: {shown}. If one means not detected, move it to a rule's `codes`."
    draft.data.put("missing", codes, reason)
    for found in numeric:
        for reason, keys in found.rules:
            draft.add_rule(reason, found.name, **keys)


def _put_bookkeeping(spare: list[Column], response: Column, labelled: Mask, draft: Draft) -> None:
    name = roles.guess_id(spare, draft)
    spare = [column for column in spare if column is not name]
    has_spots = any(column.is_called(roles.COORDINATE) for column in spare)
    spot = [response] * (has_spots and response.is_called(roles.COORDINATE))
    grouped = roles.guess_group([*spot, *spare], labelled, draft)
    roles.guess_time(spare, labelled, grouped, draft)
