"""A journal and a champion without Prefect or MLflow, for tests that need many deliveries."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from uuid import NAMESPACE_URL, uuid5

import pandas as pd
from sqlalchemy import select

from censreg.errors import heard_warnings
from censreg.flows.home.folder import Home
from censreg.flows.home.journal import listing
from censreg.flows.home.journal.schema import TABLES, head
from censreg.flows.lifecycle import training_rows
from censreg.flows.lifecycle.file_scoring import score_files
from censreg.flows.lifecycle.quarantine import Past
from censreg.flows.services.batches import Ask
from censreg.flows.services.desk import Desk
from censreg.flows.tracking.serving import Served
from censreg.model.inference.fitting import fit
from censreg.model.options import Options
from censreg.project.file import Project, load_project
from censreg.tables.dataset import Dataset
from censreg.tables.loading import load_dataset
from flow_lab import PROJECT, made_rows

URL_VARIABLE = "TEST_JOURNAL_URL"  # `make test-cluster` runs the same tests on PostgreSQL
UNHEARD = dict.fromkeys(["x1", "x2", "x3"], "<-0.85")


def fitted_project(
    folder: Path, text: str = PROJECT, rows: pd.DataFrame | None = None, seed: int = 1
) -> tuple[Project, Served]:
    (folder / "rows").mkdir(parents=True)
    (folder / "project.toml").write_text(text)
    (made_rows(60) if rows is None else rows).to_csv(folder / "rows" / "first.csv", index=False)
    project = load_project(folder / "project.toml")
    data, options = load_dataset(project), Options.of(project).changed(random_state=seed)
    with heard_warnings():
        model = fit(data.X, data.y, data.layout, options)
    return project, Served(seed, f"run {seed}", model, options)


@dataclass
class Bench:
    """Each way of sending returns the warnings that the sender gets."""

    folder: Path
    project: Project
    served: Served

    def __post_init__(self) -> None:
        if url := os.environ.get(URL_VARIABLE):
            own = {"name": uuid5(NAMESPACE_URL, str(self.folder)).hex, "journal": {"url": url}}
            self.project = replace(self.project, settings=self.project.settings.changed(**own))
        self.desk = Desk(Home.at(self.folder / "home"), self.project)
        self.journal = self.desk.journal

    def score(
        self, rows: pd.DataFrame | str | None, name: str = "today.csv", **more: Any
    ) -> list[str]:
        path, out = self.folder / name, self.folder / "out.csv"
        if rows is not None:
            path.write_text(rows if isinstance(rows, str) else rows.to_csv(index=False))
        with heard_warnings() as warnings:
            score_files(self.project, self.served, [path], out, self.journal, **more)
        return warnings

    def post(self, rows: list[dict[str, Any]], key: str | None = None) -> list[str]:
        [answer] = self.desk.score_all([Ask(self.served, rows, key=key)])
        if isinstance(answer, Exception):
            raise answer
        return answer["warnings"]

    def label(self, rows: list[dict[str, Any]]) -> dict[str, Any]:
        with heard_warnings():
            return self.desk.label(self.served, rows)

    def rows(self, history: bool = False, **choice: Any) -> list[dict[str, Any]]:
        lines = listing.history if history else listing.standing
        pages = lines(self.journal, listing.Choice(**choice).conditions())
        return [line for page in pages for line in page]

    def stored(self) -> set[tuple[Any, ...]]:
        """Every line of every table but the head."""
        tables = [table for table in TABLES.sorted_tables if table is not head]
        return {(t.name, *line) for t in tables for line in self.journal.query(select(t))}

    def learnt(self) -> Dataset:
        """The journal's rows as a retraining gets them."""
        data = training_rows.with_journal(self.project, self.journal, Past()).data
        return data[data.from_journal]
