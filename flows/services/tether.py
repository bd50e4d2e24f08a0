"""Runs a command that cannot outlive its parent, even one that gets kill -9.

The parent holds this process's standard input open. When that closes, or the command ends, the
whole process group is stopped. Windows has no such groups, so there only the command is.
It runs as a script, and imports only the standard library.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress


def main(grace: float, command: list[str]) -> None:
    over = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: over.set())
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL)

    def end_after(wait: Callable[[], object]) -> None:
        wait()
        over.set()

    for wait in (child.wait, lambda: os.read(0, 1)):
        threading.Thread(target=end_after, args=(wait,), daemon=True).start()
    while not over.wait(0.2):
        pass
    if sys.platform == "win32":
        child.kill()
        os._exit(child.wait())  # a thread may still be reading standard input
    os.killpg(0, signal.SIGTERM)
    with suppress(subprocess.TimeoutExpired):
        child.wait(grace)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    main(float(sys.argv[1]), sys.argv[2:])
