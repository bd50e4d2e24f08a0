"""The loader that MLflow calls. Logged models name this module, so it must stay here."""

from typing import Any

import pandas as pd

from censreg.estimators import inputs
from censreg.model import scoring, storage


class _Scorer:
    def __init__(self, path: str) -> None:
        self.model = storage.read(path)[0]

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> pd.DataFrame:
        table = inputs.as_table(model_input, self.model.design.layout)
        skip_bad_rows = (params or {}).get("skip_bad_rows", False)
        answers = scoring.scored(self.model, table, skip_bad_rows).output
        frame = pd.DataFrame(answers, index=table.frame.index)
        if skip_bad_rows:  # pandas would write NaN for a row with no cause
            frame[scoring.CAUSE_COLUMN] = pd.Series(
                answers[scoring.CAUSE_COLUMN], frame.index, object
            )
        return frame


def _load_pyfunc(path: str) -> _Scorer:
    return _Scorer(path)
