"""An association study: one fit with the weak prior, and the same effects by two shortcuts."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, SamplingError, heard_warnings, warn
from ..model.fitted import Fitted
from ..model.inference.fitting import fit_rows
from ..model.inference.run_length import DRAWS
from ..model.options import Options
from ..model.summary import UNRELIABLE
from ..project.file import Project
from ..sampler.prior import Prior
from ..tables.dataset import Dataset
from ..tables.loading import load_dataset
from .contrasts import Contrast, Estimate, contrasts_of, estimated, measure_of
from .exposures import Exposure, exposures_in
from .sample import Sample
from .shortcuts import complete_cases, with_substitution

SHORTCUTS = {"substituted": with_substitution, "complete": complete_cases}
_SHORTCUT_DRAWS = 1500
_FEW_ROWS, _AMPLE_ROWS = 5, 15  # for each coefficient


class Shortcut(NamedTuple):
    model: Fitted | None
    fault: str = ""  # why it has no model, or why that is not to be trusted


def sample_of(project: Project) -> Sample:
    data = load_dataset(project, open_controls=True)
    for warning in data.warnings:
        warn(warning)
    if project.settings.columns.silent_is_missing:
        data = data.with_silences().for_fitting()
    model = project.settings.model
    is_declined = "random_intercepts" in model.model_fields_set and not model.random_intercepts
    if is_declined and data.groups is not None and data.weights is None:
        data = replace(data, weights=np.ones(len(data)))  # the groups then count as clusters
    try:
        return Sample.of(data, project.settings.effects)
    except InputError as error:
        raise InputError(f"{project.path}: {error}") from None


def options_for(project: Project, data: Dataset) -> Options:
    """The project's, but for those that serve prediction. A table of priors amends the weak one."""
    given, prior = Options.of(project), project.settings.model.prior
    return given.changed(
        link="logit" if data.layout.classes else "identity",
        n_components=1,
        prior=asdict(Prior.weak()) | (prior if isinstance(prior, dict) else {}),
        random_intercepts=given.random_intercepts or (data.groups is not None and not data.survey),
        draws=given.draws if (given.draws or 0) > DRAWS else None,
        warmup=given.warmup if (given.draws or 0) > DRAWS else None,
    )


@dataclass(frozen=True)
class Study:
    sample: Sample
    options: Options
    model: Fitted
    exposures: list[Exposure]
    shortcuts: dict[str, Shortcut]

    @classmethod
    def of(cls, sample: Sample, options: Options) -> "Study":
        model = fit_rows(sample.data, options)
        if not model.record.interpret.passed:
            warn(model.record.interpret.text)
        if sample.data.layout.classes and _rows_per_coefficient(sample.data, model) < _AMPLE_ROWS:
            warn(
                f"The rarer label has fewer than {_AMPLE_ROWS} rows for each coefficient, so the "
                "odds ratios tend to lie too far from 1. Fewer exposures or adjustments would help."
            )
        brief = options.changed(draws=_SHORTCUT_DRAWS, random_state=model.record.seed)
        shortcuts = {name: _tried(way, sample, model, brief) for name, way in SHORTCUTS.items()}
        return cls(sample, options, model, exposures_in(sample, model), shortcuts)

    @cached_property
    def table(self) -> pd.DataFrame:
        contrasts = contrasts_of(self.sample, self.exposures, self.model.design)
        return pd.DataFrame([*map(self._row, contrasts)])

    def _row(self, contrast: Contrast) -> dict[str, Any]:
        design, record = self.model.design, self.model.record
        row: dict[str, Any] = {"term": contrast.term, "role": contrast.role}
        row |= {"contrast": contrast.unit, "measure": measure_of(design)}
        row |= estimated(contrast, self.model)._asdict()
        for name, (model, _) in self.shortcuts.items():
            theirs = estimated(contrast, model) if model else Estimate()
            row |= {f"{name}_{key}": getattr(theirs, key) for key in Estimate._fields[:3]}
        shares = {each.variable.name: each.share_detected for each in self.exposures}
        notes = [
            UNRELIABLE * (not record.interpret.passed),
            contrast.extrapolation and f"rests on extrapolation: {contrast.extrapolation}",
            contrast.note,
        ]
        return row | {
            "share_detected": shares.get(contrast.term, np.nan),
            "extrapolated": bool(contrast.extrapolation),
            "event": design.layout.classes[1] if design.layout.classes else "",
            "rows": record.labelled,
            "note": "; ".join(filter(None, notes)),
        }


def _rows_per_coefficient(data: Dataset, model: Fitted) -> float:
    """Of two labels, those of the rarer."""
    events = data.y.lower.sum()
    rows = min(events, len(data) - events) if data.layout.classes else len(data)
    return rows / len(model.design.shape.regressors)


def _tried(
    way: Callable[[Sample], Dataset], sample: Sample, ours: Fitted, options: Options
) -> Shortcut:
    try:
        if (data := way(sample)).fingerprint() == sample.data.fingerprint():
            return Shortcut(ours)
        with heard_warnings():
            model = fit_rows(data, options)
    except (InputError, SamplingError) as error:
        return Shortcut(None, str(error))
    if _rows_per_coefficient(data, model) < _FEW_ROWS:
        return Shortcut(
            model, "It has so few rows for its coefficients that its figures are rough."
        )
    is_sound = model.record.interpret.passed
    return Shortcut(
        model, "Its chains did not converge, so its figures are rough." * (not is_sound)
    )
