"""Each row goes in once, and no two rows become one."""

import numpy as np
import pandas as pd
import pytest

from censreg.project.file import load_project
from censreg.tables.formats import delimited, pieces
from flow_lab import PROJECT, made_rows
from journal_bench import UNHEARD, fitted_project


def nameless(count, first, labelled=True):
    """The first two fifths have no detection."""
    rows = made_rows(count, first, labelled).drop(columns=["id", "noise"])
    rows.loc[: count * 0.4 - 1, list(UNHEARD)] = "<-0.85"
    return rows


@pytest.mark.parametrize("labelled", [True, False])
def test_different_files_of_one_name_are_all_kept_and_each_counts_once(bench, labelled):
    files = [nameless(100, 1000 * day, labelled) for day in range(1, 6)]
    for rows in files + files:
        assert bench.score(rows) == []
    assert len(bench.learnt()) == len(bench.rows(history=True)) == 500


def test_files_that_differ_only_in_their_labels_or_in_an_unused_column_are_all_kept(bench):
    for day in (1, 2):
        said = bench.score(nameless(20, 1000).assign(y=made_rows(20, day)["y"]), "design.csv")
        assert ["20 rows of the last one of its name" in text for text in said] == [True] * (
            day - 1
        )
        bench.score(pd.DataFrame([UNHEARD | {"y": day}]), "one.csv")
        bench.score(pd.DataFrame([UNHEARD | {"day": day}]), "dated.csv")
        bench.score(pd.DataFrame([UNHEARD] * day), "longer.csv")
    assert len(bench.learnt()) == 40 + 2 + 2 + 3


def test_a_file_that_grew_or_was_labelled_or_corrected_is_the_same_file(bench):
    rows = nameless(30, 1000)
    bench.score(rows[:13].drop(columns="y"))
    bench.score(rows.drop(columns="y"))
    bench.score(nameless(30, 2000))
    bench.score(rows.assign(x1=rows["x1"] + "0"))  # saved with other digits
    rows.loc[[0, 20], "y"] = 9.0
    assert "2 rows (such as row 1) changed" in bench.score(rows)[0]
    assert bench.learnt().y.lower[:30].tolist() == rows["y"].tolist()
    assert len(bench.learnt()) == 60


EDITS = {
    "deleted": lambda rows: rows.drop(index=[2, 20]),
    "inserted": lambda rows: pd.concat([nameless(5, 2000)[1:3], rows]),
    "sorted": lambda rows: rows.sort_values("y"),
    "rolled on": lambda rows: pd.concat([rows[8:], nameless(10, 2000)]),
}


@pytest.mark.parametrize("edit", EDITS)
def test_a_file_whose_rows_have_moved_is_the_same_file(bench, edit):
    edited = EDITS[edit](rows := nameless(30, 1000))
    for each in (rows, edited, nameless(30, 3000), edited):
        assert bench.score(each) == []
    expected = {*rows["y"], *edited["y"], *nameless(30, 3000)["y"]}
    assert sorted(bench.learnt().y.lower) == sorted(expected)


@pytest.mark.parametrize("labelled", [True, False])
def test_a_file_of_the_latest_rows_loses_and_doubles_none(bench, labelled):
    rows = nameless(150, 1000, labelled).sample(frac=1, random_state=1)
    for start in range(0, 111, 10):
        assert bench.score(rows[start : start + 40]) == []
    assert [line["x1"] for line in bench.rows()] == rows["x1"].tolist()


def test_a_corrected_or_cut_input_leaves_one_row(bench):
    rows = nameless(30, 1000)[["y", "x1", "x2", "x3"]]
    rows.loc[29, "x3"] = "0.5054"
    assert "cut short" in bench.score(rows.to_csv(index=False)[:-5])[0]
    rows.loc[15, "x1"] = "0.777"
    assert "2 rows (such as row 16) changed" in bench.score(rows)[0]
    learnt = bench.learnt().X.upper
    assert (len(learnt), learnt[15, 0], learnt[29, 2]) == (30, 0.777, 0.5054)


def test_files_whose_coarse_values_agree_by_chance_are_all_kept(bench):
    for day in range(3):
        values = np.random.default_rng(day).integers(1, 5, (60, 3))
        bench.score(pd.DataFrame(values, columns=list(UNHEARD)))
    assert len(bench.learnt()) == 180


@pytest.mark.parametrize("missing", ["NA", "n/a", "", " ", "null", "NaN", "None", "-"])
def test_a_missing_id_is_no_id(bench, missing):
    rows = made_rows(10, 1000)
    rows.loc[:3, "id"] = missing
    for _ in range(2):
        assert bench.score(rows) == []
    bench.post(rows[:2].to_dict("records"))
    assert bench.learnt().ids.tolist() == [""] * 4 + rows["id"][4:].tolist() + [""] * 2


def test_rows_that_share_an_id_in_one_file_are_all_kept_but_a_mere_copy_is_not(bench, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_ROWS", 3)
    monkeypatch.setattr(delimited, "LAST_ROWS", 1)
    rows = made_rows(7, 1000).assign(id=list("aabaaca")).loc[[*range(7), 2]]
    for _ in range(2):
        assert "4 rows (such as 'a') had the id of another row" in bench.score(rows)[0]
    assert bench.learnt().y.lower.tolist() == rows["y"][:7].tolist()
    assert bench.label([{"id": "a", "y": 1}, {"id": "b", "y": 1}])["ambiguous"] == ["a"]


def test_a_row_that_shares_its_id_is_labelled_by_its_cells(bench):
    bench.score("id,x1,x2,x3\na,1,1,1\na,2,2,2\n")
    for y in (5, 6):
        bench.post([{"id": "a", "x1": 2, "x2": 2, "x3": 2, "y": y}])
    assert [(float(row["x1"]), row.get("y")) for row in bench.rows()] == [(1, None), (2, 6)]


def test_an_id_of_many_rows_in_many_files_loses_and_doubles_none(bench):
    files = [made_rows(60, first).assign(id=["a", "b"] * 30) for first in (1000, 2000)]
    for rows in files + files:
        bench.score(rows)
    assert bench.learnt().y.lower.tolist() == pd.concat(files)["y"].tolist()


def test_sheets_that_use_the_same_ids_are_all_kept(bench):
    with pd.ExcelWriter(path := bench.folder / "book.xlsx") as book:
        for first in (1000, 2000):
            made_rows(3, first).assign(id=list("abc")).to_excel(
                book, sheet_name=str(first), index=False
            )
    bench.project = load_project(bench.project.path, None, ["data.sheet='*'"])
    for _ in range(2):
        assert "had the id of another row" in bench.score(None, path.name)[0]
    assert len(bench.learnt()) == 6


def test_after_a_change_of_id_column_no_row_is_taken_for_another(bench, tmp_path):
    bench.score(made_rows(2, 1000, labelled=False).assign(id=[1, 2], lab=[2, 3]))
    text, rows = PROJECT.replace('id = "id"', 'id = "lab"'), made_rows(60).assign(lab=range(9, 69))
    bench.served = fitted_project(tmp_path / "by lab", text, rows)[1]
    assert bench.label([{"lab": 2, "y": 5}])["unknown"] == ["2"]
    bench.post([UNHEARD | {"lab": 2}])
    assert bench.label([{"lab": 2, "y": 5}])["labelled"] == 1
    assert [(int(row["lab"]), row.get("y")) for row in bench.rows()] == [
        (2, None),
        (3, None),
        (2, 5),
    ]


def test_a_key_that_is_used_again_for_other_rows_loses_none(bench):
    for first in (1000, 2000, 1000):
        bench.post(nameless(5, first).to_dict("records"), "key")
    assert len(bench.learnt()) == 10
