import json

import mlflow.pyfunc
import pandas as pd
import pytest
from mlflow.pyfunc.scoring_server import invocations

from censreg.flows import pyfunc

CELLS = {"numbers": [0.5, 1.5], "text": ["0.5", "<-0.85"], "both": [0.5, "<-0.85"]}


@pytest.mark.parametrize("cells", CELLS)
def test_a_logged_model_gets_its_option_and_its_cells_unchanged(lab, monkeypatch, cells):
    seen = []

    def predict(self, model_input, params=None):
        seen.append((model_input["x1"].tolist(), params))
        return model_input

    monkeypatch.setattr(pyfunc._Scorer, "predict", predict)
    model = mlflow.pyfunc.load_model(str(next(lab.home.artifacts.rglob("MLmodel")).parent))
    frame, skip = pd.DataFrame({"x1": CELLS[cells]}), {"skip_bad_rows": True}
    model.predict(frame)
    model.predict(frame, params=skip)
    body = json.dumps({"dataframe_records": frame.to_dict("records"), "params": skip})
    invocations(body, "application/json", model, model.metadata.get_input_schema())
    assert seen == [(CELLS[cells], p) for p in ({"skip_bad_rows": False}, skip, skip)]
