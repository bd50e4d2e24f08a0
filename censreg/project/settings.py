"""The other sections, and the whole."""

import math
import re
from typing import Annotated, Literal, Self
from urllib.parse import unquote
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pytimeparse2
from pydantic import (
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from ..errors import InputError
from .checks import Checks
from .data import Data, Rule
from .section import Names, Section, Value, is_unset

_NAME = re.compile(r"[^\W_][\w. -]{0,99}(?<![. ])")
_DATABASE = re.compile(
    r"postgres(ql)?(\+\w+)?://([^\s:/?@]+@)?([\w.-]*|\[[0-9A-Fa-f:]+\])(:[0-9]{1,5})?/[^\s/?@]+(\?[^\s@]*)?"
)


def duration(text: str | float) -> float:
    """Seconds, from text such as "30s", "15m", "12h", "90d" or "2w". A number stands for itself."""
    is_number = re.fullmatch(r"\s*[0-9]*\.?[0-9]+\s*", str(text))
    seconds = float(text) if is_number else pytimeparse2.parse(text)
    unclear = re.search("M|:", str(text))  # 6M may mean months, and 1:30 hours
    if not isinstance(seconds, int | float) or not 0 < seconds < math.inf or unclear:
        raise InputError(
            f'{text!r} is not a duration. Write it as in "30s", "15m", "12h" or "90d".'
        )
    return seconds


class Sampling(Section):
    """The keys of [model] that an estimator takes as they stand."""

    dropout: bool | Literal["auto"] = "auto"
    update: Literal["auto", "joint", "univariate"] = "auto"
    scan_probability: Annotated[float, Field(gt=0, le=1)] = 1.0
    chains: PositiveInt = 4
    draws: PositiveInt | None = None
    warmup: NonNegativeInt | None = None
    n_jobs: int | None = None
    random_state: NonNegativeInt | None = None
    random_intercepts: bool = Field(default=False, exclude_if=is_unset)


class Model(Sampling):
    kind: Literal["regression", "probit", "logit"] = "regression"
    n_components: PositiveInt | Literal["auto"] = "auto"
    prior: Literal["default", "paper", "weak"] | dict[str, float | list[float]] = "default"

    @property
    def link(self) -> str:
        return "identity" if self.kind == "regression" else self.kind

    @property
    def has_two_labels(self) -> bool:
        return self.kind != "regression"


class Columns(Section):
    silent: Literal["censored", "missing"] = "censored"

    @property
    def silent_is_missing(self) -> bool:
        return self.silent == "missing"


class Effects(Section):
    exposures: Names = []
    event: Value | None = None
    reference: dict[str, Value] = {}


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
            ZoneInfo(self.timezone if self.cron else "UTC")
        except (ZoneInfoNotFoundError, OSError):
            raise ValueError('timezone is not a name such as "Europe/Stockholm"') from None
        return self

    @property
    def is_set(self) -> bool:
        return bool(self.cron or self.every)


class Training(Section):
    window: str | PositiveFloat | None = None
    max_labelled: PositiveInt | None = None
    max_unlabelled: NonNegativeInt = 20_000

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if isinstance(self.window, str):
            duration(self.window)
        return self

    @property
    def span(self) -> float | None:
        return duration(self.window) if self.window else None


class Retention(Section):
    unlabelled_days: PositiveFloat = 90
    labelled_days: PositiveFloat | None = None
    versions: PositiveInt = 30


class InboxSection(Section):
    path: str | None = None
    skip_bad_rows: bool = False


class JournalSection(Section):
    url: str | None = None

    @field_validator("url", mode="before")
    @classmethod
    def _names_a_database_and_no_password(cls, url: object) -> object:
        """No message repeats the address, which may hold one."""
        if isinstance(url, str) and re.search(
            r"://[^/@]*:.*@|password\s*=", unquote(url), re.I | re.S
        ):
            raise ValueError(
                "it holds a password, which would reach runs and logs. Take it out, and set "
                "PGPASSWORD in the environment"
            )
        if url is not None and not (isinstance(url, str) and _DATABASE.fullmatch(url)):
            raise ValueError(
                'write it as in "postgresql://USER@HOST:5432/DATABASE", with %40 for any other @'
            )
        return url


class Settings(Section):
    name: str
    data: Data
    censoring: list[Rule] = []
    columns: Columns = Columns()
    checks: Checks = {}
    model: Model = Model()
    effects: Effects = Effects()
    output: Output = Output()
    schedule: Schedule = Schedule()
    training: Training = Training()
    retention: Retention = Retention()
    inbox: InboxSection = InboxSection()
    journal: JournalSection = JournalSection()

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
