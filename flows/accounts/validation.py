"""What was read from a project's files."""

from collections.abc import Iterator
from pathlib import Path

from censreg.errors import count_of

from ..runtime.text import Account, Result, columns

_COLUMNS_SHOWN = 25
_BAR = 20


def of_validation(result: Result) -> Account:
    lines = list(_what_was_read(result))
    return Account("Valid", lines[0], lines)


def _what_was_read(result: Result) -> Iterator[str]:
    files, rows = result["files"], count_of(result["rows"], "row")
    source = Path(files[0]).name if len(files) == 1 else count_of(len(files), "table")
    yield f"Read {rows} from {source}, {result['labelled']:,} with a response."
    yield from _pattern(result["response"] | result["columns"] | result["other_columns"])
    for rule in result["below_strongest"]:
        yield f"Rule {rule['rule']} has below_strongest = {rule['value']:.6g}."


def _pattern(counts: dict[str, dict[str, int]]) -> list[str]:
    """A table of counts by status, with a bar for the censored share of what was measured."""
    statuses = [s for s in next(iter(counts.values())) if any(c[s] for c in counts.values())]
    rows = []
    for name, count in list(counts.items())[:_COLUMNS_SHOWN]:
        censored = count["left"] + count["right"] + count["interval"]
        share = censored / max(censored + count["observed"], 1)
        bar = f"{share:4.0%} {'#' * round(_BAR * share)}"
        rows.append([name, *(f"{count[status]:,}" for status in statuses), bar])
    lines = columns(["column", *statuses, "censored"], rows, left=(0, len(statuses) + 1))
    more = len(counts) - _COLUMNS_SHOWN
    return [f"  {line}" for line in lines + [f"and {more:,} more, which --json lists"] * (more > 0)]
