import shutil
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path

import pytest
from click.testing import CliRunner
from mlflow.cli import gc

import nightly_rows
from censreg.evaluation import plots
from censreg.flows import train
from censreg.flows.home.folder import Home
from censreg.flows.lifecycle import promotion
from censreg.flows.tracking import registry
from flow_lab import Lab


@pytest.fixture
def lab(lab: Lab, monkeypatch: pytest.MonkeyPatch) -> Lab:
    """Its trainings draw no plots and skip Prefect, which together take most of their time."""
    for name in ("censoring", "traces", "coefficients", "calibration"):
        monkeypatch.setattr(plots, name, lambda *_: None)
    for name in ("train", "retrain"):
        monkeypatch.setattr(f"flow_lab.{name}", getattr(train, name).fn)
    return lab


@pytest.fixture(scope="session")
def first_night(prefect_home: Home, tmp_path_factory: pytest.TempPathFactory) -> Path:
    lab = Lab.create(tmp_path_factory.mktemp("night") / "lab")
    lab.project.write_text(nightly_rows.PROJECT)
    lab.write("rows/first.csv", nightly_rows.reported(nightly_rows.true_rows(600, 0, 30)))
    assert lab.train()["promoted"]
    return lab.folder


@pytest.fixture
def dated(lab: Lab, first_night: Path, tmp_path: Path) -> Lab:
    """A project with a time and a window, whose champion has 600 rows from 30 days."""
    return Lab(shutil.copytree(first_night, tmp_path / "dated"))


@pytest.fixture
def folder_of(lab: Lab) -> Callable[[str], Path]:
    return lab.folder_of


@pytest.fixture
def add_version(lab: Lab, folder_of: Callable[[str], Path]) -> Callable[..., registry.Version]:
    """Registers a new run with the files of the first, which spares a training."""
    store = lab.store
    first = registry.champion(store)
    files = shutil.copytree(folder_of(first.run_id), lab.folder / "first files")

    def add(promote: bool = True) -> registry.Version:
        run_id = store.client.create_run(store.experiment(), tags={"command": "train"}).info.run_id
        shutil.copytree(files, folder_of(run_id), dirs_exist_ok=True)
        store.client.set_terminated(run_id)
        version = registry.register(store, run_id, first.tags)
        if promote:
            promotion.promote(store, version.number)
        return version

    return add


@pytest.fixture
def collect_garbage(lab: Lab) -> Callable[[], None]:
    def collect() -> None:
        uri = lab.store.client.tracking_uri
        with chdir(lab.folder):
            words, environment = ["--backend-store-uri", uri], {"MLFLOW_TRACKING_URI": uri}
            CliRunner().invoke(gc, words, env=environment, catch_exceptions=False)

    return collect
