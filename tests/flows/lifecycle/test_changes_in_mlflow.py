"""What people do in MLflow's UI, through the calls that it makes."""

import shutil
import tarfile
from pathlib import Path

import mlflow.pyfunc
import pytest

from censreg.errors import InputError, heard_warnings
from censreg.flows.lifecycle import promotion
from censreg.flows.tracking import decisions, registry, retention, serving
from flow_lab import Lab, made_rows

pytestmark = pytest.mark.filterwarnings("ignore::censreg.errors.CensregWarning")

WORSE = "data.covariates=['x2']"


def said(result, key="warnings"):
    return " ".join(result[key])


def served(lab):
    with heard_warnings() as warnings:
        return serving.champion(lab.workspace).run_id, " ".join(warnings)


def delete_decision(lab, action):
    [run] = lab.store.runs(f"tags.action = '{action}'", decisions.SUFFIX)
    lab.store.client.delete_run(run.info.run_id)


@pytest.mark.parametrize("names_its_run", [True, False])
def test_retention_spares_what_a_copy_uses(lab, add_version, folder_of, names_its_run):
    client, old = lab.store.client, [add_version(promote=False) for _ in range(3)]
    client.create_registered_model("other")
    client.create_model_version("other", "models:/lab/2", old[0].run_id if names_its_run else None)
    retention.prune(lab.store, 1)
    assert [(folder_of(v.run_id) / "model").exists() for v in old] == [True, False, True]
    assert "copied or renamed to 'other'" in said(lab.status())
    client.delete_registered_model("other")
    retention.prune(lab.store, 1)
    assert not (folder_of(old[0].run_id) / "model").exists()


def test_retention_spares_a_renamed_model(lab, add_version, folder_of):
    first, _ = registry.champion(lab.store), add_version()
    lab.store.client.rename_registered_model("lab", "other")
    assert "copied or renamed to 'other'" in said(lab.status())
    add_version()
    retention.prune(lab.store, 1)
    assert (folder_of(first.run_id) / "model").exists()


def test_retention_passes_over_a_run_that_is_gone(lab, add_version, collect_garbage):
    lab.store.client.delete_run(add_version(promote=False).run_id)
    add_version(promote=False)
    collect_garbage()
    retention.prune(lab.store, 1)
    assert [version.pruned for version in registry.versions(lab.store)] == [False, True, False]


def test_a_moved_alias_shows_at_once_and_is_recorded_once(lab, add_version):
    add_version(promote=False)
    lab.store.client.set_registered_model_alias("lab", "champion", "2")
    expected, status = [("promoted", 1), ("promoted by hand", 2)], lab.status()
    assert lab.history() == expected
    assert "alias was moved" in said(status) and status["alarms"] == []
    assert "alias was moved" in said(lab.retrain())
    assert lab.history() == expected
    assert promotion.rollback(lab.store).champion == 1
    assert lab.status()["warnings"] == []


def test_a_move_that_was_served_stays_on_record(lab, add_version):
    add_version()
    lab.store.client.set_registered_model_alias("lab", "champion", "1")
    served(lab)
    lab.store.client.delete_registered_model_alias("lab", "champion")
    assert lab.history()[2:] == [("promoted by hand", 1), ("removed", 1)]


def test_a_version_that_was_registered_by_hand_raises_no_false_alarm(lab):
    run_id = registry.champion(lab.store).run_id
    lab.store.client.create_model_version("lab", f"runs:/{run_id}/model", run_id)
    lab.store.client.set_registered_model_alias("lab", "champion", "2")
    lab.write("rows/more.csv", made_rows(40, 1000))
    assert lab.status()["alarms"] == []


def test_retention_in_a_copied_home_spares_the_original(lab, add_version, folder_of, monkeypatch):
    model = folder_of(add_version(promote=False).run_id) / "model"
    add_version(promote=False)
    copy = Lab(shutil.copytree(lab.folder, lab.folder.with_name("copy")))
    monkeypatch.chdir(copy.folder)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///mlruns/mlflow.db")
    retention.prune(copy.store, 1)
    assert model.exists() and not (copy.folder / model.relative_to(lab.folder)).exists()


def test_a_removed_alias_is_an_alarm_until_it_is_back(lab):
    run_id = registry.champion(lab.store).run_id
    lab.store.client.delete_registered_model_alias("lab", "champion")
    assert lab.history() == [("promoted", 1), ("removed", 1)]
    assert "'champion' was removed" in said(lab.status(), "alarms")
    assert served(lab)[0] == run_id and "home's copy of version 1" in served(lab)[1]
    promotion.promote(lab.store, 1)
    assert lab.status()["alarms"] == [] and served(lab) == (run_id, "")


def test_an_alias_on_a_pruned_version_leaves_the_last_champion_serving(lab, add_version):
    first = registry.champion(lab.store)
    add_version(promote=False), add_version(promote=False)
    retention.prune(lab.store, 1)
    lab.store.client.set_registered_model_alias("lab", "champion", "2")
    assert served(lab)[0] == first.run_id
    assert "Version 2 cannot serve" in said(lab.status(), "alarms")
    assert promotion.rollback(lab.store).champion == 1


@pytest.mark.parametrize(
    ("deleted", "finding"),
    [
        ("run", "was deleted in MLflow"),
        ("run, and gc", "no longer has the run"),
        ("experiment, and gc", "no longer has the run"),
        ("version", "version was deleted"),
        ("model", "deleted or renamed"),
    ],
)
def test_scoring_and_retraining_outlive_a_deletion(lab, collect_garbage, deleted, finding):
    client, run_id = lab.store.client, registry.champion(lab.store).run_id
    {
        "run": lambda: client.delete_run(run_id),
        "experiment": lambda: client.delete_experiment(lab.store.experiment()),
        "version": lambda: client.delete_model_version("lab", "1"),
        "model": lambda: client.delete_registered_model("lab"),
    }[deleted.partition(",")[0]]()
    if deleted.endswith("gc"):
        collect_garbage()
    assert served(lab)[0] == run_id and ("home's copy" in served(lab)[1] or deleted == "run")
    assert finding in said(lab.status(), "alarms")
    result = lab.retrain()
    assert result["promoted"] and finding in said(result)
    assert result["metrics"]["gain_over_champion"] is not None
    assert served(lab) == (result["run_id"], "") and lab.status()["alarms"] == []
    assert lab.retrain()["skipped"]


def test_the_gate_defends_the_home_s_copy(lab, add_version, collect_garbage):
    run_id = add_version().run_id
    lab.store.client.delete_registered_model("lab")
    lab.store.client.delete_run(run_id)
    collect_garbage()
    result = lab.retrain(WORSE)
    assert (result["version"], result["promoted"]) == (1, False) and "worse" in result["reason"]
    assert served(lab)[0] == run_id
    assert "deleted or renamed" in decisions.history(lab.store)[2].reason
    assert lab.retrain(WORSE)["skipped"]


def test_a_champion_of_which_nothing_is_left_is_replaced(lab):
    shutil.rmtree(lab.home.artifacts)
    for path in lab.home.of("lab").glob("champion*"):
        path.unlink()
    assert "model.npz is missing" in said(lab.status(), "alarms")
    assert lab.retrain()["promoted"]


def test_a_deleted_experiment_is_restored(lab):
    lab.store.client.delete_experiment(lab.store.experiment())
    status = lab.status()
    assert "has been restored" in said(status) and status["alarms"] == []


def test_deleted_artifacts_are_put_back(lab, folder_of):
    shutil.rmtree(folder := folder_of(registry.champion(lab.store).run_id))
    result = lab.retrain()
    assert result["skipped"] and said(result).count("put back") == 4
    assert mlflow.pyfunc.load_model(str(folder / "model"))
    status = lab.status()
    assert status["alarms"] == status["warnings"] == []


def test_an_emptied_description_of_the_model_is_put_back(lab, folder_of):
    folder = folder_of(registry.champion(lab.store).run_id) / "model"
    (folder / "MLmodel").write_text("")
    assert "MLmodel" in said(lab.status()) and mlflow.pyfunc.load_model(str(folder))


def test_numbers_that_start_again_are_other_versions(lab, add_version):
    add_version(), add_version()
    before = serving.from_registry(lab.store)
    lab.store.client.delete_registered_model("lab")
    last = [add_version(promote=False) for _ in range(3)][-1]
    lab.store.client.set_registered_model_alias("lab", "champion", "3")
    assert lab.history()[-2:] == [("promoted by hand", 3)] * 2
    assert serving.from_registry(lab.store, before).run_id == last.run_id
    assert promotion.is_judged(lab.store, decisions.history(lab.store)[0].fingerprint) is None
    with pytest.raises(InputError, match="no earlier champion"):
        promotion.rollback(lab.store)


def test_decisions_that_name_no_run_are_not_about_younger_versions(tmp_path, prefect_home):
    with tarfile.open(Path(__file__).parents[1] / "fixtures" / "home-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    store = Lab(tmp_path / "lab").store
    old = registry.versions(store)
    assert [d.champion_key for d in decisions.history(store)] == [v.key for v in old[::-1]]
    store.client.delete_registered_model("lab")
    for version in old:
        registry.register(store, version.run_id, {})
    promotion.promote(store, 2)
    with pytest.raises(InputError, match="no earlier champion"):
        promotion.rollback(store)


def test_a_rollback_passes_over_a_version_whose_run_is_gone(lab, add_version, collect_garbage):
    second, _ = add_version(), add_version()
    lab.store.client.delete_run(second.run_id)
    collect_garbage()
    decision = promotion.rollback(lab.store)
    assert decision.champion == 1 and "Version 2 cannot serve" in decision.reason


@pytest.mark.parametrize("also_lost", ["", "run", "run, home's copy", "run, registered model"])
def test_a_hold_outlasts_its_decision(lab, add_version, collect_garbage, also_lost):
    add_version()
    promotion.rollback(lab.store)
    delete_decision(lab, "rolled back")
    if also_lost:
        collect_garbage()
    if "home" in also_lost:
        shutil.rmtree(lab.home.of("lab") / "decisions")
    if "model" in also_lost:
        lab.store.client.delete_registered_model("lab")
    status = lab.status()
    assert status["on_hold"] and "(v2 rolled back to v1)" in said(status)
    promotion.resume(lab.store)
    status = lab.status()
    assert not status["on_hold"] and status["warnings"] == []
    assert len(lab.store.runs("tags.action = 'rolled back'", decisions.SUFFIX)) == 1


def test_a_training_is_held_after_all_decisions_were_deleted(lab, add_version, collect_garbage):
    add_version()
    promotion.rollback(lab.store)
    before = lab.history()
    lab.store.client.delete_experiment(lab.store.experiment(decisions.SUFFIX))
    collect_garbage()
    assert "deleted 3 decisions" in said(lab.train())
    assert lab.history() == [*before, ("held", 3)]


def test_a_deleted_resumption_brings_no_hold_back(lab, add_version, collect_garbage):
    add_version()
    promotion.rollback(lab.store), promotion.resume(lab.store)
    delete_decision(lab, "resumed")
    collect_garbage()
    status = lab.status()
    assert not status["on_hold"] and "(resumed)" in said(status)


def test_a_decision_whose_tags_were_edited_is_read_from_its_copy(lab):
    [run] = lab.store.runs(suffix=decisions.SUFFIX)
    lab.store.client.set_tag(run.info.run_id, "champion", "the best")
    assert lab.history() == [("promoted", 1)]


def test_a_hold_outlasts_its_decision_s_action(lab, add_version):
    add_version()
    promotion.rollback(lab.store)
    [run] = lab.store.runs("tags.action = 'rolled back'", decisions.SUFFIX)
    lab.store.client.delete_tag(run.info.run_id, "action")
    assert lab.status()["on_hold"]
    assert promotion.resume(lab.store).reason == "The gate promotes again."
