"""The rows of a run: its data sets in MLflow, their schema, and their validation report."""

import json

import numpy as np
from mlflow.entities import Dataset as Entry
from mlflow.entities import DatasetInput, InputTag

from censreg.arrays import Mask
from censreg.project.file import Project
from censreg.tables.dataset import Dataset
from censreg.tables.marking.schema import described, schema_of
from censreg.tables.overview import check_results, overview

from ..home.journal import Journal
from ..runtime.results import plain
from . import runs
from .store import Store


def log_inputs(
    store: Store,
    run_id: str,
    project: Project,
    data: Dataset,
    scored: Mask,
    context: str = "training",
) -> None:
    """`context` is that of the files and the journal. The rows that were `scored` are a set too."""
    files, journal = project.data_path.absolute(), Journal(store.workspace).place
    parts = [
        (files.name, files, context, ~data.from_journal),
        ("journal", journal, context, data.from_journal),
        ("held-out rows", files, "evaluation", scored),
    ]
    inputs = [
        DatasetInput(_entry(name, path, data[rows]), [InputTag("mlflow.data.context", use)])
        for name, path, use, rows in parts
        if rows.any()
    ]
    store.client.log_inputs(run_id, inputs)
    schema = described(schema_of(data.layout, project.name, project.settings.data.where))
    report = overview(data) | {"checks": check_results(data)}
    with runs.artifact_folder(store, run_id) as folder:
        (folder := folder / "validation").mkdir()
        for name, content in (("schema", schema), ("report", report)):
            (folder / f"{name}.json").write_text(json.dumps(plain(content), indent=1))


def _entry(name: str, path: object, data: Dataset) -> Entry:
    layout = data.layout
    kinds = {n: "string" if n in layout.categorical else "double" for n in layout.columns}
    kinds[layout.response] = "string" if layout.classes else "double"
    columns = [{"name": n, "type": kind, "required": True} for n, kind in kinds.items()]
    schema = json.dumps({"mlflow_colspec": columns})
    profile = {"num_rows": len(data), "labelled_rows": int(np.sum(data.labelled))}
    return Entry(
        name[:200] or "data", data.fingerprint(), "local", json.dumps({"uri": str(path)}),
        schema if len(schema) < 1_000_000 else None, json.dumps(profile),
    )  # fmt: skip
