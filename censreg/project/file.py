"""Reading a project file, with any overrides from the command line."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from os.path import commonpath
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..errors import InputError
from .section import as_list, explain
from .settings import Settings


@dataclass(frozen=True)
class Project:
    path: Path
    settings: Settings
    data_paths: Sequence[Path]
    data_given: bool = False  # in place of the project's own

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def data_path(self) -> Path:
        """Of several, the folder that holds them. If they are on several drives, the first."""
        first, *others = self.data_paths
        whole = [path.absolute() for path in self.data_paths]
        has_folder = others and len({path.drive.lower() for path in whole}) == 1
        return Path(commonpath(whole)) if has_folder else first


def load_project(
    path: str | Path, data: str | Path | None = None, overrides: Sequence[str] = ()
) -> Project:
    """`data` replaces the data path, and each override reads as in `model.draws=200`."""
    path = Path(path)
    if path.is_dir():
        path = path / "project.toml"
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the project file {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        fault = f"{path} is not a project file, which is TOML in UTF-8: {error}"
        is_escape = any(sign in str(error) for sign in ("hex value", "Unescaped"))
        raise InputError(fault + ". In a path, write / in place of \\." * is_escape) from None
    for override in overrides:
        _override(document, override)
    if data is not None:
        _override(document, "data.path=''")
    try:
        settings = Settings.model_validate(document)
    except ValidationError as error:
        raise InputError("\n  ".join([f"{path} has faults:", *explain(error)])) from None
    own = [path.parent / Path(each).expanduser() for each in as_list(settings.data.path)]
    return Project(path, settings, own if data is None else [Path(data)], data is not None)


def _override(document: dict[str, Any], override: str) -> None:
    key, equals, text = override.partition("=")
    if not equals:
        shown = override.partition("://")[0]  # an address may hold a password
        raise InputError(f"--set takes KEY=VALUE, as in model.draws=200, not {shown!r}.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text.strip()
    *sections, last = key.strip().split(".")
    place: Any = document
    for section in sections:
        if isinstance(place, dict):
            place = place.setdefault(section, {})
        elif isinstance(place, list) and section.isdecimal() and 1 <= int(section) <= len(place):
            place = place[int(section) - 1]
        else:
            place = None
    if not isinstance(place, dict):
        raise InputError(
            f"--set cannot find {key!r}. Write keys as in model.draws, or censoring.1.limit for "
            "the first rule."
        )
    place[last] = value
