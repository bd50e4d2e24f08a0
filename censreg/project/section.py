"""The base of all sections of a project file: strict types, and errors that suggest a cure."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from ..errors import nearest


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | dict) else [value]


def is_unset(value: Any) -> bool:
    """Keys that the first release lacks are stored only where used, so that it reads the rest."""
    return not value


Value = bool | int | float | str
Names = Annotated[list[str], BeforeValidator(as_list)]
Values = Annotated[list[Value], BeforeValidator(as_list)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}. {nearest(key, cls.model_fields)}")
        return values

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.model_dump() == other.model_dump()

    def changed(self, **changes: Any) -> Self:
        """A checked copy. Unlike `model_copy`, it does not carry cached properties over."""
        return type(self)(**{key: getattr(self, key) for key in type(self).model_fields} | changes)


def explain(error: ValidationError) -> list[str]:
    """One line per faulty key. Of a union's complaints, the first that we worded is kept."""
    lines: dict[str, str] = {}
    for fault in sorted(error.errors(), key=lambda fault: fault["type"] != "value_error"):
        steps = []
        for step in fault["loc"]:
            if isinstance(step, str) and (step in _TYPE_NAMES or not _is_key(step)):
                break
            steps.append(f"[{step + 1}]" if isinstance(step, int) else f".{step}")
        message = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "missing":
            message = "this key is required"
        elif fault["type"] != "value_error":
            is_secret = "://" in repr(fault["input"])  # an address may hold a password
            message = (
                message[0].lower() + message[1:] + f", not {fault['input']!r}" * (not is_secret)
            )
        lines.setdefault("".join(steps).lstrip("."), message)
    return [f"{key}: {message}" if key else message for key, message in lines.items()]


_TYPE_NAMES = {"bool", "int", "float", "str", "Range", "constrained-int", "constrained-float"}


def _is_key(step: str) -> bool:
    return "[" not in step


class Range(Section):
    min: float | None = None
    max: float | None = None
    other_than: Values = Field(default=[], exclude_if=is_unset)


Where = dict[str, Range | Values]
