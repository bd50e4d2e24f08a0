import pandas as pd

from censreg.flows.score import score
from censreg.flows.validate import validate
from flow_lab import Lab, made_rows


def split(lab, rows, folder):
    (lab.folder / folder).mkdir(exist_ok=True)
    lab.write(f"{folder}/first.csv", rows.drop(columns=["x2", "x3"]))
    lab.write(f"{folder}/second.csv", rows[["id", "x2", "x3"]][::-1])


def test_joined_files_train_score_and_can_be_checked_by_their_cells(tmp_path):
    lab, rows, new = Lab.create(tmp_path), made_rows(200), made_rows(5, 1000)
    paths = 'path = ["rows/first.csv", "rows/second.csv"]\njoin = "id"'
    lab.project.write_text(lab.project.read_text().replace('path = "rows"', paths))
    split(lab, rows.assign(y=["<-1", *rows["y"][1:]]), "rows")
    validate.fn(lab.project, cells=tmp_path / "cells.csv")
    cells = pd.read_csv(tmp_path / "cells.csv", dtype=str).query("column == 'x3'")
    assert list(cells) == ["row", "column", "status", "lower", "upper", "id", "response"]
    assert cells["id"].tolist() == rows["id"].tolist()
    assert cells["response"].tolist() == ["<-1", *map(str, rows["y"][1:])]
    assert cells["upper"].map(float).tolist() == rows["x3"].str.lstrip("<").map(float).tolist()

    lab.train()
    split(lab, new, "new")
    lab.write("whole.csv", new)
    for name in ("new", "whole.csv"):
        score(lab.project, tmp_path / name, tmp_path / f"{name}.tsv", lab.home.path)
    assert (tmp_path / "new.tsv").read_text() == (tmp_path / "whole.csv.tsv").read_text()
    assert lab.journal_counts()[0] == 5

    lab.write("new/wave2.csv", made_rows(3, 2000).drop(columns=["x2", "x3"]))
    lab.write("new/wave2_more.csv", made_rows(3, 2000)[["id", "x2", "x3"]])
    assert score(lab.project, tmp_path / "new", tmp_path / "all.tsv", lab.home.path)["rows"] == 8
    assert lab.journal_counts()[0] == 8
