"""What a flag column is, and what its marks say by themselves."""

from dataclasses import dataclass, field

from ...tables.long.vocabulary import CONDITIONS, NO, YES, Says
from ...tables.raw.conditions import comparable
from ...tables.raw.notation import Kind, read_cell
from .column import Column
from .neighbours import SAYS_CENSORED, SAYS_DETECTED

MOST_MARKS = 8


@dataclass
class Flag:
    column: Column
    below: list[str] = field(default_factory=list)
    above: list[str] = field(default_factory=list)
    strength: float = 0.0
    is_named: bool = False  # its name pairs it with the values
    is_shown: bool = False  # the cells do
    is_exact: bool = False  # no unmarked row holds a value of the marked ones
    doubt: str = ""


def side_of(mark: str) -> str | None:
    """Of a mark that means the same in any column."""
    text = comparable(mark)
    says, kind = CONDITIONS.get(text, Says.UNKNOWN), read_cell(mark).kind
    if says == Says.ABOVE or kind == Kind.OVER_RANGE or text == "right":
        return "right"
    is_low = Says.BELOW <= says <= Says.ESTIMATE or kind in (Kind.NOT_DETECTED, Kind.NOT_QUANTIFIED)
    return "left" if (is_low and text not in YES) or text == "left" else None


def could_be_censored(mark: str, flag: Column) -> bool:
    """An estimate lies just above the limit, and is no non-detect. Beside N, J means ja."""
    is_answer = comparable(mark) in NO or (mark == "J" and "N" in flag.factorized[1])
    return is_answer or CONDITIONS.get(comparable(mark)) != Says.NOTHING


def could_be_flag(column: Column, most_marks: int = MOST_MARKS) -> bool:
    # Nd is also neodymium.
    is_amount = (column.values % 1).any() or len(set(column.values[abs(column.values) > 9])) > 1
    return not is_amount and Kind.BOUNDS not in column.kind and column.levels <= most_marks


def marks_by_name(flag: Column) -> list[str]:
    """The yes or no that the name makes a non-detect, spelt as in the column where it occurs."""
    texts = set(flag.factorized[1]) - {""}
    inverted = flag.is_called(SAYS_DETECTED) and not flag.is_called(SAYS_CENSORED)
    if not any(comparable(text) in YES | NO for text in texts):
        return []
    if found := sorted(text for text in texts if comparable(text) in (NO if inverted else YES)):
        return found
    pairs = [("1", "0"), ("y", "n"), ("yes", "no"), ("t", "f")]
    return [pair[inverted] for pair in pairs if pair[not inverted] in map(comparable, texts)]


def is_yes_no(column: Column) -> bool:
    return bool(column.levels) and set(map(comparable, column.factorized[1])) <= YES | NO | {""}
