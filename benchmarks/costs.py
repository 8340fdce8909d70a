"""What one worker costs: at rest, in a rollout, and as requests grow tenfold.

python benchmarks/costs.py
"""

import os
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import httpx
import numpy as np

from harness import (
    CLIENT_CORE,
    MB,
    MODELS,
    SERVER_CORE,
    fastest,
    peak_memory,
    print_table,
    spallcast,
    stand_in_windows,
)
from spallcast.model.bundle import read_bundle
from spallcast.model.graph import Graph
from wrk import Post, binary_post, json_post, rate

HORIZON, SAMPLES = 460, 256


def connected(url: str) -> httpx.Client:
    return httpx.Client(base_url=url, trust_env=False, timeout=120)


def rollout_post(model: str, horizon: int) -> Post:
    window = read_bundle(model).runs[0][:20]
    return json_post("/v1/rollout", window=window, step=20, horizon=horizon, samples=SAMPLES)


def at_rest() -> None:
    rows = []
    for _ in range(3):
        with spallcast() as server:
            before = sum(server.process.cpu_times()[:2])
            time.sleep(10)
            share = (sum(server.process.cpu_times()[:2]) - before) / 10
            rows.append(
                [server.seconds_to_start, server.process.memory_info().rss / MB, 100 * share]
            )
    print_table(["seconds to ready", "resident MB", "idle CPU, %"], [np.median(rows, axis=0)])


def several_workers() -> None:
    """A lost TCP_NODELAY would show as 40 ms."""
    post, rows = json_post("/v1/predict", window=stand_in_windows(1)[0][0]), []
    for workers in (1, 2):
        with spallcast("--workers", workers, cores=(CLIENT_CORE, SERVER_CORE)) as server:
            rows.append([workers, 1000 / rate(server.url, post)])
    print_table(["workers", "ms a call"], rows)


def rollout(model: str) -> list[Any]:
    graph, (windows, steps) = Graph(read_bundle(model).graph), stand_in_windows(SAMPLES)
    feed = {"window": windows, "step": steps}
    with spallcast(model) as server, connected(server.url) as http:
        ours, bare = fastest(
            partial(rollout_post(model, HORIZON).send, http),
            lambda: [graph.session.run(None, feed) for _ in range(HORIZON)],
        )
    return [model, 1000 * ours, 1000 * bare, ours / bare]


def tenfold(model: str) -> Iterator[list[Any]]:
    batches = [stand_in_windows(count) for count in (10_000, 100_000)]
    for work, (small, large) in {
        "binary batch": [binary_post(model, *batch) for batch in batches],
        "JSON batch": [json_post("/v1/predict/batch", windows=w, steps=s) for w, s in batches],
        "horizon": [rollout_post(model, horizon) for horizon in (HORIZON, 10 * HORIZON)],
    }.items():
        with spallcast(model) as server, connected(server.url) as http:
            rollout_post(model, 2).send(http)  # the first builds the index of analogs
            before = server.process.memory_info().rss
            traffic = len(large.body) + len(large.send(http).content)
            extra = peak_memory(server.process) - before
            short, long = fastest(partial(small.send, http), partial(large.send, http))
        yield [f"{model}, {work}", long / short, extra / MB, extra / traffic]


def main() -> None:
    os.sched_setaffinity(0, [CLIENT_CORE])
    at_rest()
    several_workers()
    heading = [f"rollout, {HORIZON} × {SAMPLES}", "ms", f"ms for {HORIZON} graph calls", "ratio"]
    print_table(heading, list(map(rollout, MODELS)))
    heading = ["ten times the", "× the time", "peak extra MB", "÷ request plus response"]
    print_table(heading, [row for model in MODELS for row in tenfold(model)])


if __name__ == "__main__":
    main()
