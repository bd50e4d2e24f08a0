"""What later arrivals may change of a row, and what they may not."""

import numpy as np
import pandas as pd
import pytest

from censreg.errors import CellError, InputError
from flow_lab import PROJECT, made_rows
from journal_bench import Bench, fitted_project

ROW = {"id": "a", "x1": 1.0, "x2": 2.0, "x3": "<-0.85"}
RULES = """
[[censoring]]
columns = ["x1", "y"]
flag = "{column}_flag"
limit_column = "{column}_limit"

[[censoring]]
columns = ["x2"]
codes = [""]
limit = -0.85
"""


def bounds(bench):
    [x], [y] = (
        np.stack([c.lower, c.upper], -1).tolist() for c in (bench.learnt().X, bench.learnt().y)
    )
    return [*x, y]


@pytest.mark.parametrize("blank", [None, "", "NA"])
def test_a_blank_never_replaces_a_value(bench, blank):
    bench.post([ROW])
    assert bench.post([dict.fromkeys(ROW, blank) | {"id": "a", "y": 3}]) == []
    assert bench.post([ROW | {"y": blank}]) == []
    assert bounds(bench) == [[1, 1], [2, 2], [-np.inf, -0.85], [3, 3]]


def test_a_flag_and_a_limit_go_with_their_value(tmp_path):
    flags = {"x1_flag": 0, "y_flag": 0, "x1_limit": -9, "y_limit": -9}
    text = PROJECT.replace('["x*"]', '["x1", "x2", "x3"]') + RULES
    bench = Bench(tmp_path, *fitted_project(tmp_path / "lab", text, made_rows(60).assign(**flags)))
    bench.post([ROW | {"x1_flag": 1, "x1_limit": 1, "y_limit": 0.5}])
    blanks = dict.fromkeys(ROW) | {"id": "a", "x1_flag": 0, "x1_limit": 7}
    bench.post([blanks])  # and a blank x2 would be a non-detect
    bench.label([{"id": "a", "y": "ND"}])
    assert bounds(bench) == [[-np.inf, 1], [2, 2], [-np.inf, -0.85], [-np.inf, 0.5]]
    bench.post([blanks | {"x1": 3, "x1_flag": None, "x1_limit": None}])
    bench.label([{"id": "a", "y": None, "y_flag": 1, "y_limit": 0.25}])
    assert bounds(bench)[::3] == [[3, 3], [-np.inf, 0.25]]
    lower = {"id": "a", "y": None, "y_flag": 1, "y_limit": 0.125}
    assert bench.label([lower, lower])["corrected"] == 1
    with pytest.raises(CellError, match="another label"):
        bench.label([lower, lower | {"y_limit": 9}])


def test_where_blanks_are_non_detects_two_samples_never_become_one(tmp_path):
    text = PROJECT + '[[censoring]]\nabsent = "censored"\nlimit = -0.85'
    bench = Bench(tmp_path, *fitted_project(tmp_path / "lab", text))
    bench.post([{"id": "a", "x1": 2, "y": 3}])
    assert "The labelled row stands" in bench.post([other := {"id": "a", "x2": 1, "x3": 1}])[0]
    assert bounds(bench) == [[2, 2], *[[-np.inf, -0.85]] * 2, [3, 3]]
    assert "changed" in bench.post([other | {"y": 4}])[0]
    assert bounds(bench) == [[-np.inf, -0.85], [1, 1], [1, 1], [4, 4]]


def test_a_cut_label_stays_out_of_training_until_it_comes_again(bench):
    rows = made_rows(2, 1000).assign(y=-1.5054)
    bench.score(rows.to_csv(index=False)[:-5])
    for unlabelled in (rows.drop(columns="y"), rows.assign(y=None)):
        bench.score(unlabelled, "other.csv")
        assert len(bench.learnt()) == 1
    bench.label([{"id": "r1001", "y": -1.5054}])
    assert bench.learnt().y.lower.tolist() == [-1.5054] * 2


def test_an_export_reads_back_and_never_overrules_the_journal_s_own_columns(bench):
    bench.score("id;X1;x2;x3;journal_row\na;0,5;1,250;<-1,5;77\n")
    bench.score("id,x1,x2,x3\nb,1.234,0.5,0.25\n")
    before = bench.learnt().X.upper.tolist()
    assert bench.score(pd.DataFrame(bench.rows()), "export.csv") == []
    assert bench.learnt().X.upper.tolist() == before
    assert [row["journal_row"] for row in bench.rows(ids=[" a "])] == [1]


def test_cells_keep_their_meaning_beside_those_with_another_decimal_mark(bench):
    bench.score("id;X1;x2;x3\n1,234;1,234;0,5;<-1,500\n")
    bench.label([{"id": "1,234", "y": "2.345"}])
    assert bounds(bench) == [[1.234] * 2, [0.5] * 2, [-np.inf, -1.5], [2.345] * 2]
    assert bench.learnt().ids.tolist() == ["1,234"]


def test_what_was_served_stays_as_it_was(bench, versions):
    bench.post([ROW])
    [before] = bench.rows()
    bench.served = versions[2]
    bench.post([ROW | {"y": 3}])
    assert bench.rows() == [before | {"y": 3}] and before["served_version"] == 1
    assert [line["served_version"] for line in bench.rows(history=True)] == [1, 2]


def test_a_file_that_is_sent_again_does_not_undo_a_correction(bench):
    rows = made_rows(3, 1000)
    bench.score(rows)
    assert bench.label([{"id": "r1001", "y": 9}])["corrected"] == 1
    assert "'r1001') came as before, but had been corrected" in bench.score(rows)[0]
    assert bench.learnt().y.lower[1] == 9
    assert "'r1001') changed" in bench.score(rows, "undo.csv")[0]
    assert bench.learnt().y.lower[1] == rows["y"][1]


def test_an_id_that_is_used_again_never_pairs_one_sample_with_another_s_label(bench):
    bench.post([ROW | {"y": 3}])
    other = ROW | {"x1": -0.5, "x2": 0.1}
    for _ in range(2):
        assert "The labelled row stands" in bench.post([other])[0]
    assert bench.label([{"id": "a", "y": 4}])["ambiguous"] == ["a"]
    assert bounds(bench)[::3] == [[1, 1], [3, 3]]
    assert "changed" in bench.post([other | {"y": 4}])[0]
    assert bounds(bench)[::3] == [[-0.5, -0.5], [4, 4]]


def test_labels_come_alone_and_say_what_became_of_them(bench):
    bench.score(made_rows(4, 1000, labelled=False))
    bench.label([{"id": "r1000", "y": 1}, {"id": "r1001", "y": 1}])
    labels = {"r1000": "1.0", "r1001": "<2", "r1002": 3, "r1003": None, "nobody": 4}
    assert bench.label([{"ID": name, "y": y, "x1": 5} for name, y in labels.items()]) == {
        "rows": 5, "labelled": 1, "corrected": 1, "unchanged": 2, "unknown": ["nobody"],
        "ambiguous": [],
    }  # fmt: skip
    rows = bench.learnt()
    assert rows.y.upper.tolist() == [1, 2, 3, np.inf] and (rows.X.upper < 5).all()


@pytest.mark.parametrize(
    ("bad", "column"),
    [({"id": "b", "y": "high"}, "y"), ({"id": "NA", "y": 1}, "id"), ({"id": "a", "y": 2}, "id")],
)
def test_one_bad_label_refuses_them_all(bench, bad, column):
    bench.post([ROW, ROW | {"id": "b"}])
    with pytest.raises(CellError, match=f"column '{column}', row 2"):
        bench.label([{"id": "a", "y": 1}, bad])
    assert not bench.learnt().labelled.any()


def test_labels_need_ids_and_one_of_a_classifier_s_two_classes(tmp_path):
    rows = made_rows(60).assign(y=lambda rows: np.where(rows["y"] > 0, "yes", "no"))
    text = PROJECT.replace("[output]\nthresholds = [1]", 'kind = "probit"')
    bench = Bench(tmp_path, *fitted_project(tmp_path / "lab", text, rows))
    bench.post([ROW])
    with pytest.raises(CellError, match="two labels are"):
        bench.label([{"id": "a", "y": "maybe"}])
    bench.label([{"id": "a", "y": "Yes"}])
    assert bounds(bench)[-1] == [1, 1]
    bench = Bench(tmp_path, *fitted_project(tmp_path / "other", PROJECT.replace('id = "id"', "")))
    with pytest.raises(InputError, match=r"Set data\.id"):
        bench.label([{"id": "a", "y": 1}])
