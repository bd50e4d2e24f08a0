"""The flow of an association study, which has no gate and no champion."""

import secrets
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from censreg.atomic import replacing
from censreg.effects.report import outcome_in_words, report
from censreg.effects.settings import options_for, sample_of
from censreg.effects.study import Study
from censreg.errors import InputError, heard_so_far
from censreg.project.file import load_project
from censreg.tables.files import files_of
from censreg.tables.writing import check_output, write_table

from .accounts.effects import of_effects
from .home.folder import Home
from .runtime.results import Result, plain
from .runtime.tasks import flow, step
from .tracking.effects import log_study


@flow(of_effects)
def effects(
    project: str,
    out: str = "effects.html",
    home: str | None = None,
    data: str | None = None,
    overrides: Sequence[str] = (),
) -> Result:
    """Estimate the exposures' effects, and write a report with its table.

    Args:
        out: The HTML file to write. The table goes beside it, with the ending .csv.
    """
    loaded, started, page = load_project(project, data, overrides), time.time(), _page_at(Path(out))
    check_output(table := page.with_suffix(".csv"), *files_of(loaded))
    _refuse_to_replace_other_data(table)
    sample = step("validate", sample_of)(loaded)
    study = step("fit", Study.of)(sample, options_for(loaded, sample.data))
    step("write", _write, retried=True)(study, loaded.name, page, table)
    result = plain(_facts(study) | {"out": page, "table": table})
    run_id = step("log", log_study, retried=True)(
        loaded,
        Home.at(home),
        study,
        page,
        of_effects(result).headline,
        started,
        secrets.token_hex(8),
    )
    return result | {"run_id": run_id}


def _page_at(out: Path) -> Path:
    if out.is_dir() or not out.suffix:
        return out / "effects.html"
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: name a .html file to write. Its table goes beside it, as .csv.")
    return out


def _refuse_to_replace_other_data(table: Path) -> None:
    """The user named the page, and may not have this file in mind."""
    if table.is_file():
        with table.open("rb") as file:
            if not file.readline().startswith(b"term,role,contrast,"):
                raise InputError(
                    f"The report's table would replace {table}, which is not an earlier one. Move "
                    "that file, or name another report with --out."
                )


def _write(study: Study, name: str, page: Path, table: Path) -> None:
    with replacing(page) as draft:
        draft.write_text(report(study, name, heard_so_far()), encoding="utf-8")
        write_table(study.table, table)


def _facts(study: Study) -> dict[str, Any]:
    record, classes = study.model.record, study.model.design.layout.classes
    exposures = {
        each.variable.name: {
            key: getattr(each, key)
            for key in ("limits", "share_detected", "detected", "measured", "quartiles")
        }
        for each in study.exposures
    }
    return {
        "outcome": outcome_in_words(study),
        "event": classes[1] if classes else None,
        "rows": record.labelled,
        "rows_lost": study.sample.lost,
        "weight": study.sample.read.layout.weight,
        "groups": len(study.model.groups),
        "effects": study.table.to_dict("records"),
        "exposures": exposures,
        "fit_to_interpret": record.interpret.passed,
        "verdict": study.model.interpretation.text,
        "seed": record.seed,
    }
