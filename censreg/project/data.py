"""The sections that say how to read the rows: [data], [data.long] and [[censoring]]."""

from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from .section import Names, Section, Values, Where, as_list, is_unset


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
    below_limit: Literal["censored"] | None = Field(default=None, exclude_if=is_unset)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.preset and not (self.sample and self.analyte and self.value):
            raise ValueError('name the columns sample, analyte and value, or set preset = "wqp"')
        if self.below_limit and not (self.preset or self.limit):
            raise ValueError("below_limit needs `limit`, the column of each result's limit")
        return self

    @property
    def named_columns(self) -> list[str]:
        singles = (self.value, self.unit, self.flag, self.qualifier, self.limit, self.limit_unit)
        return [*self.sample, *self.analyte, *filter(None, singles)]


class Data(Source):
    path: str | Annotated[list[str], Field(min_length=1)]
    join: Names = Field(default=[], exclude_if=is_unset)
    response: str
    covariates: Names
    auxiliary: Names = []
    controls: Names = []
    categorical: Names = []
    log: Names = []
    where: Where = {}
    id: str | None = None
    group: Names = []
    weight: str | None = Field(default=None, exclude_if=is_unset)
    strata: str | None = Field(default=None, exclude_if=is_unset)
    time: str | None = None
    time_format: str | None = None
    missing: Values = []
    missing_in: dict[str, Values] = Field(default={}, exclude_if=is_unset)
    long: Long | None = None


class Rule(Section):
    """A [[censoring]] section."""

    columns: Names = []
    side: Literal["left", "right"] = "left"
    codes: Values = []
    flag: str | dict[str, str] | None = None
    flag_values: Values | None = None
    limit: float | dict[str, float] | None = None
    limit_column: str | dict[str, str] | None = None
    limit_factor: PositiveFloat | None = None
    quantitation_limit: float | dict[str, float] | None = None
    where: Where = {}
    absent: Literal["censored"] | None = None
    below_strongest: PositiveFloat | Literal["estimate"] | None = None
    keeps_strongest: PositiveInt | None = None
    negative: Literal["limit"] | None = Field(default=None, exclude_if=is_unset)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        relative = self.below_strongest is not None or self.keeps_strongest is not None
        if self.side == "right" and (relative or self.quantitation_limit is not None):
            raise ValueError(
                'below_strongest, keeps_strongest and quantitation_limit need side = "left"'
            )
        if self.negative and (relative or self.side == "right"):
            raise ValueError('negative needs side = "left", and no limit from the strongest')
        if self.flag is None and (self.flag_values is not None or self.limit_factor is not None):
            raise ValueError("flag_values and limit_factor need `flag`, the column of marks")
        sources = (self.limit, self.limit_column, self.quantitation_limit, self.flag, self.negative)
        if not relative and all(source is None for source in sources):
            raise ValueError(
                "the rule gives no limit. Add limit, limit_column, flag or below_strongest"
            )
        return self
