"""One training: the trial of a new version, its record, and what becomes of it."""

import hashlib
import json
import time
from contextlib import suppress
from typing import Any

from censreg.errors import InputError, heard_warnings, quoted, warn
from censreg.evaluation.contenders import Contender
from censreg.evaluation.drift import Drift
from censreg.evaluation.trial import Trial, approximation_gaps, run_trial, with_new_silences
from censreg.model.inference.diagnostics import way_to_effects
from censreg.model.options import Options
from censreg.project.file import Project
from censreg.tables.dataset import Dataset
from censreg.tables.outliers import naming_wild_rows

from ..home.folder import Home
from ..home.journal import Journal
from ..home.journal.retention import prune_journal
from ..runtime.results import Result, plain
from ..runtime.tasks import step
from ..tracking import fits, reference, registry, retention, runs
from ..tracking.decisions import Decision
from ..tracking.drift import log_drift, log_drift_in_service
from ..tracking.registry import Version
from ..tracking.store import FAULTS, Store
from . import gate, promotion, training_rows
from .checkup import check_up
from .monitoring import changes_since
from .quarantine import held_out_text


class Training:
    """Needs the project's training lock."""

    def __init__(self, project: Project, home: Home, journal: Journal, command: str) -> None:
        self.project, self.journal, self.command = project, journal, command
        self.store = Store(home, project.name)
        self.started, self.journal_mark = time.time(), journal.last_number()
        self.options, self.settings = Options.of(project), runs.flat_settings(project)
        self.found = check_up(self.store, repair=True)
        for fault in self.found.faults:
            warn(fault)
        self.drift: Drift | None = None
        self.past, self.questions, self.quarantined = self.found.past(project), list[str](), 0
        self.tags: dict[str, Any] = {"journal_mark": self.journal_mark}
        fits.close_abandoned(self.store)

    def gather_rows(self) -> Dataset:
        """Those of the files and of the journal, but for those that go into quarantine."""
        gathered = training_rows.with_journal(self.project, self.journal, self.past)
        training_rows.record(self.journal, gathered)
        screening = gathered.screening
        self.questions, self.quarantined = screening.questions, int((~screening.sound).sum())
        for reason, count in screening.newly_doubted.items():
            warn(held_out_text(count, reason))
        for note in screening.notes:
            warn(note)
            self.tags["change"] = note
        return gathered.data

    def fingerprint(self, rows: Dataset) -> str:
        beside_rows = json.dumps(self.settings, sort_keys=True) + "".join(
            [*rows.silent, *self.questions]
        )
        settings = hashlib.sha256(beside_rows.encode())
        text = f"{training_rows.fingerprint(rows)}-{settings.hexdigest()[:16]}"
        if faults := " ".join(self.found.faults):
            text += promotion.FAULTS_MARK + hashlib.sha256(faults.encode()).hexdigest()[:8]
        return text

    def measure_drift(self) -> None:
        """Before the fit, so that drift is on record even if the run is skipped or fails."""
        if (serving := self.found.serving) and self.found.known_rows:
            with suppress(InputError):  # the champion cannot read today's rows
                self.drift = changes_since(self.project, self.journal, serving, self.past).drift
                with suppress(*FAULTS):  # a deleted run takes no metrics
                    log_drift_in_service(self.store, serving, self.drift)

    def run(self, rows: Dataset, promote: bool) -> Result:
        serving, defender = self.found.serving, self.found.contender
        with heard_warnings() as warnings, naming_wild_rows(rows):
            kept = reference.of_champion(self.store, serving) if serving else None
            earlier = kept.reference if kept and kept.is_earlier else None
            challenger, trial = step(run_trial)(
                rows, self.options, defender, self.command == "retrain", earlier
            )
            metrics = fits.fit_metrics(challenger, trial) | {"rows_quarantined": self.quarantined}
            metrics |= approximation_gaps(rows, challenger, defender)
        warnings += trial.coverage.doubts("this version", "its holdout") if trial.coverage else []
        warnings += rows.warnings
        metrics["seconds"] = time.time() - self.started
        registered = self.found.champion
        ruling = self._judge(rows, challenger, trial, earlier.version if earlier else None)
        # A version becomes the reference by beating it, or by being promoted against the gate.
        gain = trial.over_reference if earlier else trial.over_champion
        passed_on = kept if ruling.passed and gain and not gain.is_win else None
        version = step(self.log_and_register)(
            rows, challenger, trial, metrics, warnings, passed_on, self.tags
        )

        champion = registered.number if registered else None
        if promote:
            decision = step(promotion.apply_ruling)(
                self.store, version, ruling, registered, plain(metrics), self.fingerprint(rows)
            )
            reason, champion = decision.reason, decision.champion
            if not ruling.passed and (amended := self._amend_silences(rows, kept)):
                reason += f" Version {amended.version} was {amended.action}. {amended.reason}"
                champion = amended.champion
        else:
            reason = promotion.note_ruling(self.store, version, ruling)
        record, result = challenger.model.record, self._finish(rows, version, champion, reason)
        result |= {"seed": record.seed, "metrics": metrics, "warnings": warnings}
        verdicts = [trial.verdict.text, record.interpret.text]
        if challenger.model.pool:  # `summary` judges the effects, which the pool does not use
            verdicts[1] = f"A pool is made to predict. {way_to_effects(record.dropout)}"
        return plain(result | {"verdicts": verdicts, "home": self.store.home.path})

    def _amend_silences(self, rows: Dataset, kept: reference.Kept | None) -> Decision | None:
        """The gate saw the champion with today's silent columns blank, so it must serve so."""
        found, loose = self.found, {"columns.silent": None, "model.random_state": None}
        is_nightly = self.command == "retrain" and found.settings | loose == self.settings | loose
        if not (
            is_nightly and found.champion and found.serving is found.champion and found.contender
        ):
            return None
        with heard_warnings():
            if not (amended := with_new_silences(rows, found.contender, self.options)):
                return None
        metrics, tags = fits.fit_metrics(*amended), {"journal_mark": found.champion.journal_mark}
        version = step(self.log_and_register)(rows, *amended, metrics, [], kept, tags)
        silent = quoted(amended[0].model.silent, 30) or "none"
        ruling = gate.Ruling(
            True, f"It is version {found.champion.number}, with these silent columns: {silent}."
        )
        return promotion.apply_ruling(
            self.store, version, ruling, found.champion, plain(metrics), self.fingerprint(rows)
        )

    def skip(self, rows: Dataset, judged: Decision) -> Result:
        reason = f"Neither data nor settings have changed since version {judged.version}."
        champion = self.found.champion
        return self._finish(rows, None, champion.number if champion else None, reason)

    def log_and_register(
        self,
        rows: Dataset,
        challenger: Contender,
        trial: Trial,
        metrics: dict[str, float | None],
        warnings: list[str],
        kept: reference.Kept | None,
        version_tags: dict[str, Any],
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
                fits.write_fit(folder, rows, challenger, trial, self.settings)
                if kept:
                    kept.write(folder)
                (folder / "warnings.json").write_text(json.dumps(warnings, indent=1))
            if self.drift:
                log_drift(self.store, run_id, self.drift, "drift")
        scores = {"log_score": trial.log_score.value, "log_score_se": trial.log_score.se}
        scores |= {reference.TAG: kept.reference.version} if kept else {}
        return registry.register(self.store, run_id, scores | version_tags)

    def _judge(
        self, rows: Dataset, challenger: Contender, trial: Trial, earlier: int | None
    ) -> gate.Ruling:
        """Against what serves. A damaged champion can be restored, so it keeps its place."""
        found = self.found
        rival = found.serving or (None if found.is_gone else found.champion)
        number = rival.number if rival else None
        model = found.contender.model if found.contender else None
        case = gate.Case(challenger.model, trial, number, model, earlier, questions=self.questions)
        if self.command == "train":
            forgotten = training_rows.forgotten(self.project, self.journal, rows, self.past)
            case = case._replace(forgotten=forgotten)
        ruling = gate.judge(case)
        note = ""
        if rival and rival is not found.champion:
            note = " Its rival was the home's copy of the former champion."
        elif found.faults and not rival:
            note = " Nothing is left of the former champion to compare it with."
        return ruling._replace(reason=ruling.reason + note)

    def _finish(
        self, rows: Dataset, version: Version | None, champion: int | None, reason: str
    ) -> Result:
        """Apply retention, and give what every outcome reports."""
        prune_journal(self.journal, kept := self.project.settings.retention)
        retention.prune(self.store, kept.versions)
        covariates = [rows.layout.columns.index(name) for name in rows.layout.covariates]
        return {
            "labelled": int(rows.labelled.sum()),
            "unlabelled": int((~rows.labelled).sum()),
            "covariates": len(covariates),
            "censored_share": float(rows.X.censored[:, covariates].mean()) if covariates else 0.0,
            "warnings": rows.warnings,
            "run_id": version and version.run_id,
            "version": version and version.number,
            "promoted": version is not None and champion == version.number,
            "champion": champion,
            "reason": reason,
            "quarantined": self.quarantined,
            "silent_columns": list(rows.silent),
            "log_response": rows.layout.response in rows.layout.log,
        }
