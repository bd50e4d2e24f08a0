"""The threads are held at a gate here, so nothing depends on the machine's speed."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from fastapi.testclient import TestClient

from censreg.flows.services import intake, lanes
from censreg.flows.services.desk import Desk
from censreg.flows.services.endpoint import create_app
from censreg.flows.services.lanes import Busy, Lane
from censreg.project.file import load_project
from flow_lab import eventually

ROW = b'{"x1": 0.5, "x2": "<-0.85", "x3": null}'


def padded(size):
    return (b'{"rows": [%s]}' % ROW).ljust(size)


@pytest.mark.parametrize("limit", ["queue", "bytes"])
def test_large_requests_past_a_limit_get_503_and_small_ones_go_on(lab, monkeypatch, limit):
    size = {"queue": 2_000_000, "bytes": 40_000}[limit]
    if limit == "bytes":
        monkeypatch.setattr(intake, "MOST_BYTES_HELD", 2 * size)
    desk, gate, held = Desk(lab.home, load_project(lab.project)), threading.Event(), []
    score_all = desk.score_all

    def slowly(asks):
        if len(held) < 2:
            held.append(asks)
            gate.wait()
        return score_all(asks)

    desk.score_all = slowly
    client = TestClient(create_app({"lab": desk}), "http://localhost")
    with client, ThreadPoolExecutor(2) as pool:
        try:
            first = [pool.submit(client.post, "/score", content=padded(size)) for _ in range(2)]
            eventually(lambda: len(held) == 2)
            monkeypatch.setattr(lanes, "LONGEST_WAIT_SECONDS", 1e6)  # so it is refused at once
            refused = client.post("/score", content=padded(size))
            assert client.post("/score", content=padded(0)).status_code == 200
        finally:
            gate.set()
        assert refused.status_code == 503 and int(refused.headers["Retry-After"]) >= 1
        assert [each.result().status_code for each in first] == [200, 200]
        assert client.post("/score", content=padded(size)).status_code == 200
    assert lab.journal_counts() == (0, 4)


def test_waiting_jobs_go_together_and_one_that_gives_up_is_never_done(monkeypatch):
    gate, begun, done = threading.Event(), threading.Event(), []

    def work(jobs):
        begun.set()
        gate.wait()
        done.append(jobs)
        return [ValueError(job) if job == "bad" else job.upper() for job in jobs]

    async def ask():
        lane = Lane(work, 1, bytes_at_once=3000)
        monkeypatch.setattr(lanes, "LONGEST_WAIT_SECONDS", 1e6)
        first = asyncio.create_task(lane.run("a", 1000))
        await asyncio.to_thread(begun.wait)
        monkeypatch.setattr(lanes, "LONGEST_WAIT_SECONDS", 0.01)
        with pytest.raises(Busy):
            await lane.run("late", 1000)
        monkeypatch.setattr(lanes, "LONGEST_WAIT_SECONDS", 1e6)
        rest = [asyncio.create_task(lane.run(job, 1000)) for job in ("b", "bad", "c", "d")]
        await asyncio.sleep(0)
        gate.set()
        return await asyncio.gather(first, *rest, return_exceptions=True)

    try:
        assert [*map(str, asyncio.run(ask()))] == ["A", "B", "bad", "C", "D"]
    finally:
        gate.set()
    assert done == [["a"], ["b", "bad", "c"], ["d"]]


def test_a_short_queue_is_taken_however_slow_the_small_jobs_before_it_were(monkeypatch):
    monkeypatch.setattr(lanes, "_FIRST_SECONDS_PER_BYTE", 1.0)

    async def ask():
        lane = Lane(list, 1, bytes_at_once=128_000)
        return await asyncio.gather(*(lane.run(job, 30_000) for job in range(16)))

    assert asyncio.run(ask()) == [*range(16)]
