"""Prometheus metrics, summed over the workers when there are several."""

import os
from functools import cache
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess

BUCKETS = (0.0002, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        requests = Counter(
            "spallcast_requests", "Requests answered.", ["route", "status"], registry=self._registry
        )
        seconds = Histogram(
            "spallcast_request_seconds",
            "Time from a request's headers to the end of its response.",
            ["route"],
            buckets=BUCKETS,
            registry=self._registry,
        )

        @cache
        def series(route: str, status: int) -> tuple[Any, Any]:
            return requests.labels(route, status), seconds.labels(route)

        self._series = series

    def record(self, route: str, status: int, seconds: float) -> None:
        """Counts a request. Its `route` must come from a fixed set, never from a caller."""
        counter, histogram = self._series(route, status)
        counter.inc()
        histogram.observe(seconds)

    def render(self) -> bytes:
        if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
            return generate_latest(self._registry)
        combined = CollectorRegistry()
        multiprocess.MultiProcessCollector(combined)
        return generate_latest(combined)
