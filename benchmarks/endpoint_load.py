"""One-row answers a second for 16 clients against one, and what a flood of large requests gets.

python benchmarks/endpoint_load.py [--set journal.url=postgresql://...]
"""

import http.client
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import psutil

_DATA = Path(__file__).parents[1] / "data"
_EXAMPLES = {"radio": "new_scans.csv", "blood_metals": "new_samples.csv"}
_CENSREG = str(Path(sys.executable).with_name("censreg"))
_CLIENTS, _SECONDS, _LEAST_RATE = 16, 10, 300

Request = Callable[[int], tuple[bytes, dict[str, str]]]


class Reply(NamedTuple):
    status: int
    seconds: float


@contextmanager
def served(project: Path, options: list[str]) -> Iterator[tuple[str, psutil.Process]]:
    """The default model, with the journal on."""
    with tempfile.TemporaryDirectory() as home:
        common = [str(project), "--home", home, "--json", *options]
        subprocess.run([_CENSREG, "train", *common], check=True, stdout=subprocess.DEVNULL)
        with (
            (Path(home) / "requests.log").open("w") as log,
            subprocess.Popen(
                [_CENSREG, "serve", *common], stdout=subprocess.PIPE, stderr=log
            ) as up,
        ):
            try:
                assert up.stdout
                yield json.loads(up.stdout.readline())["scoring"], psutil.Process(up.pid)
            finally:
                up.terminate()


def asked(url: str, request: Request, clients: int, seconds: float = _SECONDS) -> list[Reply]:
    turns, end = count(), time.monotonic() + seconds

    def client(_: int) -> list[Reply]:
        replies = []
        with closing(http.client.HTTPConnection(urlsplit(url).netloc)) as connection:
            while (started := time.monotonic()) < end:
                connection.request("POST", "/score", *request(next(turns)))
                (reply := connection.getresponse()).read()
                replies.append(Reply(reply.status, time.monotonic() - started))
                time.sleep(min(float(reply.getheader("Retry-After") or 0), 1))
        return replies

    with ThreadPoolExecutor(clients) as pool:
        return [reply for own in pool.map(client, range(clients)) for reply in own]


def rate(url: str, name: str, request: Request, clients: int) -> float:
    replies = asked(url, request, clients)
    assert {reply.status for reply in replies} == {200}
    median, tail = 1000 * np.percentile([reply.seconds for reply in replies], [50, 99])
    print(f"  {name:34}{clients:8}{len(replies) / _SECONDS:10.0f}{median:8.1f}{tail:8.1f}")
    return len(replies) / _SECONDS


def flood(url: str, process: psutil.Process, row: Request, large: bytes) -> None:
    peak = before = process.memory_info().rss
    with ThreadPoolExecutor(2) as pool:
        many = pool.submit(asked, url, lambda _: (large, {}), 4 * _CLIENTS, 2 * _SECONDS)
        beside = pool.submit(asked, url, row, 1, 2 * _SECONDS)
        while not many.done():
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.1)
    print(f"  {4 * _CLIENTS} clients of 10,000 rows: {before / 1e6:.0f} MB, then {peak / 1e6:.0f}")
    for name, replies in (("large", many.result()), ("one row meanwhile", beside.result())):
        for status in sorted({reply.status for reply in replies}):
            times = [reply.seconds for reply in replies if reply.status == status]
            print(
                f"    {name}, status {status}: {len(times)}, in {np.median(times):.3f} s "
                f"(at most {max(times):.2f})"
            )


def measure(example: str, options: list[str]) -> float:
    frame = pd.read_csv(_DATA / example / _EXAMPLES[example])
    id_column, rows = frame.columns[0], frame.iloc[:, 1:].to_dict("records")
    serial = count(10**6)

    def body(turn: int, **more: Any) -> bytes:
        return json.dumps({"rows": [rows[turn % len(rows)] | more]}).encode()

    kinds: dict[str, Request] = {
        "no id": lambda turn: (body(turn), {}),
        "a new id": lambda turn: (body(turn, **{id_column: next(serial)}), {}),
        "an id that the journal has": lambda turn: (
            body(turn, **{id_column: turn % len(rows)}),
            {},
        ),
        "an Idempotency-Key": lambda turn: (body(turn), {"Idempotency-Key": str(next(serial))}),
    }
    with served(_DATA / example / "project.toml", options) as (url, process):
        print(f"{example:36}{'clients':>8}{'a second':>10}{'median':>8}{'99th ms':>8}")
        asked(url, kinds["no id"], _CLIENTS, 2)
        alone = rate(url, "no id", kinds["no id"], 1)
        rates = [rate(url, name, request, _CLIENTS) for name, request in kinds.items()]
        print(f"  {_CLIENTS} clients get {rates[0] / alone:.1f} times the answers of one")
        large = json.dumps({"rows": [rows[n % len(rows)] for n in range(10_000)]}).encode()
        flood(url, process, kinds["no id"], large)
    return min(rates)


if __name__ == "__main__":
    sys.exit(min(measure(example, sys.argv[1:]) for example in _EXAMPLES) < _LEAST_RATE)
