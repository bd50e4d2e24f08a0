import numpy as np
import pandas as pd
import pytest

from censreg.flows.lifecycle import promotion
from censreg.flows.tracking import registry
from flow_lab import made_rows
from nightly_rows import reported, true_rows


def test_train_does_not_unseat_a_champion_that_learnt_from_the_journal(lab):
    lab.score(rows := made_rows(60, 1000))
    assert lab.retrain()["champion"] == 2
    result = lab.train()
    assert result["champion"] == 2 and "60 rows of the journal" in result["reason"]
    lab.write("rows/more.csv", rows)
    assert lab.train()["promoted"]


def test_small_losses_do_not_add_up(lab):
    """Each night a stronger prior costs a little, and less than the gate's margin."""
    lab.write("rows/first.csv", made_rows(2000))
    assert lab.train()["promoted"]
    keep_one, losses = "retention.versions=1", []
    for sd in (0.04, 0.03, 0.025, 0.022, 0.02, 0.0185, 0.0172):
        result = lab.train(f"model.prior.beta_sd={sd}", keep_one)
        losses.append(result["metrics"]["gain_over_champion"])
        if not result["promoted"]:
            break
    assert "the reference" in result["reason"] and len(losses) > 1, losses

    promotion.promote(lab.store, result["version"])
    assert "reference" not in registry.champion(lab.store).tags
    assert lab.train(f"model.prior.beta_sd={sd}")["promoted"]


def test_labels_that_are_mere_noise_are_not_taken_for_drift(lab):
    rows = made_rows(100, 1000)
    lab.write("rows/more.csv", rows.assign(y=rows["y"].to_numpy()[::-1]))
    result = lab.retrain()
    assert result["metrics"]["gain_over_champion"] > 0
    assert "both have learnt" in result["reason"] and result["champion"] == 1


def test_a_challenger_is_held_if_the_champion_cannot_read_its_rows(lab):
    lab.write("rows/first.csv", made_rows(200).drop(columns="x1"))
    assert "cannot read these rows" in lab.retrain()["reason"]
    assert lab.history()[-1] == ("held", 2) and lab.retrain()["skipped"]
    assert any("cannot be read" in alarm for alarm in lab.status()["alarms"])


@pytest.mark.parametrize("noise", [0.0, 0.7])
def test_coverage_is_printed_and_warned_of_when_it_is_off(dated, noise):
    late = true_rows(150, 30)
    late["y"] += noise * np.random.default_rng(0).normal(size=150)
    dated.write("rows/first.csv", reported(pd.concat([true_rows(600, 0, 30), late])))
    output = dated.invoke("train").output
    promotion.promote(dated.store, 2)
    assert "RMSE 0." in output and "The 90% intervals covered" in output
    for text in (output, " ".join(dated.status()["warnings"])):
        assert ("too narrow" in text) == bool(noise)


def test_status_warns_of_the_coverage_of_the_answers_that_were_served(dated):
    rows = true_rows(200, 30)
    dated.score(reported(rows.assign(y=rows["y"] + 0.5 * np.resize([1, -1], 200))))
    assert "after its answers" in " ".join(dated.status()["warnings"])
