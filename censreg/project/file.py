"""The project file."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cronsim import CronSim, CronSimError
from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    field_validator,
    model_validator,
)

from ..errors import InputError
from ..tables.marking.layout import Rule
from ..tables.raw.times import duration
from .long import Long
from .section import Names, Section, Values, Where, as_list, explain

_NAME = re.compile(r"[^\W_][\w. -]{0,99}(?<![. ])")


class Source(Section):
    """How to read a file. Each key is needed only where the file does not show it."""

    sheet: Annotated[list[str | int], BeforeValidator(as_list)] = []
    header_row: PositiveInt | None = None
    skip_rows: NonNegativeInt | None = None
    separator: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f'{name!r} is not an encoding, as "cp1250" is') from None
        return name


class Data(Source):
    path: str
    response: str
    covariates: Names
    auxiliary: Names = []
    controls: Names = []
    categorical: Names = []
    log: Names = []
    where: Where = {}
    id: str | None = None
    group: Names = []
    time: str | None = None
    time_format: str | None = None
    missing: Values = []
    long: Long | None = None


class Model(Section):
    kind: Literal["regression", "probit", "logit"] = "regression"
    n_components: PositiveInt | Literal["auto"] = "auto"
    dropout: bool | Literal["auto"] = "auto"
    update: Literal["auto", "joint", "univariate"] = "auto"
    scan_probability: Annotated[float, Field(gt=0, le=1)] = 1.0
    prior: Literal["default", "paper"] | dict[str, float | list[float]] = "default"
    chains: PositiveInt = 4
    draws: PositiveInt | None = None
    warmup: NonNegativeInt | None = None
    n_jobs: int | None = None
    random_state: NonNegativeInt | None = None


class Output(Section):
    thresholds: list[float] = []


class Schedule(Section):
    cron: str | None = None
    every: str | None = None
    timezone: str = "UTC"

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if self.cron and self.every:
            raise ValueError("give cron or every, not both")
        if self.cron and len(self.cron.split()) != 5:
            raise ValueError('cron takes five fields, as in "0 2 * * *". For seconds, use every')
        if self.every and duration(self.every) < 1:
            raise ValueError("every must be a second or more")
        try:
            self.next_after(datetime.now(UTC))
        except (CronSimError, StopIteration) as error:
            raise ValueError(f'cron is not a usable line such as "0 2 * * *" ({error})') from None
        except (ZoneInfoNotFoundError, OSError):
            raise ValueError('timezone is not a name such as "Europe/Stockholm"') from None
        return self

    def next_after(self, moment: datetime) -> datetime | None:
        """Intervals count from the start of 1970, so a restart does not shift them."""
        if self.cron:
            return next(CronSim(self.cron, moment.astimezone(ZoneInfo(self.timezone))))
        if self.every:
            step = duration(self.every)
            return datetime.fromtimestamp((moment.timestamp() // step + 1) * step, UTC)
        return None


class Training(Section):
    window: str | PositiveFloat | None = None
    max_labelled: PositiveInt | None = None
    max_unlabelled: NonNegativeInt = 20_000

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if isinstance(self.window, str):
            duration(self.window)
        return self


class Retention(Section):
    unlabelled_days: PositiveFloat = 90
    labelled_days: PositiveFloat | None = None
    versions: PositiveInt = 30


class Inbox(Section):
    path: str | None = None


class Settings(Section):
    name: str
    data: Data
    censoring: list[Rule] = []
    model: Model = Model()
    output: Output = Output()
    schedule: Schedule = Schedule()
    training: Training = Training()
    retention: Retention = Retention()
    inbox: Inbox = Inbox()

    @model_validator(mode="after")
    def _usable_name(self) -> Self:
        if not _NAME.fullmatch(self.name):
            raise ValueError(
                f"name: {self.name!r} also names a folder and a route, so it takes up to 100 "
                "letters, digits, spaces, dots, dashes and underscores, and starts with a letter "
                "or a digit"
            )
        if self.training.window and not self.data.time:
            raise ValueError("training.window needs data.time. Without one, use max_labelled")
        return self


@dataclass(frozen=True)
class Project:
    path: Path
    settings: Settings
    data_path: Path
    data_given: bool = False  # in place of the project's own

    @property
    def name(self) -> str:
        return self.settings.name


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
        raise InputError(f"{path} is not a project file, which is TOML in UTF-8: {error}") from None
    for override in overrides:
        _override(document, override)
    if data is not None:
        _override(document, "data.path=''")
    try:
        settings = Settings.model_validate(document)
    except ValidationError as error:
        raise InputError("\n  ".join([f"{path} has faults:", *explain(error)])) from None
    data_path = path.parent / Path(settings.data.path).expanduser() if data is None else Path(data)
    return Project(path, settings, data_path, data is not None)


def _override(document: dict[str, Any], override: str) -> None:
    key, equals, text = override.partition("=")
    if not equals:
        raise InputError(f"--set takes KEY=VALUE, as in model.draws=200, not {override!r}.")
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
