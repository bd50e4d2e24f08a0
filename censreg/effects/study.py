"""An association study: one fit with the weak prior, and the same effects by two shortcuts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, SamplingError, heard_warnings, warn
from ..model.caveats import UNDETERMINED
from ..model.fitted import Fitted
from ..model.inference.fitting import fit_rows
from ..model.options import Options
from ..model.summary import UNRELIABLE
from ..tables.dataset import Dataset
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
        if not model.record.interpret.passed or model.undetermined:
            warn(model.interpretation.text)
        if sample.data.layout.classes and _rows_per_coefficient(sample.data, model) < _AMPLE_ROWS:
            warn(
                f"The rarer label has fewer than {_AMPLE_ROWS} effective rows for each "
                "coefficient, so the odds ratios tend to lie too far from 1. Fewer exposures or "
                "adjustments would help."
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
            UNDETERMINED * (contrast.term in self.model.undetermined),
        ]
        return row | {
            "share_detected": shares.get(contrast.term, np.nan),
            "extrapolated": bool(contrast.extrapolation),
            "event": design.layout.classes[1] if design.layout.classes else "",
            "rows": record.labelled,
            "note": "; ".join(filter(None, notes)),
        }


def _rows_per_coefficient(data: Dataset, model: Fitted) -> float:
    """Of two labels, those of the rarer. Unequal weights make rows count as fewer (Kish)."""
    weights = np.ones(len(data)) if data.weights is None else data.weights / data.weights.max()
    sides = (
        [weights[data.y.lower == label] for label in (0, 1)] if data.layout.classes else [weights]
    )
    return min(w.sum() ** 2 / (w @ w) for w in sides) / len(model.design.shape.regressors)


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
