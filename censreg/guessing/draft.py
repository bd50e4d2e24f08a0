"""A project file in the making, and its text."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ..tables.raw.notation import number_text

_WIDTH = 100
_BY_COLUMN = ("flag", "limit", "limit_column")

Keys = dict[str, Any]


@dataclass
class Part:
    """One section: its keys, and the reason for each that needs one."""

    keys: Keys = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)

    def put(self, key: str, value: Any, reason: str = "") -> None:
        if _is_set(value):
            self.keys[key], self.reasons[key] = value, reason


@dataclass
class Draft:
    data: Part = field(default_factory=Part)
    long: Part = field(default_factory=Part)
    model: Part = field(default_factory=Part)
    rules: list[tuple[str, Keys]] = field(default_factory=list)  # each with its reason
    remarks: list[str] = field(default_factory=list)

    def add_rule(self, reason: str, column: str, **keys: Any) -> None:
        """Columns whose rules differ only in what can be given by column share one rule."""
        keys = {key: value for key, value in keys.items() if _is_set(value)}
        shared = {key: None if key in _BY_COLUMN else value for key, value in keys.items()}
        for other_reason, rule in self.rules:
            theirs = {k: None if k in _BY_COLUMN else v for k, v in rule.items() if k != "columns"}
            if (other_reason, theirs) == (reason, shared):
                break
        else:
            rule = {"columns": []} | {k: {} if v is None else v for k, v in shared.items()}
            self.rules.append((reason, rule))
        rule["columns"].append(column)
        for key in keys.keys() & _BY_COLUMN:
            rule[key][column] = keys[key]

    def guesses(self) -> list[str]:
        reasons = [
            text for part in (self.data, self.long, self.model) for text in part.reasons.values()
        ]
        return list(
            dict.fromkeys(filter(None, [*reasons, *(r for r, _ in self.rules), *self.remarks]))
        )

    def text(self, name: str) -> str:
        lines = _comment("Written by censreg init. Each comment marks a guess: check it.")
        lines += [f"name = {_value(name)}"]
        lines += _section("data", self.data) + _section("data.long", self.long)
        for reason, rule in self.rules:
            lines += ["", *_comment(reason), "[[censoring]]", *_rule(rule)]
        lines += _section("model", self.model)
        for remark in self.remarks:
            lines += ["", *_comment(remark)]
        return "\n".join(lines) + "\n"


def _is_set(value: Any) -> bool:
    return bool(value) if isinstance(value, list | dict) else value is not None


def shortened(chosen: list[str], names: list[str]) -> list[str]:
    """A pattern such as AP* in place of a long list, if it matches those columns and no others."""
    start = re.match(r"[A-Za-z_]*", chosen[0])
    if len(chosen) < 6 or not start or not start[0]:
        return chosen
    matched = [name for name in names if name.casefold().startswith(start[0].casefold())]
    return [f"{start[0]}*"] if matched == chosen else chosen


def _section(title: str, part: Part) -> list[str]:
    lines = ["", f"[{title}]"] if part.keys else []
    for key, value in part.keys.items():
        lines += [*_comment(part.reasons[key]), *_entry(key, value)]
    return lines


def _rule(rule: Keys) -> Iterator[str]:
    tables = {}
    for key, value in rule.items():
        if key in _BY_COLUMN and isinstance(value, dict):
            if len(set(value.values())) > 1:
                tables[key] = value
                continue
            value = next(iter(value.values()))
        yield from _entry(key, value)
    for key, table in tables.items():
        yield from ["", f"[censoring.{key}]"]
        yield from (f"{_key(name)} = {_value(value)}" for name, value in table.items())


def _entry(key: str, value: Any) -> list[str]:
    line = f"{key} = {_value(value)}"
    if len(line) <= _WIDTH or not isinstance(value, list):
        return [line]
    rows = ["   "]
    for item in map(_value, value):
        if len(rows[-1]) + len(item) + 2 > _WIDTH and rows[-1].strip():
            rows.append("   ")
        rows[-1] += f" {item},"
    return [f"{key} = [", *rows, "]"]


def _value(value: Any) -> str:
    if isinstance(value, str):
        return '"' + _escaped(re.sub(r'["\\]', r"\\\g<0>", value)) + '"'
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(k)} = {_value(v)}' for k, v in value.items())} }}"
    return number_text(value)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _escaped(text: str) -> str:
    """A line break in a column's name must not end its string or its comment."""
    return "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in text)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(_escaped(text), _WIDTH, initial_indent="# ", subsequent_indent="# ")
