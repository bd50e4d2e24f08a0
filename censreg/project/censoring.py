"""The [[censoring]] sections."""

from typing import Literal, Self

from pydantic import PositiveFloat, PositiveInt, model_validator

from .section import Names, Section, Values, Where


class Rule(Section):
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

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        relative = self.below_strongest is not None or self.keeps_strongest is not None
        if self.side == "right" and (relative or self.quantitation_limit is not None):
            raise ValueError(
                'below_strongest, keeps_strongest and quantitation_limit need side = "left"'
            )
        if self.flag is None and (self.flag_values is not None or self.limit_factor is not None):
            raise ValueError("flag_values and limit_factor need `flag`, the column of marks")
        sources = (self.limit, self.limit_column, self.quantitation_limit, self.flag)
        if not relative and all(source is None for source in sources):
            raise ValueError(
                "the rule gives no limit. Add limit, limit_column, flag or below_strongest"
            )
        return self
