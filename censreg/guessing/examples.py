"""The example projects that come with the package."""

import shutil
from pathlib import Path
from typing import Any

from ..atomic import refuse_to_overwrite, replacing
from ..errors import InputError, nearest
from ..project.file import load_project
from ..tables.loading import load_dataset
from ..tables.overview import overview

_DEFAULT = "blood_metals"


def _examples() -> dict[str, Path]:
    """They install as censreg.examples, which an editable install cannot import: it is data/."""
    root = Path(__file__).resolve().parents[1]
    folder = root / "examples" if root.joinpath("examples").exists() else root.parent / "data"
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
    project = load_project(folder / "project.toml")
    is_study = "effects" in project.settings.model_fields_set
    result = {"project": str(project.path), "guesses": [], "for_effects": is_study}
    return result | overview(load_dataset(project, open_controls=is_study))
