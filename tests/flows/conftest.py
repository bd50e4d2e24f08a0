import shutil
from collections.abc import Iterator
from pathlib import Path

import pytest

from censreg.flows.home.folder import Home
from censreg.flows.services import prefect_server
from censreg.flows.services.processes import bindable_port
from flow_lab import Lab


@pytest.fixture(scope="session")
def prefect_home(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Home]:
    """One Prefect server, for flows in this process and for the commands that it starts."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    home, port = Home.at(tmp_path_factory.mktemp("prefect")), bindable_port(0) or 0
    server, url = prefect_server.service(home, port, lasting=False), prefect_server.api_url(port)
    with pytest.MonkeyPatch.context() as patch, temporary_settings({PREFECT_API_URL: url}):
        for name in ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI", "CENSREG_HOME", "CENSREG_TOKEN"):
            patch.delenv(name, raising=False)
        try:
            with prefect_server.starting(home, server):
                patch.setenv("PREFECT_API_URL", url)
            yield home
            prefect_server.hand_over_records()
        finally:
            server.stop()


@pytest.fixture(scope="session")
def first_training(prefect_home: Home, tmp_path_factory: pytest.TempPathFactory) -> Path:
    lab = Lab.create(tmp_path_factory.mktemp("first") / "lab")
    assert lab.train()["promoted"]
    # Moved, so that no copy can get by on the original's files.
    return lab.folder.rename(lab.folder.with_name("moved"))


@pytest.fixture
def lab(first_training: Path, tmp_path: Path) -> Lab:
    """A project whose champion is version 1, in a folder with an awkward name."""
    return Lab(shutil.copytree(first_training, tmp_path / "my lab ö"))


@pytest.fixture
def new_lab(prefect_home: Home, tmp_path: Path) -> Lab:
    return Lab.create(tmp_path / "new lab ö")
