"""Each row goes in once, and no two rows become one."""

import pandas as pd
import pytest

from censreg.tables.formats import delimited, pieces
from flow_lab import made_rows
from journal_bench import UNHEARD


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
        bench.score(nameless(20, 1000).assign(y=made_rows(20, day)["y"]), "design.csv")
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


def test_a_key_that_is_used_again_for_other_rows_loses_none(bench):
    for first in (1000, 2000, 1000):
        bench.post(nameless(5, first).to_dict("records"), "key")
    assert len(bench.learnt()) == 10
