"""The flows that fit: `train` on the project's files, and `retrain` on the journal too."""

import hashlib
import json
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress

import numpy as np

from censreg.errors import InputError, heard_warnings
from censreg.evaluation.drift import Drift
from censreg.evaluation.trial import Contender, Trial, as_champion_sees, run_trial, unfit_for
from censreg.project.file import Project, load_project
from censreg.tables.dataset import Dataset

from .home.folder import Home
from .home.journal import Journal
from .lifecycle import attempts, gate, monitoring, promotion, training_rows
from .runtime.results import Result, options_of, plain
from .runtime.tasks import flow, step
from .tracking import registry, retention, runs
from .tracking.registry import Version
from .tracking.store import Store

_ROWS_FOR_APPROXIMATION = 500


@flow
def train(
    project: str,
    home: str | None = None,
    data: str | None = None,
    overrides: Sequence[str] = (),
    promote: bool = True,
) -> Result:
    """Validate, fit, evaluate, log, register, and pass the new version through the gate."""
    loaded, place = load_project(project, data, overrides), Home.at(home)
    with _training_turn(place, loaded), Journal(place, loaded.name) as journal:
        rows = step(training_rows.from_files)(loaded)
        store = Store(place, loaded.name)
        return _Training(loaded, store, journal, "train").run(rows, promote)


@flow
def retrain(
    project: str, home: str | None = None, data: str | None = None, overrides: Sequence[str] = ()
) -> Result:
    """Refit exactly on all labelled and unlabelled rows, unless nothing has changed."""
    loaded, place = load_project(project, data, overrides), Home.at(home)
    with (
        _training_turn(place, loaded),
        attempts.noted(place, loaded.name),
        Journal(place, loaded.name) as journal,
    ):
        training = _Training(loaded, Store(place, loaded.name), journal, "retrain")
        known = training.champion.rows if training.champion else None
        rows = step(training_rows.with_journal)(loaded, journal, known)
        step(training.survey_drift)()
        if ruling := promotion.is_judged(training.store, training.fingerprint(rows)):
            retention.prune(training.store, journal, loaded.settings.retention)
            return _described(rows) | {
                "skipped": True,
                "run_id": None,
                "version": None,
                "promoted": False,
                "champion": training.serving and training.serving.number,
                "reason": f"Neither data nor settings have changed since version {ruling.version}.",
            }
        return training.run(rows, promote=True) | {"skipped": False}


def _training_turn(home: Home, project: Project) -> AbstractContextManager[None]:
    return home.lock(f"{project.name}.train", f"another training of {project.name!r}")


class _Training:
    def __init__(self, project: Project, store: Store, journal: Journal, command: str) -> None:
        self.project, self.store, self.journal, self.command = project, store, journal, command
        self.started, self.journal_mark = time.time(), journal.last_number()
        self.options, self.settings = options_of(project), runs.flat_settings(project)
        self.serving = registry.champion(store)
        self.champion: Contender | None = None
        self.damage = ""
        try:
            self.champion = registry.load_contender(store, self.serving) if self.serving else None
        except InputError:
            self.damage = "that version's files cannot be read, so the two cannot be compared"
        self.drift: Drift | None = None
        runs.close_abandoned(store)

    def fingerprint(self, rows: Dataset) -> str:
        settings = hashlib.sha256(json.dumps(self.settings, sort_keys=True).encode())
        return f"{training_rows.fingerprint(rows)}-{settings.hexdigest()[:16]}"

    def run(self, rows: Dataset, promote: bool) -> Result:
        with heard_warnings() as warnings:
            warm = self.command == "retrain"
            challenger, trial = step(run_trial)(rows, self.options, self.champion, warm)
            metrics = runs.fit_metrics(challenger, trial) | self._approximation(rows, challenger)
        warnings += rows.warnings
        metrics["seconds"] = time.time() - self.started
        version = step(self.log_and_register)(rows, challenger, trial, metrics, warnings)

        champion = self.serving.number if self.serving else None
        mismatch = unfit_for(self.champion.model, rows) if self.champion else self.damage
        if self.champion and self.champion.options.link != self.options.link:
            mismatch = mismatch or "its model.kind is not the champion's"
        ruling = gate.judge(trial, champion, mismatch)
        if promote:
            decision = step(promotion.apply_ruling)(
                self.store, version, ruling, self.serving, plain(metrics), self.fingerprint(rows)
            )
            reason, champion = decision.reason, decision.champion
        else:
            opinion = "pass" if ruling.passed else "refuse"
            reason = f"Promotion was not asked for. The gate would {opinion} it: {ruling.reason}"
            promotion.annotate(self.store, version, "registered", reason)
        retention.prune(self.store, self.journal, self.project.settings.retention)
        return plain(
            _described(rows)
            | {
                "run_id": version.run_id,
                "version": version.number,
                "promoted": champion == version.number,
                "champion": champion,
                "reason": reason,
                "seed": challenger.model.record.seed,
                "metrics": metrics,
                "verdicts": [trial.verdict.text, challenger.model.record.interpret.text],
                "warnings": warnings,
                "home": self.store.home.path,
            }
        )

    def log_and_register(
        self,
        rows: Dataset,
        challenger: Contender,
        trial: Trial,
        metrics: dict[str, float | None],
        warnings: list[str],
    ) -> Version:
        params = self.settings | {
            "seed": challenger.model.record.seed,
            "data.path": str(self.project.data_path),
            "data.fingerprint": training_rows.fingerprint(rows),
        }
        tags = {"command": self.command}
        with runs.new_run(self.store, self.command, tags, self.started) as run_id:
            runs.log_values(self.store, run_id, params, metrics)
            with runs.artifact_folder(self.store, run_id) as folder:
                runs.write_fit(folder, rows, challenger, trial, self.settings)
                (folder / "warnings.json").write_text(json.dumps(warnings, indent=1))
            if self.drift:
                monitoring.report(self.store, run_id, self.drift, "drift")
        scores = {"log_score": trial.log_score.value, "log_score_se": trial.log_score.se}
        return registry.register(self.store, run_id, scores | {"journal_mark": self.journal_mark})

    def survey_drift(self) -> None:
        """Before the fit, so that drift is on record even if the run is skipped or fails."""
        if self.serving:
            with suppress(InputError):  # the champion cannot read today's rows
                self.drift = monitoring.survey(
                    self.project, self.store, self.journal, self.serving
                ).drift
                monitoring.report_in_service(self.store, self.serving, self.drift)

    def _approximation(self, rows: Dataset, challenger: Contender) -> dict[str, float | None]:
        """How far the champion's answers for new rows were from today's exact ones."""
        theirs = as_champion_sees(rows, self.champion)
        if self.champion is None or theirs is None:
            return {}
        new = ~self.champion.rows.find(theirs).present & ~rows.labelled
        new &= np.cumsum(new[::-1])[::-1] <= _ROWS_FOR_APPROXIMATION
        if not new.any():
            return {}
        before = self.champion.model.predictive(theirs.X[new], forgiving=True)._on_model_scale()
        after = challenger.model.predictive(rows.X[new], forgiving=True)._on_model_scale()
        gaps = np.abs(before.mean - after.mean) / after.std
        return {
            "approximation_gap_mean": gaps.mean(),
            "approximation_gap_max": gaps.max(),
            "approximation_sd_ratio": (before.std / after.std).mean(),
        }


def _described(rows: Dataset) -> Result:
    covariates = [rows.layout.columns.index(name) for name in rows.layout.covariates]
    return {
        "labelled": int(rows.labelled.sum()),
        "unlabelled": int((~rows.labelled).sum()),
        "covariates": len(covariates),
        "censored_share": float(rows.X.censored[:, covariates].mean()) if covariates else 0.0,
        "warnings": rows.warnings,
    }
