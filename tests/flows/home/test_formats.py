import tarfile
from pathlib import Path

import alembic.command
import numpy as np
import pandas as pd
import pytest
from mlflow.store.db.utils import _get_alembic_config

from censreg.errors import CensregError, InputError
from censreg.flows.home.folder import Home
from censreg.flows.lifecycle import promotion
from flow_lab import Lab, made_rows

HOME_1 = Path(__file__).parents[1] / "fixtures" / "home-1.tar.xz"


@pytest.mark.parametrize(
    ("marker", "message"), [('{"format_version": 2}', "Upgrade"), ('{"for', "damaged")]
)
def test_a_newer_or_damaged_home_gets_a_clear_error(tmp_path, marker, message):
    (tmp_path / "home.json").write_text(marker)
    with pytest.raises(InputError, match=message):
        Home.at(tmp_path)


@pytest.fixture
def old_lab(prefect_home, tmp_path):
    """A project whose home was written by format 1, elsewhere. The file must never be rewritten."""
    with tarfile.open(HOME_1) as archive:
        archive.extractall(tmp_path, filter="data")
    return Lab(tmp_path / "lab")


def test_a_version_1_home_opens_whole_and_carries_on(old_lab):
    assert old_lab.history() == [("promoted", 1), ("promoted", 2)]
    assert old_lab.journal_counts() == (4, 10)
    recorded = pd.read_csv(old_lab.folder / "scores.csv")
    scores = old_lab.score(pd.read_csv(old_lab.folder / "new.csv"), journal=False)
    assert (np.abs(scores["mean"] - recorded["mean"]) < 0.2 * recorded["sd"]).all()
    assert scores["sd"].tolist() == pytest.approx(recorded["sd"], rel=0.15)
    retrained = old_lab.retrain()
    assert (retrained["version"], retrained["labelled"], retrained["unlabelled"]) == (3, 204, 10)
    assert abs(retrained["metrics"]["gain_over_champion"]) < 0.1
    promotion.rollback(old_lab.store)
    assert old_lab.champion == 2


def test_a_database_of_an_older_mlflow_is_upgraded(old_lab):
    uri = f"sqlite:///{old_lab.home.mlflow_database}"
    alembic.command.downgrade(_get_alembic_config(uri), "-1")
    (old_lab.home.path / "location.json").write_text('{"mlflow": "3.0.0"}')
    assert old_lab.champion == 2


@pytest.mark.parametrize("name", ["what?", "a%41"])
def test_a_home_that_a_database_address_would_misread_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="Set --home"):
        Home.at(tmp_path / name)


def test_a_damaged_mlflow_database_is_named_and_the_champion_still_scores(lab):
    lab.home.mlflow_database.write_bytes(b"not a database" * 100)
    with pytest.raises(CensregError, match=r"mlflow\.db.*restore"):
        lab.status()
    assert len(lab.score(made_rows(3, 1000))) == 3
