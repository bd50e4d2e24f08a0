"""The project's own checks, and the schema that users get."""

import io
import warnings

import numpy as np
import pandas as pd
import pandera.pandas as pa
import pytest
from pandera.errors import SchemaWarning

import censreg
from censreg.errors import CellError, InputError, heard_warnings
from censreg.tables.loading import load_dataset
from censreg.tables.marking.cells import cells_of, judged
from censreg.tables.marking.schema import validated
from censreg.tables.overview import check_results
from censreg.tables.raw.table import Table
from table_files import AB, loaded, project, warned

KEYS = AB + 'controls = ["site"]\ncategorical = ["site"]\nid = "id"\ntime = "day"\n'
RULE = '[[censoring]]\ncolumns = ["a"]\ncodes = [100]\nlimit = -90.5\n[checks]\n'
ROWS = """id,day,site,a,b,note,y
r1,2024-01-01,north,-60,<0.5,ok,1
r2,2024-01-02,south,100,2,ok,2
r3,2024-01-03,north,0,,odd,3
r3,2024-01-04,west,-95,>9,,40
"""


def refused(folder, rows, keys):
    with pytest.raises(CellError) as caught:
        loaded(folder, rows, keys)
    return [(cell.row, cell.column, cell.value) for cell in caught.value.problems]


def failure_cases(folder, frame):
    with pytest.raises(pa.errors.SchemaErrors) as caught:
        censreg.schema(folder).validate(frame, lazy=True)
    return caught.value.failure_cases


@pytest.mark.parametrize(
    ("check", "cells"),
    [
        ("a = { min = -90, max = -20 }", [(3, "a", "0"), (4, "a", "-95")]),  # but not the code
        ('"?" = { max = 5 }', [(4, "b", ">9")]),  # a pattern does not cover the response
        ("b = { min = 3 }", [(2, "b", "2")]),  # a non-detect passes
        ("Y = { max = 10 }", [(4, "y", "40")]),
        ('site = { allowed = ["North", "south"] }', [(4, "site", "west")]),
        ('note = { allowed = "ok" }', [(3, "note", "odd")]),  # which the model does not use
        ("id = { unique = true }", [(4, "id", "r3")]),
        ("b = { max_missing = 0 }", [(3, "b", "")]),
        ("b = [{ max_censored = 0 }, { max = 100 }]", [(1, "b", "<0.5"), (4, "b", ">9")]),
    ],
)
def test_a_check_refuses_its_cells_or_warns_of_them(tmp_path, check, cells):
    assert refused(tmp_path, ROWS, KEYS + RULE + check) == cells
    cases = failure_cases(tmp_path, pd.read_csv(tmp_path / "rows.csv"))
    assert [(row + 1, name) for row, name in zip(cases["index"], cases["column"], strict=True)] == [
        cell[:2] for cell in cells
    ]

    data = loaded(tmp_path, ROWS, KEYS + RULE + check.replace(" }", ', level = "warning" }'))
    assert warned(data, f"{cells[0][2]!r} in row {cells[0][0]}: [checks] requires")
    assert [each["cells"] for each in check_results(data) if not each["passed"]] == [len(cells)]
    with pytest.warns(SchemaWarning, match="requires"):
        censreg.schema(tmp_path).validate(pd.read_csv(tmp_path / "rows.csv"))


def share_rows(count, bad, cell):
    return "a,b,y\n" + "".join(f"{cell if n < bad else n},{n},{n}\n" for n in range(count))


@pytest.mark.parametrize(("key", "cell"), [("max_censored", "<1"), ("max_missing", "")])
def test_a_share_may_reach_its_limit_and_needs_twenty_rows(tmp_path, key, cell):
    keys = f"{AB}[checks]\na = {{ {key} = 0.3 }}"
    loaded(tmp_path, share_rows(20, 6, cell), keys)
    loaded(tmp_path, share_rows(19, 15, cell), keys)
    with pytest.raises(InputError, match=r"rows.csv, column 'a'.*7 of 20 cells \(35%\)"):
        loaded(tmp_path, share_rows(20, 7, cell), keys)


def test_skipping_bad_rows_does_not_lift_a_share(tmp_path):
    rows = share_rows(22, 10, "").replace("21,21,21", "21,junk,21")
    with pytest.raises(InputError, match=r"(?s)10 of 22 cells.*'junk'") as caught:
        loaded(tmp_path, rows, AB + "[checks]\na = { max_missing = 0.1 }")
    assert not isinstance(caught.value, CellError)


def test_the_report_has_the_check_that_left_a_file_out(tmp_path):
    for name, count in (("1.csv", 5), ("2.csv", 12)):
        (tmp_path / name).write_text(share_rows(count, 0, ""))
    data = load_dataset(project(tmp_path, None, AB + "[checks]\na.max = 9", "*.csv"), True)
    failed = [(each["cells"], each["in"]) for each in check_results(data) if not each["passed"]]
    assert (len(data), failed) == (5, [(2, ["a"])])


def test_repeats_and_shares_are_also_judged_over_all_the_files(tmp_path):
    for name, first in (("1.csv", "1"), ("2.csv", "3")):
        (tmp_path / name).write_text(share_rows(15, 8, "<1").replace("<1,0,", f"<1,{first}.5,"))
    keys = AB + "[checks]\n"
    with pytest.raises(CellError, match=r"2.csv, column 'b', row 2 \('1'\)"):
        loaded(tmp_path, None, keys + "b = { unique = true }", "*.csv")
    with pytest.raises(InputError, match="16 of 30 cells"):
        loaded(tmp_path, None, keys + "a = { max_censored = 0.5 }", "*.csv")


@pytest.mark.parametrize(
    ("check", "words"),
    [
        ("notes = { unique = true }", "Did you mean 'note'"),
        ('"z*" = { max = 1 }', "the data lack"),
        ("a = { maximum = 1 }", "Did you mean 'max'"),
        ("a = {}", "checks nothing"),
        ("a = []", "takes a table"),
        ("a = { min = 2, max = 1 }", "min is above max"),
        ("max_censored = 0.5", "names columns, and takes a table"),
    ],
)
def test_a_check_that_cannot_work_is_refused(tmp_path, check, words):
    with pytest.raises(InputError, match=words):
        loaded(tmp_path, ROWS, KEYS + RULE + check)


def test_the_schema_marks_a_users_frame_and_keeps_its_rows(tmp_path):
    project(tmp_path, ROWS, KEYS + RULE)
    frame = pd.read_csv(tmp_path / "rows.csv").set_axis([*"wxxz"]).rename(columns={"a": "A"})
    schema, before = censreg.schema(tmp_path), frame.copy()
    marked = schema.validate(frame)
    assert isinstance(schema, pa.DataFrameSchema) and frame.equals(before)
    assert marked.index.equals(frame.index) and marked["a"].equals(frame["A"])
    assert marked["a:status"].tolist() == ["observed", "left", "observed", "observed"]
    assert marked["a:upper"].tolist() == [-60, -90.5, 0, -95]
    assert marked["b:status"].tolist() == ["left", "observed", "missing", "right"]
    assert marked["b:lower"].tolist() == [-np.inf, 2, -np.inf, 9]
    assert schema.validate(marked).equals(marked)
    with pytest.raises(pa.errors.SchemaError, match="In 'b'"):
        schema.validate(frame.assign(b="high"))
    assert failure_cases(tmp_path, frame.drop(columns="b"))["failure_case"].tolist() == ["b"]


def test_its_failure_cases_are_what_validate_reports(tmp_path):
    rows = ROWS + "r5,soon,,high,3-1,ok,1\nr6,never,east,low,1,skip,1\n"
    keys = KEYS + 'where = { note = ["ok", "odd", ""] }\n' + RULE + "a = { max = -20 }"
    reported = refused(tmp_path, rows, keys)
    frame = pd.read_csv(io.StringIO(rows), dtype=str, keep_default_na=False)
    cases = failure_cases(tmp_path, frame.set_axis(frame.index + 1))
    assert len(reported) == 5
    assert set(cases[["index", "column", "failure_case"]].itertuples(index=False)) == set(reported)

    (schema := censreg.schema(tmp_path)).drop_invalid_rows = True
    assert schema.validate(frame, lazy=True)["id"].tolist() == ["r1", "r2", "r3", "r6"]


def test_the_quick_route_agrees_with_pandera_on_any_table(tmp_path):
    checks = """
        a = [{ max = -20 }, { min = -80, level = "warning" }, { max_censored = 0.25 }]
        b = { max_missing = 0.1, level = "warning" }
        id = { unique = true }
        note = { allowed = ["ok"] }
    """
    clean = "\n".join(ROWS.splitlines()[:3])
    layout = loaded(tmp_path, clean, KEYS + 'log = ["b"]\n' + RULE + checks).layout
    usual = {"site": ["north"], "a": [-60, -85, "-70", 100], "b": [1, "<2", 3.5, 4, None], "y": [1]}
    odd = ["", None, "high", 0, "3-1", "1,234", "ND", ">5", -3, "r0"]
    rng, kinds = np.random.default_rng(0), set()

    def outcome(table, judge):
        try:
            with heard_warnings() as heard, warnings.catch_warnings(action="error"):
                X, y, _ = cells_of(table, layout, True, judge)
        except InputError as error:
            return type(error), str(error)
        return bool(heard), [side.tolist() for side in (X.lower, X.upper, y.lower)], sorted(heard)

    for _ in range(150):
        records = [
            {"id": f"r{n}", "note": "ok"} | {k: v[rng.integers(len(v))] for k, v in usual.items()}
            for n in range(rng.choice([1, 5, 30]))
        ]
        for _ in range(rng.poisson(0.8)):
            record = records[rng.integers(len(records))]
            record[rng.choice(list(record))] = odd[rng.integers(len(odd))]
        table = Table.from_records(records)
        quick = outcome(table, judged)
        assert quick == outcome(table, validated)
        kinds.add(quick[0])
    assert kinds == {True, False, CellError, InputError}


def test_a_saved_model_keeps_its_checks(tmp_path):
    project(tmp_path, share_rows(30, 5, "<1"), AB + "[checks]\na = { max = 50 }")
    censreg.CensoredRegressor(chains=2, draws=100).fit(*censreg.read(tmp_path)).save(tmp_path / "m")
    with pytest.raises(CellError, match="'a' is at most 50"):
        censreg.load(tmp_path / "m").predict([{"a": 51, "b": 3}])
