"""Child processes that end with their parent, and the ports they listen on."""

import http.client
import ipaddress
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from censreg.errors import CensregError

from ..home.addresses import LOOPBACK

_START_SECONDS = 180
_RESTART_SECONDS = 5
_LOG_BYTES = 5_000_000


@dataclass
class Service:
    name: str
    arguments: Sequence[str]  # Python's
    log: Path
    environment: Mapping[str, str | None] = field(default_factory=dict)  # None unsets
    health: str | None = None
    grace: float = 6.0
    folder: Path | None = None  # to work in
    process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        self.trim_log()
        tether = [sys.executable, "-I", "-S", str(Path(__file__).with_name("tether.py"))]
        environment = {**os.environ, "PYTHONSAFEPATH": "1", **self.environment}
        with self.log.open("ab") as log:
            # -P keeps the working directory, which may hold any module, off the import path.
            self.process = subprocess.Popen(
                [*tether, str(self.grace), sys.executable, "-P", *self.arguments],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                cwd=self.folder,
                env={name: value for name, value in environment.items() if value is not None},
                start_new_session=True,
            )

    @property
    def running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while self.health and not answers(self.health):
            if not self.running or time.monotonic() > deadline:
                raise self.failure()
            time.sleep(0.05)

    def failure(self) -> CensregError:
        last = self.log.read_text("utf-8", "replace").strip().rpartition("\n")[2][:300]
        cause = last or "it left no message, so check that the disk is not full"
        return CensregError(f"The {self.name} service did not start: {cause} (see {self.log}).")

    def ask_to_stop(self) -> None:
        if self.process and self.process.stdin:
            self.process.stdin.close()

    def stop(self) -> None:
        if self.process is None:
            return
        self.ask_to_stop()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(self.grace + 2)
        if sys.platform == "win32":
            self.process.kill()
        else:  # if the tether itself was killed, its group lives on
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self.process = None

    def trim_log(self) -> None:
        with suppress(OSError):
            if self.log.stat().st_size > _LOG_BYTES:
                self.log.with_suffix(".old.log").write_bytes(self.log.read_bytes()[-_LOG_BYTES:])
                os.truncate(self.log, 0)


def keep_alive(services: Sequence[Service], closing: threading.Event) -> None:
    while not closing.wait(1):
        for service in services:
            service.trim_log()
            if not service.running and not closing.is_set():
                print(f"The {service.name} service stopped: see {service.log}.", file=sys.stderr)
                service.stop()
                if closing.wait(_RESTART_SECONDS):
                    return
                try:
                    service.start()
                except OSError as error:
                    print(f"It cannot be started yet: {error}.", file=sys.stderr)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def answers(url: str) -> bool:
    """Whether one of our own services is up."""
    parts = urlsplit(url)
    try:
        with closing(http.client.HTTPConnection(parts.netloc, timeout=5)) as connection:
            connection.request("GET", parts.path)
            return connection.getresponse().status in (200, 401)
    except (OSError, http.client.HTTPException):
        return False


def bindable_port(port: int, host: str = LOOPBACK) -> int | None:
    """The port if it is free, or any free one for 0."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server((host, port), family=family) as probe:
            return probe.getsockname()[1]
    except (OSError, OverflowError):
        return None
