"""What an association study found."""

import textwrap

from censreg.effects.figures import with_interval
from censreg.errors import count_of, listing

from ..runtime.text import Account, Result, columns


def of_effects(result: Result) -> Account:
    shown = [row for row in result["effects"] if row["role"] != "adjustment"]
    rows = [
        [row["term"], row["contrast"], with_interval(row), "*" * row["extrapolated"]]
        for row in shown
    ]
    used = count_of(result["rows"], "row")
    used += f" weighted by {result['weight']}" if result["weight"] else ""
    used += f" in {result['groups']:,} groups with random intercepts" * bool(result["groups"])
    lost = listing(f"{count:,} ({reason})" for reason, count in result["rows_lost"].items())
    heading = f"{result['outcome']}, from {used}."
    lines = [heading + f" Lost: {lost}." * bool(lost)]
    lines += columns(["exposure", "contrast", "effect (95% interval)", ""], rows, left=(0, 1))
    lines += ["* rests on extrapolation past a limit"] * any(row["extrapolated"] for row in shown)
    lines += [textwrap.fill(result["verdict"], 100, subsequent_indent="  ")]
    lines += [f"Wrote {result['out']} and {result['table']}."]
    state = "Estimated" if result["fit_to_interpret"] else "NotConverged"
    return Account(state, f"{heading} {result['verdict']}", lines)
