import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from censreg.errors import InputError
from censreg.flows.cli.common import app
from censreg.guessing.examples import copy_example


@pytest.mark.parametrize(("words", "file"), [([], "blood.csv"), (["radio"], "scans.csv")])
def test_the_command_copies_an_example(tmp_path: Path, words: list[str], file: str) -> None:
    result = CliRunner().invoke(
        app, ["init", "--example", *words, "--out", str(tmp_path), "--json"]
    )
    assert json.loads(result.stdout)["files"] == [str(tmp_path / file)]


def test_nothing_is_copied_over_a_user_s_file(tmp_path: Path) -> None:
    (tmp_path / "project.toml").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        copy_example(None, tmp_path, force=False)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_an_unknown_example(tmp_path: Path) -> None:
    with pytest.raises(InputError, match="Did you mean 'radio'"):
        copy_example("radios", tmp_path, force=False)
