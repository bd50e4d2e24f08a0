"""The sections [data] and [data.long]: where the rows are, and what each column is for."""

from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveInt,
    field_validator,
    model_validator,
)

from .section import Names, Section, Values, Where, as_list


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


class Long(Section):
    """For a file with one row per sample and analyte."""

    preset: Literal["wqp"] | None = None
    sample: Names = []
    analyte: Names = []
    value: str | None = None
    unit: str | None = None
    flag: str | None = None
    flag_values: Values = []
    qualifier: str | None = None
    limit: str | None = None
    limit_unit: str | None = None
    where: Where = {}
    units: dict[str, str] = {}
    repeats: Literal["error", "mean", "first", "last"] = "error"
    without_limit: Literal["error", "missing"] = "error"
    other_units: Literal["error", "missing"] = "error"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.preset and not (self.sample and self.analyte and self.value):
            raise ValueError('name the columns sample, analyte and value, or set preset = "wqp"')
        return self

    @property
    def named_columns(self) -> list[str]:
        singles = (self.value, self.unit, self.flag, self.qualifier, self.limit, self.limit_unit)
        return [*self.sample, *self.analyte, *filter(None, singles)]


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
