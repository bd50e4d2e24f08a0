"""A project file in the making, and its text."""

import re
import textwrap
from dataclasses import dataclass, field
from typing import Any

import tomlkit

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
    columns: Part = field(default_factory=Part)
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
        texts = [*self.data.reasons.values(), *self.long.reasons.values()]
        texts += [*self.model.reasons.values(), *(why for why, _ in self.rules)]
        texts += [*self.columns.reasons.values(), *self.remarks]
        return list(dict.fromkeys(filter(None, texts)))

    def text(self, name: str) -> str:
        texts = [_comment("Written by censreg init. Each comment marks a guess: check it.")]
        texts += [_entry("name", name), _section("data", self.data)]
        texts += [_section("data.long", self.long)]
        texts += [f"\n{_comment(reason)}{_rule(rule)}" for reason, rule in self.rules]
        texts += [_section("columns", self.columns)]
        texts += [_section("model", self.model), *(f"\n{_comment(r)}" for r in self.remarks)]
        return "".join(texts)


def _is_set(value: Any) -> bool:
    return bool(value) if isinstance(value, list | dict) else value is not None


def shortened(chosen: list[str], names: list[str]) -> list[str]:
    """A pattern such as AP* in place of a long list, if it matches those columns and no others."""
    start = re.match(r"[A-Za-z_]*", chosen[0])
    if len(chosen) < 6 or not start or not start[0]:
        return chosen
    matched = [name for name in names if name.casefold().startswith(start[0].casefold())]
    return [f"{start[0]}*"] if matched == chosen else chosen


def _section(title: str, part: Part) -> str:
    entries = "".join(_comment(part.reasons[k]) + _entry(k, v) for k, v in part.keys.items())
    return entries and f"\n[{title}]\n{entries}"


def _rule(rule: Keys) -> str:
    """A table by column that holds one value throughout is written as that value."""
    keys = {key: _item(value) for key, value in rule.items()}
    for key in rule.keys() & _BY_COLUMN:
        if isinstance(rule[key], dict) and len(values := set(rule[key].values())) == 1:
            keys[key] = _item(values.pop())
    return tomlkit.dumps({"censoring": [keys]})


def _entry(key: str, value: Any) -> str:
    return tomlkit.dumps({key: _item(value)})


def _item(value: Any) -> Any:
    """Whole numbers are written without a point, and a long list with an entry a line."""
    if isinstance(value, list):
        array = tomlkit.item([*map(_item, value)])
        return array.multiline(len(array.as_string()) > 0.8 * _WIDTH)
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e16
    return int(value) if is_whole else value


def _comment(text: str) -> str:
    """A line break in a column's name must not end the comment."""
    shown = "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in text)
    return "".join(f"# {line}\n" for line in textwrap.wrap(shown, _WIDTH - 2))
