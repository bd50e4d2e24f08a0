"""Two sets of cells for one row: whether they agree, and what the later one changes."""

import re
from collections.abc import Collection, Iterable
from typing import Any

from censreg.tables.marking.layout import Layout
from censreg.tables.raw.notation import Decimal, Kind, category, interval_text, read_cell, tidy

from .reading import Entry

Cells = dict[str, Any]

_THOUSANDS_OR_DECIMALS = re.compile(r"[.,][0-9]{3}(?![0-9])")


def respelt(cells: Cells, old: Decimal, new: Decimal, id_column: str | None = None) -> Cells:
    """The same values for a table with another decimal mark, where 1,234 may mean another."""

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        has_stray_comma = new == Decimal.POINT and "," in value
        if not has_stray_comma and not _THOUSANDS_OR_DECIMALS.search(value):
            return value
        meant = read_cell(value, old)
        if meant.kind > Kind.BOUNDS or (meant == read_cell(value, new) and not has_stray_comma):
            return value
        return _THOUSANDS_OR_DECIMALS.sub(r"\g<0>0", interval_text(meant.lower, meant.upper))

    if old == new:
        return cells
    kept = tidy(id_column or "")
    return {name: value if tidy(name) == kept else cell(value) for name, value in cells.items()}


class Columns:
    """A layout's columns, for cells that are written with one decimal mark."""

    def __init__(self, layout: Layout, decimal: Decimal) -> None:
        self.layout, self.decimal = layout, decimal
        self._spellings = {tidy(name): name for name in layout.raw_columns}
        self._exact = set(layout.raw_columns)
        self._flags: dict[str, list[str]] = {n: [] for n in [*layout.columns, layout.response]}
        self._limits: dict[str, list[str]] = {name: [] for name in self._flags}
        for rule in layout.rules:
            for name in self._flags.keys() & rule.columns:
                self._flags[name] += filter(None, [rule.column_for("flag", name)])
                self._limits[name] += filter(None, [rule.column_for("limit_column", name)])
        self._if_absent = {name for rule in layout.rules if rule.absent for name in rule.columns}
        self._if_blank = {n for r in layout.rules if "" in r.parsed_codes.words for n in r.columns}
        self._measured = {n for name in self._flags for n in self.with_companions(name)}
        self.label = [layout.response, *self._flags[layout.response]]
        of_response = set(self.with_companions(layout.response))
        self.inputs = [n for n in layout.raw_columns if n not in of_response and n != layout.id]

    def with_companions(self, name: str) -> list[str]:
        return [name, *self._flags[name], *self._limits[name]]

    def named(self, cells: Cells) -> Cells:
        """With the layout's spelling of each name."""
        named = {}
        for name, value in cells.items():
            ours = name if name in self._exact else self._spellings.get(tidy(name), name)
            named[name if ours in cells else ours] = value
        return named

    def of(self, entry: Entry) -> Cells:
        return respelt(self.named(entry.cells), entry.decimal, self.decimal, self.layout.id)

    def differing(self, old: Cells, new: Cells, names: Iterable[str]) -> list[str]:
        return [name for name in names if not self._same(old.get(name), new.get(name))]

    def agree(self, old: Cells, new: Cells) -> bool:
        """Whether they have the same inputs."""
        return all(self._same(old.get(name), new.get(name)) for name in self.inputs)

    def key(self, cells: Cells) -> tuple[object, ...]:
        """Equal for rows that agree."""
        return tuple(self._meaning(cells.get(name)) for name in self.inputs)

    def clashing(self, old: Cells, new: Cells, names: Iterable[str]) -> list[str]:
        """Those for which `new` has a value, and `old` another or the blank of a non-detect."""
        differing = (n for n in self.differing(old, new, names) if not is_blank(new.get(n)))
        return [n for n in differing if not is_blank(old.get(n)) or self._is_unheard(old, n)]

    def _is_unheard(self, cells: Cells, name: str) -> bool:
        meant = self._if_blank if name in cells else self._if_absent
        return name in meant and name != self.layout.response

    def merged(
        self, old: Cells, new: Cells, missing: Collection[str], meant: Collection[str]
    ) -> Cells:
        """A blank replaces nothing, unless it stands for a non-detect in a column that is `meant`.

        `missing` names the new cells that were marked so.
        """
        taken = {n: v for n, v in new.items() if n not in self._measured and not is_blank(v)}
        for name, flags in self._flags.items():
            is_written = any(not is_blank(new.get(n)) for n in (name, *flags))
            if name not in missing and (is_written or name in meant):
                # An old flag must not censor a new value.
                taken |= {n: new.get(n) for n in (name, *flags)}
                taken |= {n: new[n] for n in self._limits[name] if not is_blank(new.get(n))}
        left_out = self._if_absent.intersection(meant) - new.keys() - set(missing)
        return {name: cell for name, cell in (old | taken).items() if name not in left_out}

    def _same(self, one: Any, other: Any) -> bool:
        return one == other or self._meaning(one) == self._meaning(other)

    def _meaning(self, cell: Any) -> object:
        reading = read_cell(cell, self.decimal)
        return reading if reading.kind <= Kind.BOUNDS else category(cell, self.decimal)


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and read_cell(value).kind == Kind.BLANK)
