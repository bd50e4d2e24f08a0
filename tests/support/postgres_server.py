"""A PostgreSQL server on loopback that asks for a password, and that a test can restart."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from censreg.flows.services.processes import LOOPBACK, bindable_port
from flow_lab import eventually

PASSWORD = "hunter2-swordfish"
_USER = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root


def _programs() -> Path:
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    if not (initdb := next(filter(None, reversed(found)), None)):
        pytest.exit(
            "Install PostgreSQL's server (apt install postgresql, brew install postgresql or "
            "conda install -c conda-forge postgresql), so that initdb is on PATH.",
            returncode=2,
        )
    return Path(initdb).resolve().parent


class Postgres:
    def __init__(self, folder: Path) -> None:
        self.programs, self.folder = _programs(), folder
        # Below the ports that outgoing connections may take while it is down.
        self.port = str(next(filter(bindable_port, range(25_432, 26_432))))
        self.url = f"postgresql://censreg@{LOOPBACK}:{self.port}/postgres"
        (folder / "password").write_text(PASSWORD)
        if _USER:
            shutil.chown(folder, _USER)
        words = ["-D", "data", "-U", "censreg", "-A", "scram-sha-256", "--pwfile", "password"]
        words = [self.programs / "initdb", *words, "-E", "UTF8", "--no-sync"]
        subprocess.run(words, user=_USER, cwd=folder, check=True, stdout=subprocess.DEVNULL)

    def start(self) -> None:
        words = [
            self.programs / "postgres",
            "-D",
            "data",
            "-h",
            LOOPBACK,
            "-p",
            self.port,
            "-k",
            "",
        ]
        self.process = subprocess.Popen(words, user=_USER, cwd=self.folder)
        ask = [self.programs / "pg_isready", "-q", "-h", LOOPBACK, "-p", self.port]
        eventually(lambda: subprocess.run(ask).returncode == 0)

    def crash(self) -> None:
        """With no checkpoint, so it must recover from its log."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def restart(self) -> None:
        self.crash()
        self.start()
