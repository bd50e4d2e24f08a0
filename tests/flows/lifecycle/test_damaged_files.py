import re

import pytest

from censreg.errors import CensregError, InputError, heard_warnings
from censreg.flows.tracking import artifacts, registry, serving

pytestmark = pytest.mark.filterwarnings("ignore::censreg.errors.CensregWarning")

FILES = ["model.npz", "twin.npz", "rows.npz", "settings.json"]


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 0xFF
    path.write_bytes(content)


DAMAGES = {
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-30]),
    "emptied": lambda path: path.write_bytes(b""),
    "flipped": flip,
    "missing": lambda path: path.unlink(),
}


def artifact(lab, name):
    return next(lab.home.artifacts.rglob(name))


def copies(lab):
    return sorted(lab.home.of("lab").glob("champion*"))


def ruin(lab, name):
    """In MLflow and in the home."""
    path = artifact(lab, name)
    [copy] = [copy for copy in copies(lab) if copy.read_bytes() == path.read_bytes()]
    for each in (path, copy):
        flip(each)
    return path, copy


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("place", ["mlflow", "home"])
def test_each_side_is_mended_from_the_other(lab, place, damage):
    lab.status()
    paths = [artifact(lab, name) for name in FILES] if place == "mlflow" else copies(lab)
    sound = [path.read_bytes() for path in paths]
    for path in paths:
        DAMAGES[damage](path)
    status = lab.status()
    assert [path.read_bytes() for path in paths] == sound and status["alarms"] == []
    if place == "mlflow":
        assert all(str(path) in " ".join(status["warnings"]) for path in paths)


@pytest.mark.parametrize("place", ["mlflow", "home"])
def test_scoring_mends_the_model(lab, place):
    path = artifact(lab, "model.npz") if place == "mlflow" else copies(lab)[0]
    sound = path.read_bytes()
    flip(path)
    with heard_warnings() as warnings:
        assert serving.champion(lab.workspace).version == 1
    assert str(path) in warnings[0] and path.read_bytes() == sound


def test_with_no_sound_model_the_errors_name_the_real_files(lab):
    path, copy = ruin(lab, "model.npz")
    with pytest.raises(InputError, match=f"{re.escape(str(path))}.*{copy.name}"):
        serving.champion(lab.workspace)
    assert f"{path} is damaged" in lab.status()["alarms"][0]


def test_a_damaged_note_is_named_when_mlflow_fails_too(lab):
    (lab.home.of("lab") / "champion.json").write_text('{"version": 1}')
    lab.home.mlflow_database.write_bytes(b"damaged" * 100)
    with pytest.raises(CensregError, match=r"mlflow\.db.*champion\.json is damaged"):
        serving.champion(lab.workspace)


def test_a_lost_twin_is_fitted_again(lab):
    path, _ = ruin(lab, "twin.npz")
    worse = lab.train("data.covariates=['x2']")
    assert "worse than version 1" in worse["reason"] and str(path) in worse["warnings"][0]
    assert lab.train()["promoted"]


def test_lost_rows_and_settings_stop_no_retraining(lab):
    rows, settings = ruin(lab, "rows.npz")[0], ruin(lab, "settings.json")[0]
    with pytest.raises(InputError, match=re.escape(f"{rows} is damaged")):
        artifacts.load(lab.store, registry.champion(lab.store).run_id, artifacts.ROWS)
    assert str(rows) in lab.status()["alarms"][0]
    result = lab.retrain()
    assert result["promoted"] and str(settings) in " ".join(result["warnings"])
    assert abs(result["metrics"]["gain_over_champion"]) < 0.1
    assert lab.status()["alarms"] == []
