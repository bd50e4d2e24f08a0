"""A project file in the making, and its text."""

import re
import textwrap
from dataclasses import dataclass, field
from typing import Any

import tomlkit

from ..errors import listing, quoted

_WIDTH = 100
_NAMES_SHOWN, _EVIDENCE_SHOWN = 12, 6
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
class GuessedRule:
    reason: str
    keys: Keys
    evidence: list[str] = field(default_factory=list)  # of each column

    @property
    def explanation(self) -> str:
        found = f" Found: {listing(self.evidence, _EVIDENCE_SHOWN)}." if self.evidence else ""
        return self.reason + found


@dataclass
class Draft:
    data: Part = field(default_factory=Part)
    long: Part = field(default_factory=Part)
    columns: Part = field(default_factory=Part)
    model: Part = field(default_factory=Part)
    effects: Part = field(default_factory=Part)
    rules: list[GuessedRule] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    refusals: dict[str, list[Any]] = field(default_factory=dict)  # in categories left out
    _doubts: dict[str, list[str]] = field(default_factory=dict)

    def add_rule(self, column: str, new: GuessedRule) -> None:
        """Columns whose rules differ only in what can be given by column share one rule."""
        keys = {key: value for key, value in new.keys.items() if _is_set(value)}
        shared = {key: None if key in _BY_COLUMN else value for key, value in keys.items()}
        for rule in self.rules:
            theirs = {k: None if k in _BY_COLUMN else v for k, v in rule.keys.items()}
            if (rule.reason, theirs) == (new.reason, shared | {"columns": theirs["columns"]}):
                break
        else:
            empty: Keys = {key: {} if value is None else value for key, value in shared.items()}
            self.rules.append(rule := GuessedRule(new.reason, {"columns": []} | empty))
            self.rules.sort(key=lambda each: "where" not in each.keys)  # a cell takes the first
        rule.keys["columns"].append(column)
        rule.evidence += new.evidence
        for key in keys.keys() & _BY_COLUMN:
            rule.keys[key][column] = keys[key]

    def leave_out(self, names: list[str], why: str) -> None:
        if names:
            self.remarks.append(f"Left out, {why}: {quoted(names, _NAMES_SHOWN)}.")

    def doubt(self, text: str, column: str = "") -> None:
        """It names the line that would settle it. Columns with the same doubt share it."""
        self._doubts.setdefault(text, []).extend([column] * bool(column))

    def doubts(self) -> list[str]:
        each = self._doubts.items()
        return [f"In {quoted(names, 40)}, {text}" if names else text for text, names in each]

    def guesses(self) -> list[str]:
        texts = [*self.data.reasons.values(), *self.long.reasons.values()]
        texts += [*self.model.reasons.values(), *(rule.explanation for rule in self.rules)]
        texts += [*self.columns.reasons.values(), *self.effects.reasons.values(), *self.remarks]
        return list(dict.fromkeys(filter(None, texts)))

    def text(self, name: str) -> str:
        texts = [_comment("Written by censreg init. Each comment marks a guess: check it.")]
        texts += [_comment(f"In doubt: {doubt}") for doubt in self.doubts()]
        texts += [_entry("name", name), _section("data", self.data)]
        texts += [_section("data.long", self.long)]
        texts += [f"\n{_comment(rule.explanation)}{_rule(rule.keys)}" for rule in self.rules]
        texts += [_section("columns", self.columns), _section("model", self.model)]
        texts += [_section("effects", self.effects), *(f"\n{_comment(r)}" for r in self.remarks)]
        return "".join(texts)


def line(**keys: Any) -> str:
    """Keys as they would be typed, for a doubt's cure."""
    return " and ".join(f"{key} = {_inline(value).as_string()}" for key, value in keys.items())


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
    keys = {k: _inline(v) if k == "where" else _item(v) for k, v in rule.items()}
    for key in rule.keys() & _BY_COLUMN:
        if isinstance(rule[key], dict) and len(values := set(rule[key].values())) == 1:
            keys[key] = _item(values.pop())
    return tomlkit.dumps({"censoring": [keys]})


def _entry(key: str, value: Any) -> str:
    return tomlkit.dumps({key: _inline(value) if isinstance(value, dict) else _item(value)})


def _inline(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(each) for key, each in value.items()})
        return table
    return tomlkit.item([*map(_item, value)] if isinstance(value, list) else _item(value))


def _item(value: Any) -> Any:
    """Whole numbers are written without a point, and a long list with an entry a line."""
    if isinstance(value, list):
        array = tomlkit.item([*map(_item, value)])
        return array.multiline(len(array.as_string()) > 0.8 * _WIDTH)
    if isinstance(value, dict):
        return {key: _item(each) for key, each in value.items()}
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e16
    return int(value) if is_whole else value


def _comment(text: str) -> str:
    """A line break in a column's name must not end the comment."""
    shown = "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in text)
    return "".join(f"# {line}\n" for line in textwrap.wrap(shown, _WIDTH - 2))
