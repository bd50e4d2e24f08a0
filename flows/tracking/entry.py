"""A new version on its way into MLflow."""

import secrets
from dataclasses import dataclass, field
from typing import Any

from censreg.errors import heard_so_far
from censreg.evaluation.contenders import Contender
from censreg.evaluation.drift import Drift
from censreg.evaluation.trial import Trial
from censreg.project.file import Project
from censreg.tables.dataset import Dataset

from . import fits, inputs, reference, registry, runs
from .drift import log_drift
from .registry import Version
from .store import Store


@dataclass
class Entry:
    project: Project
    command: str
    started: float
    rows: Dataset
    contender: Contender
    trial: Trial
    metrics: dict[str, float | None]
    kept: reference.Kept | None
    tags: dict[str, Any]  # the version's
    drift: Drift | None
    _key: str = field(default_factory=lambda: secrets.token_hex(8))
    _logged_run: str = ""
    _logged_warnings: list[str] | None = None

    def register(self, store: Store, title: str = runs.LINK_TITLE) -> Version:
        """However often this is tried, it makes one run and one version."""
        self._logged_run = self._logged_run or self._log(store, title)
        log_score = self.trial.log_score
        tags = {"log_score": log_score.value, "log_score_se": log_score.se}
        tags |= {reference.TAG: self.kept.reference.version} if self.kept else {}
        return registry.register(store, self._logged_run, tags | self.tags)

    def log_new_warnings(self, store: Store, run_id: str) -> None:
        if (warnings := heard_so_far()) != self._logged_warnings:
            runs.log_warnings(store, run_id, warnings)
            self._logged_warnings = warnings

    def _log(self, store: Store, title: str) -> str:
        settings, tags = runs.flat_settings(self.project), {"command": self.command}
        params = settings | {
            "seed": self.contender.model.record.seed,
            "data.path": str(self.project.data_path),
            "data.fingerprint": self.rows.fingerprint(),
        }
        with runs.new_run(
            store, self.command, tags, self.started, self._key, title=title
        ) as run_id:
            with runs.artifact_folder(store, run_id) as folder:
                fits.write_fit(folder, self.rows, self.contender, self.trial, settings)
                if self.kept:
                    self.kept.write(folder)
            inputs.log_inputs(store, run_id, self.project, self.rows, self.trial.scored)
            self.log_new_warnings(store, run_id)
            runs.log_values(store, run_id, params, self.metrics)
            if self.drift:
                log_drift(store, run_id, self.drift, "drift")
        return run_id
