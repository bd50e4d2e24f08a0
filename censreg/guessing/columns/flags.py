"""Pair each measurement with its column of censoring flags, and with its column of limits."""

import re
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ...tables.long.results import ABOVE_MARKS, BELOW_MARKS, PLAIN_MARKS
from ...tables.raw.conditions import comparable
from ...tables.raw.notation import Kind, tidy
from .column import Column

_DETECTED_NAME = "detect(?:ed)?|det|observed"
_CENSORED_NAME = "cens?|censored|nd|bdl|non ?detect(?:ed)?|not detected|below(?: lod| dl| limit)?"
FLAG_NAME = f"{_CENSORED_NAME}|{_DETECTED_NAME}|flags?|qual(?:ifier)?|q|lc|rmk|remark|sign"
LIMIT_NAME = "l?lo[dqr]|[mi]?dl|m?rl|(?:detection |reporting )?limit"
# NHANES names a value LBXBCD or URXUAS, and its flag LBDBCDLC or URDUASLC.
_NHANES_FLAG = re.compile(r"(LB|UR|SS)D?(\w+?)LC?")
_YES, _NO = {"1", "y", "yes", "t"}, {"0", "n", "no", "f"}


def is_nhanes(flag: Column) -> bool:
    return bool(_NHANES_FLAG.fullmatch(flag.name))


def censored_marks(flag: Column) -> list[str]:
    """The marks of a non-detect. A column called "detected" says no where the others say yes."""
    inverted = flag.is_called(_DETECTED_NAME) and not flag.is_called(_CENSORED_NAME)
    marks = (BELOW_MARKS - _YES) | (_NO if inverted else _YES) | {"<lod", "<loq", "<dl", "left"}
    return sorted(text for text in set(flag.categories) if comparable(text) in marks)


def over_range_marks(flag: Column) -> list[str]:
    return sorted(text for text in set(flag.categories) if comparable(text) in ABOVE_MARKS)


def is_obscure(flag: Column) -> bool:
    """Whether it has marks, and none that is known to mean censoring."""
    marks = set(map(comparable, set(flag.categories))) - PLAIN_MARKS - _YES - _NO
    return bool(marks) and not censored_marks(flag) and not over_range_marks(flag)


def flag_columns(columns: list[Column]) -> dict[str, Column]:
    def is_flag(column: Column) -> bool:
        # Nd is also neodymium.
        is_amount = (column.values % 1).any() or Kind.BOUNDS in column.kind
        is_count = column.is_plain and (column.values > 2).any()
        return column.levels <= 8 and not is_amount and not is_count

    named = _companions(columns, LIMIT_NAME, _is_binary) | _companions(columns, FLAG_NAME, is_flag)
    found = {name: flags[-1] for name, flags in named.items()}
    by_name = {column.name: column for column in columns}
    for before, column in pairwise(columns):
        if (match := _NHANES_FLAG.fullmatch(column.name)) and column.is_whole and is_flag(column):
            # Where the names do not agree, a flag follows its value.
            value = by_name.get(f"{match[1]}X{match[2]}", before)
            found.setdefault(value.name, column)
    return found


def limit_columns(columns: list[Column]) -> dict[str, list[Column]]:
    """The highest limit comes first, since both ND and <LOQ are sure to lie below it."""
    # A column such as lead_lod that holds only 0 and 1 is a flag.
    found = _companions(columns, LIMIT_NAME, lambda c: c.is_numeric and not _is_binary(c))
    return {
        name: sorted(limits, key=lambda column: -column.values.max(initial=-np.inf))
        for name, limits in found.items()
    }


def _is_binary(column: Column) -> bool:
    return column.is_plain and set(np.unique(column.values)) == {0, 1}


def _companions(
    columns: list[Column], suffix: str, fits: Callable[[Column], bool]
) -> dict[str, list[Column]]:
    """By the name of the measurement, its columns with names such as lead_flag or "LOD (lead)"."""

    def bare(name: str) -> str:
        return re.sub(r"[\W_]+", " ", tidy(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).strip()

    stems = {}
    for column in columns:
        stem = bare(re.sub(r"\(.*\)|\[.*\]", "", column.name))
        stems[re.sub(r" (?:value|result|conc)$", "", stem)] = column
    stems |= {bare(column.name): column for column in columns}
    found, before = dict[str, list[Column]](), None
    for column in columns:
        name = bare(column.name)
        if re.fullmatch(rf"(?:{suffix})(?: [0-9]+)?", name):
            value = before
        elif match := re.fullmatch(rf"(.+?) (?:{suffix})|(?:{suffix}) (.+)", name):
            value = stems.get(match[1] or match[2])
        else:
            before = before if column.is_called(f"{FLAG_NAME}|{LIMIT_NAME}|units?") else column
            continue
        if value and value is not column and value.is_numeric and fits(column):
            found.setdefault(value.name, []).append(column)
    return found
