"""Decisions that a person makes, and what that person is told."""

import pytest
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from censreg.errors import CensregError
from censreg.flows import versions
from censreg.flows.lifecycle import announcements


def outage_from(patch, first_call):
    """From that call on, MLflow gives no run and no version."""

    def down(*_, **__):
        for name in ("search_runs", "search_model_versions", "get_model_version_by_alias"):
            patch.setattr(MlflowClient, name, down)
        raise MlflowException("The server is restarting.", error_code="TEMPORARILY_UNAVAILABLE")

    patch.setattr(MlflowClient, first_call, down)


def events(lab):
    return [event["event"] for event in announcements.latest(lab.workspace)["unsent"]]


def test_a_rollback_that_was_made_is_no_error_if_mlflow_fails_afterwards(lab, add_version):
    add_version()
    with pytest.MonkeyPatch.context() as patch:
        outage_from(patch, "update_model_version")
        done = lab.invoke("rollback")
    assert done.exit_code == 0 and "Rolled back to version 1" in done.stdout
    assert "no need to repeat this" in done.output
    assert [run["standing"] for run in lab.status()["recent_runs"]] == ["withdrawn", "restored"]


def test_a_fault_in_the_middle_of_a_rollback_does_not_invite_a_second_one(lab, add_version):
    add_version()
    with pytest.MonkeyPatch.context() as patch:
        outage_from(patch, "set_terminated")
        with pytest.raises(CensregError, match=r"may have been carried out.*censreg history"):
            lab.invoke("rollback")
    assert lab.history()[-1] == ("rolled back", 1)


def test_a_rollback_from_python_leaves_its_event(lab, add_version):
    add_version()
    versions.rollback(lab.project, home=lab.home.path)
    assert events(lab)[-1] == "censreg.version.rolled-back"
