import numpy as np
import pandas as pd
import pytest

import censreg
from censreg.model.example import example_row
from model_rows import quick
from table_files import AB, project

RULE = AB + "[[censoring]]\n"
PROJECTS = [
    AB + 'log = ["a"]\ncontrols = ["lab", "year"]\ncategorical = ["lab"]',
    RULE + 'columns = ["a"]\nflag = "flag"',
    RULE + 'columns = ["a"]\nlimit_column = "lod"',
    RULE + 'columns = ["a", "b", "c"]\nbelow_strongest = 3',
    RULE + 'codes = [100]\nlimit = 1\nwhere = { lab = "x", year = { min = 2000 } }',
    AB + "[checks]\n'*' = { max_censored = 0 }\nlab.allowed = ['x', 'z']\nyear.min = 2000",
    'covariates = ["b"]\ncontrols = ["lab", "year"]\ncategorical = ["lab"]\nlog = ["year"]\n'
    "[checks]\n"
    f"lab.allowed = ['new', 'x', 'z']\nyear.allowed = {[0, *range(2000, 2007)]}\n"
    "b = { max_censored = 0, level = 'warning' }",
]


@pytest.mark.parametrize("keys", PROJECTS)
def test_the_example_scores_as_it_stands_and_is_no_training_row(tmp_path, keys):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.lognormal(size=(60, 4)), columns=[*"abcy"])
    rows = rows.assign(lab=["x", "z"] * 30, year=2000 + np.arange(60) % 7, flag=0, lod=0.2)
    project(tmp_path, rows.to_csv(index=False), keys)
    model = quick(draws=50).fit(*censreg.read(tmp_path))
    row = example_row(model._model)
    assert np.isfinite(model.predict([row])).all() and row["b"] not in set(rows["b"])
    assert any(str(cell).startswith("<") for cell in row.values()) == ("checks" not in keys)
