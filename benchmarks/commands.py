"""Small commands, against the import of the libraries that any of them needs."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_CENSREG = str(Path(sys.executable).with_name("censreg"))
_IMPORT = "the import"
_COMMANDS = {
    _IMPORT: [sys.executable, "-c", "import numba, pandas, scipy, pandera"],
    "--help": [_CENSREG, "--help"],
    "score of ten rows": [_CENSREG, "score", "project.toml", "ten.csv", "--out", "out.csv"],
    "validate": [_CENSREG, "validate", "project.toml"],
}


def commands() -> None:
    for example, new in (("blood_metals", "new_samples.csv"), ("radio", "new_scans.csv")):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            _seconds([_CENSREG, "init", "--example", example], folder)
            _seconds([_CENSREG, "train", "project.toml"], folder)
            lines = (folder / new).read_text().splitlines(keepends=True)
            (folder / "ten.csv").write_text("".join(lines[:11]))
            rounds = [{k: _seconds(v, folder) for k, v in _COMMANDS.items()} for _ in range(7)]
        medians = {name: statistics.median(each[name] for each in rounds) for name in _COMMANDS}
        for name, median in medians.items():
            print(f"{example}, {name}: {median:.2f} s, {median / medians[_IMPORT]:.2f} imports")


def _seconds(words: list[str], folder: Path) -> float:
    started = time.perf_counter()
    subprocess.run(words, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started
