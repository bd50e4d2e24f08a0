from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

from censreg.errors import InputError
from censreg.guessing.guess import write_project
from censreg.project.file import load_project
from censreg.tables.dataset import Dataset
from censreg.tables.loading import load_dataset
from guessed import start
from table_files import shown, workbook

ROWS = 300
RNG = np.random.default_rng(0)
Y = RNG.normal(size=ROWS).round(3)
AMOUNT = RNG.lognormal(size=ROWS).round(3)
LOW = AMOUNT < 0.5
LEAST = AMOUNT[~LOW].min()
SIGNALS = RNG.integers(-110, -40, (ROWS, 8))


def started(folder: Path, columns: Any, response: str | None = "y") -> tuple[Dataset, str]:
    """The data as the guessed project reads them, and what init said."""
    file = columns if isinstance(columns, Path) else folder / "my data.csv"
    if file is not columns:
        pd.DataFrame(columns).to_csv(file, index=False)
    result = write_project(file, response, folder / "project.toml", force=True)
    return load_dataset(load_project(folder)), " ".join(result["guesses"])


def hidden_as(mark: object) -> np.ndarray:
    return np.where(LOW, np.array(mark, object), AMOUNT)


@pytest.mark.parametrize(
    ("columns", "limit"),
    [
        ({"a": hidden_as("<0.5")}, 0.5),
        ({"a": hidden_as("ND")}, LEAST),
        ({"a": hidden_as("bd")}, LEAST),
        ({"a": hidden_as(0.25)}, LEAST),
        ({"a": hidden_as(0.5)}, 0.5),
        ({"a": hidden_as("ND"), "a_LOD": 0.5}, 0.5),
        ({"a": hidden_as("<LOQ"), "a_LOQ": 0.5, "a_LOD": 0.2}, 0.5),
        ({"a": hidden_as(0.5), "a_cens": LOW}, 0.5),
        ({"a": hidden_as(0.5), "aDetected": 1 * ~LOW}, 0.5),
        ({"a_lod": 1 * LOW, "a": hidden_as(0.5)}, 0.5),
        ({"a (mg/L)": hidden_as(0.5), "a qualifier": np.where(LOW, "U", "")}, 0.5),
        ({"a": hidden_as(""), "flag": np.where(LOW, "<", ""), "MDL": 0.5}, 0.5),
        ({"LBXABC": hidden_as(0.354), "LBDZZZLC": 1 * LOW}, 0.501),
    ],
)
def test_laboratory_notations(tmp_path: Path, columns: dict[str, Any], limit: float) -> None:
    data, _ = started(tmp_path, {"y": Y} | columns)
    assert data.layout.log == data.layout.columns and len(data.layout.columns) == 1
    np.testing.assert_array_equal(data.X.censored[:, 0], LOW)
    np.testing.assert_array_equal(data.X.upper[:, 0], np.where(LOW, limit, AMOUNT))
    assert load_project(tmp_path).settings.columns.silent == "censored"


def test_roles(tmp_path: Path) -> None:
    columns = {
        "SampleID": np.arange(ROWS) * 7,
        "taken": pd.date_range("2020-01-01", periods=ROWS).strftime("%d.%m.%Y"),
        "site": [f"W{k % 30}" for k in range(ROWS)],
        "sex": ["f", "m"] * (ROWS // 2),
        "y": Y,
        "y in feet": Y * 3.28,
        "a": [-999, "no data", *AMOUNT[2:]],
        "never": "<1",
        "typo": ["1..2", *AMOUNT[:0:-1]],
    }
    data, said = started(tmp_path, columns)
    layout = data.layout
    assert (layout.id, layout.time, layout.group) == ("SampleID", "taken", ["site"])
    assert (layout.covariates, layout.categorical, layout.log) == (["a"], ["sex"], ["a"])
    assert data.X.missing.sum() == 2
    assert all(word in said for word in ("y in feet", "never", "-999"))
    assert "1..2" in start(tmp_path, tmp_path / "my data.csv").warnings


@pytest.mark.parametrize("code", [100, -110, 0, ""])
def test_radio_codes(tmp_path: Path, code: object) -> None:
    cells = pd.DataFrame(np.where(SIGNALS < -90, np.array(code, object), SIGNALS)).add_prefix("AP")
    data, _ = started(tmp_path, cells.assign(y=Y, x=Y[::-1]))
    np.testing.assert_array_equal(data.X.upper, np.where(SIGNALS < -90, -90.5, SIGNALS))
    np.testing.assert_array_equal(data.X.censored, SIGNALS < -90)
    assert load_project(tmp_path).settings.columns.silent == "missing"


def test_a_floor_for_each_phone(tmp_path: Path) -> None:
    floor = np.where(np.arange(ROWS) % 2, -85, -95)[:, None]
    cells = pd.DataFrame(np.where(floor > SIGNALS, 100, SIGNALS)).add_prefix("AP")
    data, _ = started(tmp_path, cells.assign(y=Y, phone=["S3", "S4"] * (ROWS // 2)))
    np.testing.assert_array_equal(data.X.upper, np.where(floor > SIGNALS, floor - 0.5, SIGNALS))


def test_scans_that_list_their_three_strongest(tmp_path: Path) -> None:
    rows = [
        {"scan": k, "y": Y[k], "bssid": f"aa:0{j}", "rssi": SIGNALS[k, j]}
        for k in range(ROWS)
        for j in np.argsort(-SIGNALS[k])[:3]
    ]
    data, _ = started(tmp_path, rows)
    assert data.X.shape == (ROWS, 8) and (data.X.censored.sum(axis=1) == 5).all()
    np.testing.assert_array_equal(data.X.upper.min(axis=1), np.sort(SIGNALS)[:, -3])


def test_a_long_laboratory_file(tmp_path: Path) -> None:
    rows = [
        {"Sample": f"S{k}", "Parameter": name, "Result": value, "Units": "mg/l", "Qualifier": mark}
        for k in range(ROWS)
        for name, value, mark in (
            ("Iron", Y[k], ""),
            ("Lead", max(AMOUNT[k], 0.5), "U" * int(LOW[k])),
        )
    ]
    data, _ = started(tmp_path, rows, "iron")
    assert (data.layout.id, data.layout.columns) == ("Sample", ["Lead"])
    np.testing.assert_array_equal(data.X.censored[:, 0], LOW)


def test_a_workbook_with_limits_below_its_header(tmp_path: Path) -> None:
    rows = [["y", "a"], ["m", "0,4 mg/L"], *map(list, zip(Y, hidden_as("<LOQ"), strict=True))]
    workbook(Notes=[["Read me"]], One=rows, Two=rows[:50]).save(tmp_path / "b.xlsx")
    data, said = started(tmp_path, tmp_path / "b.xlsx")
    assert len(data) == ROWS + 48 and "'Notes'" in said
    assert set(data.X.upper[data.X.censored]) == {0.4}


def test_few_rows_take_few_columns(tmp_path: Path) -> None:
    cells = pd.DataFrame(np.random.default_rng(1).normal(size=(50, 200))).add_prefix("m")
    data, said = started(tmp_path, cells.assign(y=Y[:50], a=hidden_as("<0.5")[:50]))
    assert len(data.layout.columns) == 5 and "a" in data.layout.columns
    assert "to keep 5 columns for 50 rows" in said


def test_two_labels_make_a_classifier(tmp_path: Path) -> None:
    data, _ = started(tmp_path, {"y": np.where(Y > 0, "ill", "well"), "a": AMOUNT})
    assert data.layout.classes == ["ill", "well"]


def test_without_a_response_one_stands_in(tmp_path: Path) -> None:
    data, said = started(tmp_path, {"a": hidden_as("<0.5"), "depth": Y}, None)
    assert data.layout.response == "depth" and "No --response" in said


def test_names_stay_text(tmp_path: Path) -> None:
    names = ['a"\n[model]\ndraws = 1 #', "b\\", "c[1]*\x7f\u2028", "{0} \U0001f600"]
    cells = {name: np.roll(hidden_as("ND"), 9 * k) for k, name in enumerate(names)}
    pd.DataFrame(cells | {"y": Y}).to_json(tmp_path / "t.jsonl", orient="records", lines=True)
    data, _ = started(tmp_path, tmp_path / "t.jsonl")
    assert data.layout.columns == names and load_project(tmp_path).settings.model.draws is None
    assert shown(data.X[np.flatnonzero(LOW)[0]])[0].startswith(f"<{LEAST}")


def test_refusals(tmp_path: Path) -> None:
    file, out = tmp_path / "t.csv", tmp_path / "project.toml"
    file.write_text("lead\ta\n" + "".join(f"{k * k}\t1,{k * 37:03}\n" for k in range(20)))
    with pytest.raises(InputError, match="Did you mean 'lead'"):
        write_project(file, "leed", out, force=False)
    with pytest.raises(InputError, match="is the data file"):
        write_project(file, "lead", file, force=True)
    with pytest.raises(InputError, match=r'(?s)needs an edit.*decimal = ","'):
        write_project(file, "lead", out, force=False)
    with pytest.raises(InputError, match="--force"):
        write_project(file, "lead", out, force=False)


def test_a_flag_that_marks_both_sides(tmp_path: Path) -> None:
    flags = np.where(LOW, "<", np.where(AMOUNT > 3, ">", ""))
    data, _ = started(tmp_path, {"y": Y, "a": AMOUNT.clip(0.5, 3), "a_flag": flags})
    cells = np.array(shown(data.X))
    assert set(cells[LOW]) == {"<0.5"} and set(cells[AMOUNT > 3]) == {">3"} and not data.warnings


def test_a_flag_with_unknown_marks_is_reported(tmp_path: Path) -> None:
    found = start(tmp_path, {"y": Y, "a": AMOUNT, "a_flag": np.where(LOW, "K", "")})
    assert 'flag = "a_flag" and flag_values = ["K"]' in found.warnings


def test_neodymium_is_no_flag(tmp_path: Path) -> None:
    data, _ = started(tmp_path, {"y": Y, "Pr": AMOUNT, "Nd": np.where(Y < 0, "<0.8", "1")})
    assert data.layout.covariates == ["Pr", "Nd"] and not data.layout.rules
