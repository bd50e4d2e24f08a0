"""One training: the trial of a new version, its record, and what becomes of it."""

import hashlib
import json
import time
from contextlib import suppress
from functools import cached_property
from typing import Any

from censreg.arrays import Mask
from censreg.censored import share_of_measured
from censreg.errors import InputError, heard_warnings, quoted, warn
from censreg.evaluation.contenders import Contender
from censreg.evaluation.drift import Drift
from censreg.evaluation.trial import (
    Trial,
    approximation_gaps,
    fit_challenger,
    trial_of,
    with_new_silences,
)
from censreg.model.inference.diagnostics import way_to_effects
from censreg.model.options import Options
from censreg.project.file import Project
from censreg.tables.dataset import Dataset
from censreg.tables.outliers import naming_wild_rows

from ..home.addresses import version_page
from ..home.journal import Journal
from ..home.journal.retention import prune_journal
from ..home.workspace import Workspace
from ..runtime.results import Result, plain
from ..runtime.tasks import link, step
from ..tracking import fits, reference, retention, runs
from ..tracking.decisions import Decision
from ..tracking.drift import log_drift_in_service
from ..tracking.entry import Entry
from ..tracking.registry import Version
from ..tracking.store import FAULTS, Store, note_if_shared
from . import gate, promotion, training_rows
from .checkup import check_up
from .monitoring import changes_since
from .quarantine import held_out_text


class Training:
    """Needs the project's training lock. Making one validates its rows."""

    def __init__(self, project: Project, workspace: Workspace, command: str) -> None:
        self.project, self.command, self.started = project, command, time.time()
        # First, so that bad files are refused whatever the state of MLflow.
        from_files = training_rows.from_files(project) if command == "train" else None
        self.store, self.journal = Store(workspace), Journal(workspace)
        note_if_shared(workspace)
        self.options, self.settings = Options.of(project), runs.flat_settings(project)
        self.tags: dict[str, Any] = {"journal_mark": self.journal.last_number()}
        self.found = check_up(self.store, repair=True)
        for fault in self.found.faults:
            warn(fault)
        self.past, self.questions, self.quarantined = self.found.past(project), list[str](), 0
        fits.close_abandoned(self.store)
        self.rows = self._gather_rows() if from_files is None else from_files
        for warning in self.rows.warnings:
            warn(warning)
        self.drift: Drift | None = None
        self.judged: Decision | None = None
        if command == "retrain":
            self._measure_drift()
            self.judged = promotion.is_judged(self.store, self.fingerprint)
        serving = None if self.judged else self.found.serving
        self.kept = reference.of_champion(self.store, serving) if serving else None

    def _gather_rows(self) -> Dataset:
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

    @cached_property
    def fingerprint(self) -> str:
        beside_rows = json.dumps(self.settings, sort_keys=True) + "".join(
            [*self.rows.silent, *self.questions]
        )
        settings = hashlib.sha256(beside_rows.encode())
        text = f"{self.rows.fingerprint()}-{settings.hexdigest()[:16]}"
        if faults := " ".join(self.found.faults):
            text += promotion.FAULTS_MARK + hashlib.sha256(faults.encode()).hexdigest()[:8]
        return text

    def _measure_drift(self) -> None:
        """Before the fit, so that drift is on record even if the run is skipped or fails."""
        if (serving := self.found.serving) and self.found.known_rows:
            with suppress(InputError):  # the champion cannot read today's rows
                self.drift = changes_since(self.project, self.journal, serving, self.past).drift
                with suppress(*FAULTS):  # a deleted run takes no metrics
                    log_drift_in_service(self.store, serving, self.drift)

    def run(self, promote: bool) -> Result:
        with naming_wild_rows(self.rows):
            fitted = step("fit", fit_challenger)(
                self.rows, self.options, self.found.contender, self.command == "retrain"
            )
            entry, ruling = step("evaluate", self._evaluate, retried=True)(*fitted)
        version = step("log", entry.register, retried=True)(self.store)
        result = step("gate", self._gate, retried=True)(entry, version, ruling, promote)
        record = entry.contender.model.record
        verdicts = [entry.trial.verdict.text, entry.contender.model.interpretation.text]
        if entry.contender.model.pool:  # `summary` judges the effects, which the pool does not use
            verdicts[1] = f"A pool is made to predict. {way_to_effects(record.dropout)}"
        result |= {"seed": record.seed, "metrics": entry.metrics, "verdicts": verdicts}
        return plain(result | {"home": self.store.home.path})

    def skip(self, judged: Decision) -> Result:
        reason = f"Neither data nor settings have changed since version {judged.version}."
        if champion := self.found.champion and self.found.champion.number:
            link("The champion in MLflow", version_page(self.store.home, self.store.name, champion))
        return step("prune", self._finish, retried=True)("skipped", None, champion or None, reason)

    def _evaluate(self, challenger: Contender, held_out: Mask) -> tuple[Entry, gate.Ruling]:
        defender, kept = self.found.contender, self.kept
        earlier = kept.reference if kept and kept.is_earlier else None
        trial = trial_of(self.rows, challenger, held_out, defender, earlier)
        metrics = fits.fit_metrics(challenger, trial) | {"rows_quarantined": self.quarantined}
        metrics |= approximation_gaps(self.rows, challenger, defender)
        metrics["seconds"] = time.time() - self.started
        for doubt in trial.coverage.doubts("this version", "its holdout") if trial.coverage else []:
            warn(doubt)
        ruling = self._judge(challenger, trial, earlier.version if earlier else None)
        # A version becomes the reference by beating it, or by being promoted against the gate.
        gain = trial.over_reference if earlier else trial.over_champion
        passed_on = kept if ruling.passed and gain and not gain.is_win else None
        return self._entry(challenger, trial, metrics, passed_on, self.tags), ruling

    def _entry(
        self,
        contender: Contender,
        trial: Trial,
        metrics: dict[str, float | None],
        kept: reference.Kept | None,
        tags: dict[str, Any],
    ) -> Entry:
        return Entry(
            self.project, self.command, self.started, self.rows, contender, trial, metrics, kept,
            tags, self.drift,
        )  # fmt: skip

    def _gate(self, entry: Entry, version: Version, ruling: gate.Ruling, promote: bool) -> Result:
        entry.log_new_warnings(self.store, version.run_id)
        if promote:
            decision = self._apply(entry, version, ruling)
            outcome, reason, champion = str(decision.action), decision.reason, decision.champion
            if not ruling.passed and (amendment := self._amendment):
                second = amendment[0].register(self.store, "MLflow run of the amended champion")
                amended = self._apply(amendment[0], second, amendment[1])
                reason += f" Version {amended.version} was {amended.action}. {amended.reason}"
                champion = amended.champion
        else:
            outcome, reason = "registered", promotion.note_ruling(self.store, version, ruling)
            champion = self.found.champion.number if self.found.champion else None
        result = self._finish(outcome, version, champion, reason)
        entry.log_new_warnings(self.store, version.run_id)
        return result

    def _apply(self, entry: Entry, version: Version, ruling: gate.Ruling) -> Decision:
        return promotion.apply_ruling(
            self.store, version, ruling, self.found.champion, plain(entry.metrics), self.fingerprint
        )

    @cached_property
    def _amendment(self) -> tuple[Entry, gate.Ruling] | None:
        """The gate saw the champion with today's silent columns blank, so it must serve so."""
        found, loose = self.found, {"columns.silent": None, "model.random_state": None}
        is_nightly = self.command == "retrain" and found.settings | loose == self.settings | loose
        if not (
            is_nightly and found.champion and found.serving is found.champion and found.contender
        ):
            return None
        with heard_warnings():
            if not (amended := with_new_silences(self.rows, found.contender, self.options)):
                return None
        tags = {"journal_mark": found.champion.journal_mark}
        silent = quoted(amended[0].model.silent, 30) or "none"
        reason = f"It is version {found.champion.number}, with these silent columns: {silent}."
        entry = self._entry(*amended, fits.fit_metrics(*amended), self.kept, tags)
        return entry, gate.Ruling(True, reason)

    def _judge(self, challenger: Contender, trial: Trial, earlier: int | None) -> gate.Ruling:
        """Against what serves. A damaged champion can be restored, so it keeps its place."""
        found = self.found
        rival = found.serving or (None if found.is_gone else found.champion)
        number = rival.number if rival else None
        model = found.contender.model if found.contender else None
        case = gate.Case(challenger.model, trial, number, model, earlier, questions=self.questions)
        if self.command == "train":
            forgotten = training_rows.forgotten(self.project, self.journal, self.rows, self.past)
            case = case._replace(forgotten=forgotten)
        ruling = gate.judge(case)
        note = ""
        if rival and rival is not found.champion:
            note = " Its rival was the home's copy of the former champion."
        elif found.faults and not rival:
            note = " Nothing is left of the former champion to compare it with."
        return ruling._replace(reason=ruling.reason + note)

    def _finish(
        self, outcome: str, version: Version | None, champion: int | None, reason: str
    ) -> Result:
        """Apply retention, and give what every outcome reports."""
        prune_journal(self.journal, kept := self.project.settings.retention)
        retention.prune(self.store, kept.versions)
        rows = self.rows
        covariates = [rows.layout.columns.index(name) for name in rows.layout.covariates]
        censored, measured = (m[:, covariates].sum() for m in (rows.X.censored, ~rows.X.missing))
        return {
            "labelled": int(rows.labelled.sum()),
            "unlabelled": int((~rows.labelled).sum()),
            "covariates": len(covariates),
            "censored_share": share_of_measured(censored, measured),
            "run_id": version and version.run_id,
            "version": version and version.number,
            "promoted": version is not None and champion == version.number,
            "champion": champion,
            "reason": reason,
            "quarantined": self.quarantined,
            "silent_columns": list(rows.silent),
            "log_response": rows.layout.response in rows.layout.log,
            "outcome": outcome,
        }
