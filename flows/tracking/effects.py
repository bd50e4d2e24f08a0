"""What an association study leaves in MLflow."""

import shutil
import time
from pathlib import Path

import numpy as np

from censreg.effects.study import Study
from censreg.errors import heard_so_far
from censreg.project.file import Project
from censreg.tables.writing import write_table

from ..home.folder import Home
from ..home.workspace import Workspace
from . import fits, inputs, runs
from .store import Store


def log_study(
    project: Project, home: Home, study: Study, page: Path, text: str, started: float, key: str
) -> str:
    """A second try under the same `key` goes on with the same run."""
    store, record, rows = Store(Workspace.of(home, project)), study.model.record, study.sample.read
    params = runs.flat_settings(project) | {"data.fingerprint": rows.fingerprint()}
    params |= {f"model.{k}": v for k, v in study.options.model_dump(exclude={"link"}).items()}
    params |= {"model.kind": "logit"} if rows.layout.classes else {}
    params |= {f"effects.{k}": v for k, v in project.settings.effects.model_dump().items()}
    metrics = {
        "ess_min": record.ess_min,
        "rhat_max": record.rhat_max,
        "fit_to_interpret": record.interpret.passed,
        "rows_labelled": record.labelled,
        "sweeps": record.sweeps,
        "seconds": time.time() - started,
    }
    name = f"effects on {rows.layout.response}"[:200]
    with runs.new_run(store, name, {"command": "effects"}, started, key) as run_id:
        inputs.log_inputs(store, run_id, project, rows, np.zeros(len(rows), bool), "effects")
        with runs.artifact_folder(store, run_id) as folder:
            fits.write_draws(folder, record, study.model.posterior())
            write_table(study.table, folder / "effects.csv")
            shutil.copyfile(page, folder / "report.html")
        runs.log_values(store, run_id, params | {"seed": record.seed}, metrics)
        runs.log_warnings(store, run_id, heard_so_far())
        runs.describe(store, run_id, text)
    return run_id
