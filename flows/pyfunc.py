"""The loader that MLflow calls. Logged models name this module, so it must stay here."""

from typing import Any

import numpy as np
import pandas as pd

from censreg.estimators import inputs
from censreg.model import scoring, storage

from .tracking.pyfunc_calls import errors_for_the_server, leave_input_to_the_model


class _Scorer:
    def __init__(self, path: str) -> None:
        self.model = storage.read(path)[0]

    @errors_for_the_server()
    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> pd.DataFrame:
        table = inputs.as_table(_unwrapped(model_input), self.model.design.layout)
        skip_bad_rows = (params or {}).get("skip_bad_rows", False)
        answers = scoring.scored(self.model, table, skip_bad_rows).output
        frame = pd.DataFrame(answers, index=table.frame.index)
        if skip_bad_rows:  # pandas would write NaN for a row with no cause
            frame[scoring.CAUSE_COLUMN] = pd.Series(
                answers[scoring.CAUSE_COLUMN], frame.index, object
            )
        return frame


def _unwrapped(given: Any) -> Any:
    """MLflow's server makes an array of each cell whose column the signature does not name."""
    if isinstance(given, list) and given and isinstance(given[0], dict):
        return [_unwrapped(row) for row in given]
    if isinstance(given, dict):
        return {
            k: v.tolist() if isinstance(v, np.ndarray) and not v.ndim else v
            for k, v in given.items()
        }
    return given


def _load_pyfunc(path: str) -> _Scorer:
    leave_input_to_the_model()
    return _Scorer(path)
