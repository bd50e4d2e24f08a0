"""Find the table in a grid of cells: under any title, and past any rows of units or limits."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import chain, islice
from typing import Any

from ...errors import InputError, count_of, listing, quoted
from ..raw.notation import Kind, read_cell, tidy
from . import sizes

TOP_ROWS = 200
_MOST_NOTE_ROWS = 4
_UNIT = (
    r"[(\[].{1,20}[)\]]|[^\s/]{1,8} ?/ ?[^\s/]{1,8}(?: .{1,15})?|.{0,6}[%‰°º].{0,10}|pp[mbt]"
    r"|db[a-z]?|[kmcµμun]?(?:g|m|l|s|v|hz|mol|bq|pa)|[kmcµμun]?(?:g|mol|s) .{1,8}|ntu|psu|s\.?u\.?"
    r"|units?|years?|yrs?|days?|min|h|deg ?[cf]?|text|count|ph(?: units)?"
)
_NOTE_CELL = re.compile(rf"(?!n/[drst]$)(?:[<>]? ?[0-9.,]+ ?)?(?:{_UNIT})")
_LIMIT = (
    r"l?lo[dqr]s?|lld|[mi]?d\.?l\.?s?|m?rls?|[pe]ql|mcl|(?:nachweis|bestimmungs)grenze"
    r"|(?:(?:lower|upper|method|instrument|lab|laboratory|practical) )*"
    r"(?:det\.?|detection|reporting|quantitation|quantification) (?:limit|level)s?"
    r"|(?:lower |upper )?limits?(?: of (?:detection|quantitation|quantification|reporting))?"
    r"|guidelines?(?: values?)?"
)
_IN_UNIT = rf"(?: ?\(.*\)|,? (?:in )?(?:{_UNIT}))?:?"
_LIMIT_TITLE = re.compile(rf"(?:max |plate )?(?:{_LIMIT})(?: ?/ ?(?:{_LIMIT}))?{_IN_UNIT}")
_NOTE_TITLE = re.compile(rf"(?:units?|method){_IN_UNIT}|{_LIMIT_TITLE.pattern}")
_FOOTNOTE = re.compile(
    r"[#*]|```|\(?[0-9]+ rows?\b|(?:total|sum|notes?|source|end of|generated|exported)\b"
    r"|[^=]{1,12}= ?[a-z]|(?:\S+ ){6}"  # a legend, or a sentence
)
_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|min(?:imum)?|max(?:imum)?"
    r"|count|std|std?\.? ?dev|standard deviation)\.?:?"
)
# These may also name a sample or a state, so they count only below a row such as Mean.
_MINOR_SUMMARY = re.compile(
    r"n|s\.?[de]\.?|sem|%? ?(?:cv|rsd) ?%?|range|variance|[dr]l|normali[sz]ation"
    r"|(?:missing|%|detect)\D*"
)

Row = Sequence[Any]
Numbered = tuple[int, Row]


@dataclass(frozen=True)
class Hints:
    """What the project says of a file."""

    names: Sequence[str] = ()  # columns and patterns that it should have
    codes: Sequence[str] = ()  # text that is data, however much it looks like a unit
    header_row: int | None = None
    skip_rows: int | None = None

    @cached_property
    def _wanted(self) -> tuple[set[str], list[str]]:
        names = {tidy(name) for name in self.names}
        return names, [name for name in names if re.search(r"[*?\[]", name)]

    def wants(self, name: str) -> bool:
        names, patterns = self._wanted
        return (text := tidy(name)) in names or any(fnmatchcase(text, p) for p in patterns)

    def matches(self, row: Row) -> int:
        """A bare * would match a title too, so only names and real patterns count."""
        names, patterns = self._wanted
        cells = {tidy(str(cell)) for cell in row[: sizes.MOST_COLUMNS] if not is_empty(cell)}
        globs = [pattern for pattern in patterns if pattern.strip("*?")]
        return len(cells & names) + sum(any(fnmatchcase(c, p) for c in cells) for p in globs)


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def filled(row: Row) -> int:
    return sum(not is_empty(cell) for cell in row if cell is not None)


def header_place(top: list[Numbered], hints: Hints) -> int | None:
    """The row that names the most wanted columns, or else the first wide row of words."""
    if hints.header_row is not None:
        return next((k for k, (line, _) in enumerate(top) if line >= hints.header_row), None)
    widths = [filled(row) for _, row in top]
    if not any(widths):
        return None
    found = [hints.matches(row) for _, row in top]
    if most := max(found):
        return max((k for k in range(len(top)) if found[k] == most), key=lambda k: (widths[k], -k))
    usual = sorted(width for width in widths if width)[(sum(map(bool, widths)) * 3) // 4]
    wide = [k for k, width in enumerate(widths) if width >= 0.75 * usual]
    wordy = [k for k in wide[:5] if is_wordy(top[k][1])]
    return (wordy or wide)[0]


def names_limits(title: str) -> bool:
    """Whether a row with this title gives the laboratory's limits, and not a legal one."""
    return bool(_LIMIT_TITLE.fullmatch(tidy(title))) and not re.match(
        "mcl|guide|upper", tidy(title)
    )


def is_wordy(row: Row) -> bool:
    return sum(map(_is_word, row[: sizes.MOST_COLUMNS])) > min(filled(row), sizes.MOST_COLUMNS) / 2


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and read_cell(cell).kind == Kind.STRAY


class Grid:
    """Iterating gives the data rows, as wide as the header. `notes` says what was passed over."""

    def __init__(self, source: str, rows: Iterable[Numbered], hints: Hints, strict: bool) -> None:
        """With `strict`, a row that stops short is an error: it may have been cut off."""
        self.source, self.hints, self.strict = source, hints, strict
        self.notes: list[str] = []
        self.subheadings: list[dict[str, str]] = []
        self._empty_lines: list[int] = []
        rest = iter(rows)
        top = list(islice(rest, max(TOP_ROWS, (hints.header_row or 0) + TOP_ROWS)))
        if (place := header_place(top, hints)) is None:
            raise InputError(f"{source} is empty: it has no header and no rows.")
        self.names = [" ".join(str(c).split()) if not is_empty(c) else "" for c in top[place][1]]
        self._written_width, self._unnamed_seen = len(self.names), False
        while len(self.names) > 1 and not self.names[-1]:
            self.names.pop()
        if not any(self.names):
            raise InputError(f"{source}: row {hints.header_row} is empty, so it is not the header.")
        self.names[0] = self.names[0] if hints.wants(self.names[0]) else self.names[0].lstrip("# ")
        sizes.check_shape(source, 0, len(self.names))
        self._header = list(top[place][1][: len(self.names)])
        self._rows = chain(self._past_notes(top[place + 1 :]), rest)

    def _past_notes(self, below: list[Numbered]) -> list[Numbered]:
        if self.hints.skip_rows is not None:
            return below[self.hints.skip_rows :]
        start, lines = 0, []
        for k, (line, row) in enumerate(below[: 2 * _MOST_NOTE_ROWS]):
            if not filled(row):
                continue
            if not self._is_note(row, [later for _, later in below[k + 1 :]]):
                break
            self.subheadings.append(self._by_name(row))
            lines.append(line)
            start = k + 1
        if lines:
            examples = [text for row in self.subheadings for text in list(row.values())[-1:]]
            self.notes.append(
                f"{self.source}: the units or limits below the header (line {listing(lines)}, as "
                f"in {quoted(examples)}) were passed over. Limits come only from the cells and the "
                "rules. If these are data, set skip_rows = 0 under [data]."
            )
        return below[start:]

    def _is_note(self, row: Row, later: list[Row]) -> bool:
        texts = [tidy(str(cell)) if not is_empty(cell) else "" for cell in row]
        codes = {tidy(str(code)) for code in self.hints.codes}
        first = next(j for j, text in enumerate(texts) if text)
        recurs = any(len(other) > first and other[first] == row[first] for other in later)
        if _NOTE_TITLE.fullmatch(texts[first]) and texts[first] not in codes and not recurs:
            return True
        if not "".join(texts).strip("-"):  # no column has a unit, or a rule was drawn
            return "-" not in codes
        if self.subheadings and self._lacks_name(row, later):
            return True
        units = values = 0
        headings = []
        for j, text in enumerate(texts[: len(self.names)]):
            column = [read_cell(o[j]).kind for o in later[:20] if len(o) > j and not is_empty(o[j])]
            if not text or sum(kind != Kind.STRAY for kind in column) <= len(column) / 2:
                continue
            if read_cell(row[j]).kind == Kind.STRAY and text not in codes:
                units += bool(_NOTE_CELL.fullmatch(text))
                headings.append(text)
            elif read_cell(row[j]).kind != Kind.BLANK:
                values += 1
        # Such as a row of the assays' own codes: another text above each column of numbers.
        is_heading = not values and 2 < len(headings) == len(set(headings))
        return units > 4 * values or is_heading

    def _lacks_name(self, row: Row, later: list[Row]) -> bool:
        """Whether the other rows all start with text, and this has none: limits under the units."""
        others = [other for other in later[:20] if filled(other)]
        named = len(others) > 1 and all(_is_word(other[0]) for other in others)
        return named and is_empty(row[0]) and not any(map(_is_word, row))

    def __iter__(self) -> Iterator[Row]:
        return (row for _, row in self.numbered())

    def numbered(self) -> Iterator[Numbered]:
        tail: deque[Numbered] = deque()
        for numbered in self._data_rows():
            tail.append(numbered)
            if len(tail) > TOP_ROWS:
                yield tail.popleft()
        rows = list(tail)
        end = self._end_of_data(rows)
        for line, row in rows[end:]:
            self.subheadings.append(self._by_name(row))
            self.notes.append(
                f"{self.source}, line {line}, describes the rows above it "
                f"({next(filter(_is_word, row))!r}), and was passed over. If it is data, rename it."
            )
        while 0 < end < len(rows) and not filled(rows[end - 1][1]):
            end -= 1
        yield from rows[:end]
        if gaps := [line for line in self._empty_lines if end and line < rows[end - 1][0]]:
            self.notes.append(
                f"{self.source}: {count_of(len(gaps), 'row')} with no cell filled "
                f"(line {listing(gaps, 3)}) were passed over."
            )

    def _by_name(self, row: Row) -> dict[str, str]:
        return {name: str(c) for name, c in zip(self.names, row, strict=False) if not is_empty(c)}

    def _end_of_data(self, tail: list[Numbered]) -> int:
        """Before any last rows whose first text is a word such as Total, which no other row has."""
        end, codes = len(tail), {tidy(str(code)) for code in self.hints.codes}
        for k in range(len(tail) - 1, 0, -1):
            row = tail[k][1]
            j = next((j for j, cell in enumerate(row) if _is_word(cell)), None)
            if j is None:
                break
            same = [place for place, (_, other) in enumerate(tail) if other[j] == row[j]]
            # Each plate may have a row of limits.
            by_plate = names_limits(row[j]) and same[0] and same[-1] - same[0] < len(same)
            if len(same) > 1 and not by_plate:
                break
            if _MINOR_SUMMARY.fullmatch(text := tidy(row[j])):
                continue
            is_limits = not filled(row[:j]) and _NOTE_TITLE.fullmatch(text) and text not in codes
            if not (is_limits or _SUMMARY.fullmatch(text)):
                break
            end = k
        return end

    def _data_rows(self) -> Iterator[Numbered]:
        width, header, count = len(self.names), self._header, 0
        # An empty row may be a scan that heard nothing, but not in a laboratory's laid-out sheet.
        blanks_count = "" in self.hints.codes and len(self.subheadings) < 2
        pending: list[int] = []
        for seen, (line, row) in enumerate(self._rows):
            # The common case first: this loop runs for every row.
            if len(row) != width or is_empty(row[0]) or is_empty(row[-1]) or row[0] == header[0]:
                sizes.check_empty_rows(self.source, seen - count, count)
                if not filled(row) and not (blanks_count and len(row) >= width):
                    pending += [line] * (len(row) >= width)
                    continue
                if list(row[:width]) == header or self._is_footnote(line, row):
                    continue
                row = self._fitted(line, row, count + 1)
            self._empty_lines += pending
            pending.clear()
            count += 1
            if not count % 10_000:
                sizes.check_shape(self.source, count, width)
            yield line, row

    def _is_footnote(self, line: int, row: Row) -> bool:
        lone = filled(row) == 1 and len(self.names) > 2 and isinstance(row[0], str)
        # A worksheet's rows are short wherever their last cells are blank.
        short = len(row) < len(self.names) and (self.strict or len(row) == 1)
        comment = isinstance(row[0], str) and row[0].startswith("#") and short
        if not comment and not (lone and _FOOTNOTE.match(tidy(row[0]))):
            return False
        if len(self.notes) < 20:
            self.notes.append(
                f"{self.source}, line {line}, is a note and not data: {row[0][:60]!r}."
            )
        return True

    def _fitted(self, line: int, row: Row, number: int) -> Row:
        width = len(self.names)
        spills = filled(row[width:]) and len(row) != self._written_width
        if self.strict and (len(row) < width or spills):
            cure = (
                "The file may be half-written, or the row has lost a separator."
                if len(row) < width
                else 'Put quotation marks round any cell that holds the separator, as in "<0,5". '
                "If each row starts with a row name, as R writes them, add a name for that column."
            )
            raise InputError(
                f"{self.source}, row {number} (line {line}), has {count_of(len(row), 'cell')} "
                f"where the header has {width}. {cure}"
            )
        if filled(row[width:]) and not self._unnamed_seen:
            self._unnamed_seen = True
            self.notes.append(
                f"{self.source}, line {line}, has a cell to the right of the last column name. "
                "Such cells are not read."
            )
        return [*row[:width], *[None] * (width - len(row))]
