"""The section [checks]: what the user requires of a column, beside what censreg does."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .section import Section, Values

Share = Annotated[float, Field(ge=0, le=1)]


class Check(Section):
    min: float | None = None
    max: float | None = None
    allowed: Values = []
    unique: bool = False
    max_censored: Share | None = None
    max_missing: Share | None = None
    level: Literal["error", "warning"] = "error"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.model_dump(exclude={"level"}, exclude_defaults=True):
            raise ValueError(
                "it checks nothing. Add min, max, allowed, unique, max_censored or max_missing"
            )
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        return self

    @property
    def needs_all_rows(self) -> bool:
        return bool(self.unique or self.max_censored or self.max_missing)


def _as_tables(value: Any) -> Any:
    if not isinstance(value, dict | list) or value == []:
        raise ValueError("a key here names columns, and takes a table, as in lead = { max = 100 }")
    return [value] if isinstance(value, dict) else value


# By a column's name, or a pattern of the model's columns.
Checks = dict[str, Annotated[list[Check], BeforeValidator(_as_tables)]]
