"""What the endpoint tells Prometheus, and the line that it logs for each request."""

import logging
import math
import time
from collections.abc import Iterator
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..lifecycle import announcements
from ..lifecycle.alarms import KINDS
from .desk import Desk

_ROUTES = ("score", "labels", "health", "metrics")
_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
REQUEST_LOG = logging.getLogger("censreg.requests")


class Metrics(Collector):
    def __init__(self, desks: dict[str, Desk]) -> None:
        self._desks, self.registry = desks, CollectorRegistry()
        ours: dict[str, Any] = {"namespace": "censreg", "registry": self.registry}
        by = ["project", "route"]
        self._requests = Counter(
            "requests", "Requests that were answered.", [*by, "status"], **ours
        )
        self._errors = Counter("errors", "Those with a status of 400 or more.", by, **ours)
        self._rows = Counter("rows", "Rows in the requests that succeeded.", by, **ours)
        self._seconds = Histogram(
            "request_duration_seconds", "From arrival to answer.", by, buckets=_BUCKETS, **ours
        )
        for labels in ((name, route) for name in desks for route in ("score", "labels")):
            self._requests.labels(*labels, 200)  # a rate needs the zero before the first
            for metric in (self._errors, self._rows, self._seconds):
                metric.labels(*labels)
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def count(self, project: str, route: str, status: int, rows: int, seconds: float) -> None:
        self._requests.labels(project, route, status).inc()
        self._seconds.labels(project, route).observe(seconds)
        if status >= 400:
            self._errors.labels(project, route).inc()
        elif rows:
            self._rows.labels(project, route).inc(rows)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        def gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(f"censreg_{name}", meaning, labels=["project", *labels])

        version = gauge("model_version", "The version in service, or 0.")
        age = gauge("model_age_seconds", "Since that version was registered.")
        alarm = gauge("alarm", "1 while it is on. NaN until the first check.", "alarm")
        checked = gauge("alarms_checked_timestamp_seconds", "When they were last checked.")
        for name, desk in self._desks.items():
            served, note = desk.served, announcements.latest(desk.workspace)
            version.add_metric([name], served.version if served else 0)
            if served and served.created:
                age.add_metric([name], time.time() - served.created)
            checked.add_metric([name], note["checked"])
            for kind in KINDS:
                alarm.add_metric(
                    [name, kind], kind in note["alarms"] if note["checked"] else math.nan
                )
        yield from (version, age, alarm, checked)


class Observed:
    """Middleware. Routes leave `project`, `rows` and `version` in the request's state."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self.app, self.metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        started, status, state = time.perf_counter(), 500, scope.setdefault("state", {})

        async def sent(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self.app(scope, receive, sent)
        finally:
            seconds, rows = time.perf_counter() - started, state.get("rows", 0)
            # A caller's own words must not become labels, of which there would be no end.
            route = first if (first := scope["path"][1:].partition("/")[0]) in _ROUTES else "other"
            self.metrics.count(state.get("project", ""), route, status, rows, seconds)
            REQUEST_LOG.info(
                "%s %s %a %d rows=%d version=%s ms=%.1f", (scope.get("client") or "-")[0],
                scope["method"], scope["path"][:200], status, rows, state.get("version", "-"),
                1000 * seconds,
            )  # fmt: skip
