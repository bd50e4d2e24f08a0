from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from censreg.errors import InputError, heard_warnings
from censreg.paper.simulation import Simulation, paper_problem
from censreg.tables.dataset import Dataset
from censreg.tables.marking.cells import cells_of
from censreg.tables.marking.layout import Layout
from censreg.tables.overview import overview
from censreg.tables.raw.table import Table
from table_files import AB, loaded, shown, warned

ESTIMATE = '[[censoring]]\nbelow_strongest = "estimate"\n'


def estimated(folder: Path, truth: Simulation, cells: np.ndarray, rule: str = "") -> Dataset:
    frame = pd.DataFrame(cells).add_prefix("x").assign(y=truth.y)
    return loaded(folder, frame.to_csv(index=False), f'covariates = ["x*"]\n{ESTIMATE}{rule}')


@pytest.mark.parametrize("seed", range(3))
def test_it_recovers_the_truth(tmp_path: Path, seed: int) -> None:
    truth = paper_problem(1000, seed=seed)
    cells = np.where(truth.X.observed, truth.complete, 100)
    data = estimated(tmp_path, truth, cells, "codes = [100]")
    [rule] = overview(data)["below_strongest"]
    assert truth.delta - 0.002 < rule["value"] <= truth.delta + 1e-12
    np.testing.assert_array_equal(data.X.observed, truth.X.observed)
    np.testing.assert_allclose(data.X.upper, truth.X.upper, atol=0.002)
    assert not data.warnings


def test_fill_values_at_the_limit_are_censored(tmp_path: Path) -> None:
    truth = paper_problem(200, seed=0)
    data = estimated(tmp_path, truth, truth.X.upper)
    np.testing.assert_array_equal(data.X.observed, truth.X.observed)


def test_an_outlier_is_reported(tmp_path: Path) -> None:
    truth = paper_problem(200, seed=0)
    cells = np.where(truth.X.observed, truth.complete, 100)
    cells[7, 0] = -20
    assert warned(estimated(tmp_path, truth, cells, "codes = [100]"), "set by a few outliers")


def test_a_floor_that_hides_delta_is_reported(tmp_path: Path) -> None:
    truth = paper_problem(200, seed=0)
    cells = np.where(truth.complete > -0.5, truth.complete, 100)
    data = estimated(tmp_path, truth, cells, "codes = [100]\nlimit = -0.5")
    assert warned(data, "only a lower bound")


def test_the_saved_layout_widens_for_a_row_that_exceeds_it(tmp_path: Path) -> None:
    text = "y,a,b,c\n1,-50,-70,ND\n2,-60,-65,ND\n"
    data = loaded(tmp_path, text, f'covariates = ["a", "b", "c"]\n{ESTIMATE}')
    assert shown(data.X) == ["-50 | -70 | <-70", "-60 | -65 | <-80"]
    layout = Layout.model_validate_json(data.layout.model_dump_json())
    rows = [{"a": -40, "b": -75, "c": "ND"}, {"a": -40, "b": -45, "c": "ND"}]
    with heard_warnings() as warnings:
        X = cells_of(Table.from_records(rows), layout, False).X
    assert shown(X) == ["-40 | -75 | <-75", "-40 | -45 | <-60"]
    assert "estimated 20" in warnings[0]


def test_each_device_has_its_own(tmp_path: Path) -> None:
    text = "y,a,b,phone\n1,-50,-90,1\n1,-50,-60,2\n"
    data = loaded(tmp_path, text, f"{AB}{ESTIMATE}where = {{ phone = 1 }}\n{ESTIMATE}")
    assert [rule.delta for rule in data.layout.rules] == [40, 10]


def test_single_readings_cannot_identify_it(tmp_path: Path) -> None:
    with pytest.raises(InputError, match="cannot be estimated"):
        loaded(tmp_path, "y,a,b\n1,-50,ND\n2,ND,-60\n", AB + ESTIMATE)
