"""How often `init` warns, or writes a censoring rule, on files that are taken to be clean."""

import argparse
import re
import tempfile
from collections import Counter
from pathlib import Path

import pandas as pd

from censreg.errors import InputError
from censreg.guessing.guess import write_project
from censreg.project.file import load_project

_ROWS = 30, 20_000
# These state a fact about the rows, where the others ask whether something is censoring or a code.
_FACTS = ("rule", "refused", "Values lie far", "The response is all but", "Every covariate")


def response_of(file: Path) -> str | None:
    """The last column of many numbers, if the file is of a size to model."""
    frame = pd.read_csv(file, encoding_errors="replace", low_memory=False)
    numbers = frame.select_dtypes("number").iloc[:, 1:]
    varied = [name for name in numbers if numbers[name].nunique() >= 15]
    is_sized = _ROWS[0] <= len(frame) <= _ROWS[1] and numbers.shape[1] > 2
    return str(varied[-1]) if varied and is_sized else None


def outcomes(file: Path, response: str, out: Path) -> list[str]:
    try:
        warnings = write_project(file, response, out, force=True)["warnings"]
    except InputError as error:
        return [f"refused: {error}"]
    rules = load_project(out).settings.censoring
    return [*warnings, *(f"rule: {rule.model_dump(exclude_defaults=True)}" for rule in rules)]


def kind_of(outcome: str) -> str:
    """Its first words, without names and numbers."""
    words = re.sub(r"'[^']*'|\S*\.csv\S*|\band \d+ more|^In |[^A-Za-z ]", "", outcome).split()
    return words[0] if words[0] in ("refused", "rule") else " ".join(words[:7])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="CSV files, with row names first")
    parser.add_argument("--verbose", action="store_true", help="print every outcome")
    arguments, kinds, tried, warned, asked = parser.parse_args(), Counter[str](), 0, 0, 0
    with tempfile.TemporaryDirectory() as folder:
        for file in arguments.files:
            if response := response_of(file):
                found = outcomes(file, response, Path(folder) / "project.toml")
                own = set(map(kind_of, found))
                kinds.update(own)
                tried, warned = tried + 1, warned + bool(own - {"rule"})
                asked += any(not kind.startswith(_FACTS) for kind in own)
                for outcome in found if arguments.verbose else ():
                    print(f"{file.stem} ({response}): {outcome}")
    print(f"{warned} of {tried} files brought a warning or a refusal, and {asked} a doubt.")
    for kind, count in kinds.most_common():
        print(f"{count:5} {kind}")


if __name__ == "__main__":
    main()
