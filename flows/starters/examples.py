"""The example projects that come with the package."""

import shutil
from pathlib import Path
from typing import Any

from censreg.atomic import replacing
from censreg.errors import InputError, nearest
from censreg.tables.dataset import load_dataset
from censreg.tables.overview import overview
from censreg.tables.project import load_project

from .writing import refuse_to_overwrite

_DEFAULT = "blood_metals"


def _examples() -> dict[str, Path]:
    """They install as censreg.examples, which an editable install cannot import: it is data/."""
    root = Path(__file__).resolve().parents[2]
    folder = root / "examples" if root.joinpath("__init__.py").exists() else root / "data"
    return {file.parent.name: file.parent for file in sorted(folder.glob("*/project.toml"))}


def example_folder(name: str) -> Path:
    if name not in (examples := _examples()):
        raise InputError(f"There is no example {name!r}. {nearest(name, examples)}")
    return examples[name]


def copy_example(name: str | None, folder: Path, force: bool) -> dict[str, Any]:
    source = example_folder(name or _DEFAULT)
    if folder.is_file() or folder.suffix == ".toml":
        raise InputError(f"An example is several files, so --out names a folder, not {folder}.")
    files = [f for f in sorted(source.iterdir()) if f.suffix in (".csv", ".toml", ".md")]
    refuse_to_overwrite((folder / file.name for file in files), force)
    for file in files:
        with replacing(folder / file.name) as draft:
            shutil.copyfile(file, draft)
    project = folder / "project.toml"
    return {"project": str(project), "guesses": []} | overview(load_dataset(load_project(project)))
