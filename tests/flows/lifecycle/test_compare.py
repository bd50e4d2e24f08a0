import numpy as np
import pandas as pd
import pytest

from censreg.errors import InputError
from censreg.flows import versions
from censreg.flows.compare import compare
from censreg.flows.tracking import registry
from flow_lab import made_rows

POORER = "data.covariates=['x1', 'noise']"


def compared(lab, *numbers, **more):
    return compare.fn(lab.project, numbers, lab.home.path, **more)


def test_versions_are_scored_by_their_twins_until_there_are_rows_that_none_has_seen(lab):
    own = lab.train(POORER)["metrics"]
    result = compared(lab, plot=lab.folder / "plot.svg")
    assert (result["basis"], result["versions"], result["best"]) == ("twins", [1, 2], "v1")
    poorer = result["methods"]["v2"]
    assert (result["rows"], poorer["log_score"]) == (own["rows_held_out"], own["log_score"])
    assert poorer["log_score_difference"] == pytest.approx(own["gain_over_champion"])
    assert "Against v1" in (lab.folder / "plot.svg").read_text()

    lab.score(new := made_rows(60, 1000))
    result = compared(lab, 2, 1)
    assert (result["basis"], result["rows"], result["beyond_noise"]) == ("models", 60, True)
    first, second = (
        versions.load(lab.project, n, lab.home.path).predict_dist(new).logpdf(new["y"])
        for n in (1, 2)
    )
    poorer = result["methods"]["v2"]
    assert poorer["log_score_difference"] == pytest.approx((second - first).mean())
    assert poorer["log_score_difference_se"] == pytest.approx(pd.Series(second - first).sem())

    # The third has learnt those rows, so only those of its holdout are fair.
    third = lab.retrain()
    result = compared(lab, 1, 3)
    assert (result["basis"], result["rows"]) == ("twins", third["metrics"]["rows_held_out"])
    assert not result["beyond_noise"] and lab.champion == 3


def test_a_test_file_is_used_alone_and_old_rows_are_known_under_new_names(lab):
    lab.train(POORER)
    lab.score(made_rows(50, 2000))
    new, old = made_rows(12, 1000), made_rows(200)
    result = compared(lab, data=lab.write("test.csv", new))
    assert (result["basis"], result["rows"], result["warnings"]) == ("models", 12, [])

    renamed = pd.concat([old.assign(id="S" + old["id"], y=old["y"].round(1)), made_rows(40, 1000)])
    result = compared(lab, data=lab.write("test.csv", renamed))
    # Those that are censored throughout are alike, and tell a model nothing of any one of them.
    alike = old.duplicated(["x1", "x2", "x3"], keep=False) & old.duplicated(
        ["x1", "noise"], keep=False
    )
    assert result["rows"] == 40 + alike.sum() and "under other ids" in result["warnings"][0]

    result = compared(lab, data=lab.write("test.csv", made_rows(200, 1000).assign(id=old["id"])))
    assert result["basis"] == "twins" and "Give new rows new ids" in result["warnings"][0]
    with pytest.raises(InputError, match="too few are new"):
        compared(lab, data=lab.write("test.csv", new[:4]))


def test_new_rows_of_a_learnt_group_are_not_new(lab):
    def with_sites(rows, first):
        return rows.assign(site=first + np.arange(len(rows)) // 5)

    lab.write("rows/first.csv", with_sites(made_rows(200), 0))
    lab.project.write_text(lab.project.read_text().replace("[model]", 'group = "site"\n[model]'))
    lab.train(promote=False), lab.train(POORER, promote=False)
    lab.write("rows/more.csv", with_sites(made_rows(100, 1000), 28))
    result = compared(lab)
    assert (result["basis"], result["rows"]) == ("models", 40)


def test_twins_that_share_no_holdout_are_fitted_again(lab):
    lab.train(promote=False)
    run_id = registry.versions(lab.store)[0].run_id
    (lab.folder_of(run_id) / "twin" / "twin.npz").unlink()
    result = compared(lab, 1, 2)
    held_out = lab.store.client.get_run(run_id).data.metrics["log_score"]
    assert result["basis"] == "new twins"
    assert [own["log_score"] for own in result["methods"].values()] == pytest.approx([held_out] * 2)
    children = lab.store.runs(f"tags.mlflow.parentRunId = '{result['run_id']}'")
    assert [(lab.folder_of(c.info.run_id) / "fits/1/ess.csv").exists() for c in children] == [1, 1]


def test_errors_on_different_scales_are_not_compared(lab):
    lab.write("rows/first.csv", (rows := made_rows(200)).assign(y=np.exp(rows["y"])))
    lab.train(promote=False), lab.train("data.log=['y']", promote=False)
    result = compared(lab)
    assert result["best"] == "v3" and "rmse" not in result["methods"]["v3"]


def test_what_cannot_be_compared_is_refused(lab):
    for numbers, words in [((), "two versions or more"), ((1, 1), "two"), ((1, 7), "not exist")]:
        with pytest.raises(InputError, match=words):
            compared(lab, *numbers)
    lab.train("data.response=noise")
    with pytest.raises(InputError, match="v2 predicts 'noise'"):
        compared(lab)
