"""What one worker costs: at rest, for a forecast, and as requests grow tenfold.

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
from spallcast import Emulator
from spallcast.model.bundle import read_bundle
from spallcast_training.flyer.problem import Setup, random_shot
from spallcast_training.flyer.solver import solve
from wrk import Post, binary_post, json_post, rate

HORIZON, SAMPLES = 460, 256


def connected(url: str) -> httpx.Client:
    return httpx.Client(base_url=url, trust_env=False, timeout=120)


def rollout_post(model: str, horizon: int) -> Post:
    window = read_bundle(model).runs[0].rows[:20]
    return json_post("/v1/rollout", window=window, step=20, horizon=horizon, samples=SAMPLES)


def at_rest() -> None:
    rows = []
    for _ in range(3):
        with spallcast() as server:
            before = sum(server.process.cpu_times()[:2])
            time.sleep(5)
            share = (sum(server.process.cpu_times()[:2]) - before) / 5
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


def forecasts() -> None:
    model, shot = Emulator(), random_shot(np.random.default_rng(0), Setup())
    low, high = np.array([[value.low, value.high] for value in model.card.scenario]).T
    scenarios = np.random.default_rng(0).uniform(low, high, (200, len(low)))
    solver, one, batch, rollout = fastest(
        partial(solve, shot),
        partial(model.forecast, scenarios[0]),
        partial(model.forecast_batch, scenarios, method="mean"),
        partial(model.rollout, stand_in_windows(1)[0][0], HORIZON, 20),
        rounds=5,
    )
    rows = {
        "one forecast": one,
        "one of 200, method mean": batch / 200,
        "a rollout of 460 rows": rollout,
    }
    print_table(
        ["in process", "ms", "the solver's run ÷ it"],
        [[n, 1e3 * t, solver / t] for n, t in rows.items()],
    )


def driven_rollouts() -> None:
    model = Emulator("layer-damage")

    def rollout(count: int, horizon: int) -> Any:
        drives = np.tile(np.linspace(0, 2, horizon + 1)[:, None], (count, 1, 1))
        return partial(model.rollout_batch, np.zeros((count, 1, 1)), horizon, drives=drives)

    base, longer, wider = fastest(
        rollout(100, 400), rollout(100, 4000), rollout(1000, 400), rounds=5
    )
    heading = ["driven rollout of 100 × 400, ms", "ten times the horizon", "ten times the batch"]
    print_table(heading, [[1e3 * base, longer / base, wider / base]])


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
            short, long = fastest(partial(small.send, http), partial(large.send, http), rounds=5)
        yield [work, long / short, extra / MB, extra / traffic]


def main() -> None:
    os.sched_setaffinity(0, [CLIENT_CORE])
    at_rest()
    several_workers()
    forecasts()
    driven_rollouts()
    heading = ["ten times the", "× the time", "peak extra MB", "÷ request plus response"]
    print_table(heading, list(tenfold(MODELS[0])))


if __name__ == "__main__":
    main()
