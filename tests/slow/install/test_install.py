"""The package as a stranger gets it, in a new environment far from the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[3]
# Root may write anywhere until it gives up that right.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


def run(*words, **more):
    ended = subprocess.run(list(map(str, words)), capture_output=True, text=True, **more)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    place = tmp_path_factory.mktemp("install")
    run("git", "clone", CHECKOUT, place / "clone")
    run(sys.executable, "-m", "build", "--outdir", place / "dist", place / "clone")
    run(sys.executable, "-m", "venv", place / "env")
    return place


@pytest.mark.parametrize("source", ["*.whl", "*.tar.gz", "git"])
def test_the_example_trains_and_scores(place, tmp_path, source):
    package = f"git+file://{place}/clone" if source == "git" else next(place.glob(f"dist/{source}"))
    programs, read_only = place / "env" / "bin", source == "*.whl"
    run(programs / "pip", "uninstall", "--yes", "censreg")
    run(programs / "pip", "install", package)
    assert next(place.glob("env/lib/*/site-packages/censreg/py.typed"))
    (tmp_path / "flows").mkdir()
    (tmp_path / "flows" / "__init__.py").write_text("raise SystemExit('the wrong flows')")
    settings = os.environ | {"HOME": str(tmp_path), "PYTHONPATH": str(tmp_path)}

    def censreg(*words):
        return run(
            *UNPRIVILEGED * read_only, programs / "censreg", *words, cwd=tmp_path, env=settings
        )

    run("chmod", "-R", "a-w" if read_only else "u+w", place / "env")
    try:
        censreg("init", "--example")
        assert "Version 1 is the champion" in censreg("train", "project.toml")
        censreg("score", "project.toml", "new_samples.csv", "--out", "scores.csv")
    finally:
        run("chmod", "-R", "u+w", place / "env")
    assert len((tmp_path / "scores.csv").read_text().splitlines()) == 201
    assert read_only != any(place.glob("env/lib/*/site-packages/censreg/**/*.nbi"))


def test_a_logged_model_is_served_from_its_own_requirements(tmp_path):
    censreg = Path(sys.executable).with_name("censreg")
    run(censreg, "init", "--example", cwd=tmp_path)
    run(censreg, "train", "project.toml", "--set", "model.n_components=1", cwd=tmp_path)
    model = next(tmp_path.glob("mlruns/artifacts/*/*/artifacts/model"))
    run(sys.executable, "-m", "venv", tmp_path / "env")
    run(tmp_path / "env/bin/pip", "install", "--requirement", "requirements.txt", cwd=model)
    settings = os.environ | {
        "PATH": f"{tmp_path}/env/bin:{os.environ['PATH']}",
        "DO_NOT_TRACK": "true",
    }
    words = ["--model-uri", model, "--input-path", model / "serving_input_example.json"]
    words += ["--output-path", tmp_path / "answer.json", "--env-manager", "local"]
    run(tmp_path / "env/bin/mlflow", "models", "predict", *words, cwd=tmp_path, env=settings)
    assert '"q95"' in (tmp_path / "answer.json").read_text()


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
@pytest.mark.parametrize("platform", ["aarch64-apple-darwin", "x86_64-pc-windows-msvc"])
def test_every_dependency_has_a_wheel(platform, python):
    words = ["--python-platform", platform, "--python-version", python, "--only-binary", ":all:"]
    words = ["uv", "pip", "compile", CHECKOUT / "pyproject.toml", "--all-extras", *words]
    assert "numba==" in run(sys.executable, "-m", *words)
