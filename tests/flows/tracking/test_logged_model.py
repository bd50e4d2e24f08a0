import json
import os
import subprocess
import sys

import mlflow.pyfunc
import pandas as pd
import pytest
from mlflow.exceptions import MlflowException
from mlflow.pyfunc.scoring_server import invocations

import censreg
from censreg.errors import CellError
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


@pytest.fixture
def folder(lab):
    return lab.folder_of(lab.champion_run) / "model"


def posted(model, body):
    reply = invocations(
        json.dumps(body), "application/json", model, model.metadata.get_input_schema()
    )
    return pd.DataFrame(json.loads(reply.response)["predictions"])


def test_it_has_a_signature_and_an_example_that_scores(folder):
    model = mlflow.pyfunc.load_model(str(folder))
    assert model.metadata.get_input_schema().required_input_names() == ["x1", "x2", "x3"]
    assert model.input_example.map(lambda cell: str(cell).startswith("<")).sum(axis=None) == 1
    answer = posted(model, json.loads((folder / "serving_input_example.json").read_text()))
    assert list(answer) == model.metadata.get_output_schema().input_names()


def test_the_signature_drops_no_column_and_blanks_no_cell(folder):
    model = mlflow.pyfunc.load_model(str(folder))
    rows = [{"X1": "<-0.85", "x2": 1, "x3": None}, {"X1": 0.5, "x2": 1, "x3": 2}]
    expected = censreg.load(folder / "data" / "model.npz").predict(rows)
    assert model.predict(rows)["mean"].tolist() == expected.tolist()
    for key in ("dataframe_records", "inputs", "instances"):
        assert posted(model, {key: rows})["mean"].tolist() == expected.tolist()
    with pytest.raises(CellError, match="lacks this column"):
        model.predict([rows[0], {"x1": 1, "x2": 1}])


def test_loading_it_leaves_other_models_and_later_trainings_alone(lab, folder):
    mlflow.pyfunc.load_model(str(folder))
    assert lab.train()["promoted"]
    signature = mlflow.models.infer_signature(pd.DataFrame({"a": [1.0]}))
    other = mlflow.pyfunc.PyFuncModel(mlflow.models.Model(signature=signature), pyfunc._Scorer)
    with pytest.raises(MlflowException, match="missing inputs"):
        other.predict(pd.DataFrame({"b": [1.0]}))


def test_its_server_names_a_bad_cell(folder, monkeypatch):
    monkeypatch.setenv("__pyfunc_model_path__", str(folder))
    with pytest.raises(MlflowException, match=r"column 'x2', row 1 \('high'\)"):
        posted(
            mlflow.pyfunc.load_model(str(folder)), {"inputs": [{"x1": 0, "x2": "high", "x3": 0}]}
        )


def test_it_brings_its_own_censreg(folder, tmp_path):
    """`make test-install` serves one from a new environment."""
    wheel, *others = (folder / "requirements.txt").read_text().split()
    assert not [line for line in others if "censreg" in line]
    install = [
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-deps",
        "--target",
        tmp_path / "site",
        wheel,
    ]
    subprocess.run([sys.executable, *install], cwd=folder, check=True, capture_output=True)
    script = "import censreg.flows.pyfunc as loader, censreg; print(loader.__file__, censreg.load)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output(
        [sys.executable, "-P", "-c", script], env=environment, text=True
    )
    assert printed.startswith(str(tmp_path / "site"))
