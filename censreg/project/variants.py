"""The projects that `--vary KEY=A,B` asks for."""

import re
from collections.abc import Sequence
from itertools import product

from ..errors import InputError

_MOST_VARIANTS = 24
# A comma within brackets or quotes belongs to its value.
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)
_READ_BY_BACKTESTS = ("model.", "data.", "censoring", "columns.", "training.window")


def variants(vary: Sequence[str]) -> dict[str, list[str]]:
    """Each combination's name, and its overrides."""
    choices: dict[str, list[str]] = {}
    for text in vary:
        key, _, listed = (part.strip() for part in text.partition("="))
        values = list(dict.fromkeys(_values(listed)))
        if len(values) < 2 or "" in values or key in choices:
            raise InputError(
                "--vary takes each key once, with two values or more, as in "
                f"model.n_components=1,auto, and not {text!r}."
            )
        if not key.startswith(_READ_BY_BACKTESTS):
            raise InputError(
                f"A backtest does not use {key!r}. Vary a key of [model], [data], [columns] or "
                "[[censoring]], or training.window."
            )
        choices[key] = [f"{key}={value}" for value in values]
    if len(combined := list(product(*choices.values()))) > _MOST_VARIANTS:
        raise InputError(
            f"--vary makes {len(combined):,} combinations, and the limit is {_MOST_VARIANTS}."
        )
    return {" ".join(overrides): list(overrides) for overrides in combined}


def _values(text: str) -> list[str]:
    values, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]
