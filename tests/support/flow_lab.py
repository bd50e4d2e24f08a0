"""A small project on disk, and ways to work on it as a user does."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from mlflow.utils.file_utils import local_file_uri_to_path
from typer.testing import CliRunner, Result

from censreg.flows.cli.common import app
from censreg.flows.home.folder import Home
from censreg.flows.home.journal import Journal
from censreg.flows.home.journal.reading import for_training
from censreg.flows.home.workspace import Workspace
from censreg.flows.lifecycle.status import status
from censreg.flows.score import score, score_inbox
from censreg.flows.tracking import decisions, registry
from censreg.flows.tracking.store import Store
from censreg.flows.train import retrain, train
from censreg.project.file import load_project

DEADLINE_SECONDS = 300
CENSREG = [sys.executable, "-P", "-c", "from censreg.flows.cli import main; main()"]
PROJECT = """
name = "lab"

[data]
path = "rows"
response = "y"
covariates = ["x*"]
id = "id"

[model]
n_components = 1
chains = 2
draws = 100
random_state = 1

[output]
thresholds = [1]
"""


def made_rows(count: int, first: int = 0, labelled: bool = True) -> pd.DataFrame:
    """Three correlated covariates, a fifth of them below the limit, and one useless column."""
    rng = np.random.default_rng(first)
    x = 0.6 * rng.normal(size=(count, 1)) + 0.8 * rng.normal(size=(count, 3))
    frame = pd.DataFrame({"id": [f"r{n}" for n in range(first, first + count)]})
    for j, column in enumerate(x.T, 1):
        frame[f"x{j}"] = [f"{value:.4f}" if value > -0.85 else "<-0.85" for value in column]
    frame["noise"] = rng.normal(size=count).round(4)
    if labelled:
        frame["y"] = (x @ [1.0, 0.7, -0.5] + 0.5 * rng.normal(size=count)).round(4)
    return frame


def eventually(look: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + DEADLINE_SECONDS
    while not (seen := look()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.2)
    return seen


def any_alive(processes: list[psutil.Process]) -> bool:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                return True
    return False


@dataclass(frozen=True)
class Lab:
    folder: Path

    @classmethod
    def create(cls, folder: Path) -> "Lab":
        (folder / "rows").mkdir(parents=True)
        lab = cls(folder)
        lab.project.write_text(PROJECT)
        lab.write("rows/first.csv", made_rows(200))
        return lab

    @property
    def project(self) -> Path:
        return self.folder / "project.toml"

    @property
    def home(self) -> Home:
        return Home.at(self.folder / "mlruns")

    @property
    def workspace(self) -> Workspace:
        return Workspace.of(self.home, load_project(self.project))

    @property
    def store(self) -> Store:
        return Store(self.workspace)

    @property
    def journal(self) -> Journal:
        return Journal(self.workspace)

    @property
    def inbox(self) -> Path:
        (path := self.home.of("lab") / "inbox").mkdir(exist_ok=True)
        return path

    @property
    def champion(self) -> int | None:
        version = registry.champion(self.store)
        return version.number if version else None

    @property
    def champion_run(self) -> str:
        return registry.champion(self.store).run_id

    def folder_of(self, run_id: str) -> Path:
        return Path(local_file_uri_to_path(self.store.client.get_run(run_id).info.artifact_uri))

    def write(self, name: str | Path, rows: pd.DataFrame) -> Path:
        rows.to_csv(draft := self.folder / "draft", index=False)
        return draft.replace(self.folder / name)

    def train(self, *overrides: str, **more: Any) -> dict[str, Any]:
        return train(self.project, self.home.path, overrides=overrides, **more)

    def retrain(self, *overrides: str) -> dict[str, Any]:
        return retrain(self.project, self.home.path, overrides=overrides)

    def score(self, rows: pd.DataFrame, name: str = "new.csv", **more: Any) -> pd.DataFrame:
        out = self.folder / "scores.csv"
        score(self.project, self.write(name, rows), out, self.home.path, **more)
        return pd.read_csv(out)

    def empty_inbox(self, *overrides: str, age: float = 1000) -> dict[str, Any]:
        """`age` is the seconds for which its files have been left alone."""
        for path in self.inbox.iterdir():
            os.utime(path, (time.time() - age,) * 2)
        return score_inbox(self.project, self.home.path, overrides=overrides)

    def status(self, *overrides: str) -> dict[str, Any]:
        return status(load_project(self.project, None, overrides), self.home)

    def history(self) -> list[tuple[str, int | None]]:
        return [(decision.action, decision.version) for decision in decisions.history(self.store)]

    def journal_counts(self) -> tuple[int, int]:
        """Labelled and unlabelled rows."""
        return len(for_training(self.journal, True)), len(for_training(self.journal, False))

    def invoke(self, command: str, *words: str | Path) -> Result:
        """A command, in this process."""
        arguments = [command, self.project, *words, "--home", self.home.path]
        return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)

    def run(self, *words: str, **more: Any) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [*CENSREG, *words], cwd=self.folder, capture_output=True, text=True,
            timeout=DEADLINE_SECONDS, **more,
        )  # fmt: skip

    @contextmanager
    def started(self, *words: str, **environment: str) -> Iterator[subprocess.Popen[str]]:
        """An empty value unsets a variable."""
        merged = {key: value for key, value in (os.environ | environment).items() if value}
        with subprocess.Popen(
            [*CENSREG, *words], cwd=self.folder, env=merged, text=True,
            stdout=subprocess.PIPE, stderr=subprocess.PIPE,
            # A shell ignores Ctrl-C in its background jobs, and their children inherit that.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:  # fmt: skip
            try:
                yield process
            finally:
                process.kill()


def links_of(up: subprocess.Popen[str]) -> dict[str, Any]:
    assert up.stdout and up.stderr
    line = up.stdout.readline()
    assert line.startswith('{"mlflow"'), line + up.stderr.read()
    return json.loads(line)
