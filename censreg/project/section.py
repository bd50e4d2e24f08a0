"""The base of all sections of a project file: strict types, and errors that suggest a cure."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from ..arrays import Mask
from ..errors import CellError, nearest
from ..tables.raw.notation import Kind, label, tidy
from ..tables.raw.table import Table


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | dict) else [value]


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
            message = f"{message[0].lower()}{message[1:]}, not {fault['input']!r}"
        lines.setdefault("".join(steps).lstrip("."), message)
    return [f"{key}: {message}" if key else message for key, message in lines.items()]


_TYPE_NAMES = {"bool", "int", "float", "str", "Range", "constrained-int", "constrained-float"}


def _is_key(step: str) -> bool:
    return "[" not in step


class Range(Section):
    min: float | None = None
    max: float | None = None


Where = dict[str, Range | Values]


def comparable(value: Any) -> str:
    """The form in which a cell is compared with a value from the project file."""
    text = tidy(label(value))
    return {"true": "1", "false": "0"}.get(text, text)


def among(table: Table, name: str, values: list[Value]) -> Mask:
    if not values:
        return np.zeros(len(table), bool)
    wanted, labels = set(map(comparable, values)), table.labels(name).tolist()
    found = {text: comparable(text) in wanted for text in set(labels)}
    return np.fromiter(map(found.get, labels), bool, len(labels))


def rows_where(
    table: Table, where: Mapping[str, Range | list[Value]], if_absent: bool = False
) -> Mask:
    """The rows that meet every condition. A blank cell is in no range."""
    table.require(list(where), "named in a `where`")
    chosen = np.ones(len(table), bool)
    for name, condition in where.items():
        kind, values, _, _ = (part[:, 0] for part in table.readings([name]))
        excused = (kind == Kind.ABSENT) & if_absent
        if isinstance(condition, list):
            chosen &= among(table, name, condition) | excused
            continue
        if (unreadable := ~np.isin(kind, (Kind.NUMBER, Kind.BLANK, Kind.ABSENT))).any():
            cause = "`where` compares this column with min and max, so it must hold plain numbers."
            raise CellError(table.problems(name, np.flatnonzero(unreadable), cause))
        least = -np.inf if condition.min is None else condition.min
        most = np.inf if condition.max is None else condition.max
        chosen &= ((kind == Kind.NUMBER) & (least <= values) & (values <= most)) | excused
    return chosen
