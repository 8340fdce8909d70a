"""spallcast against general model servers: each on one core, with `wrk` on another.

    python benchmarks/serving.py [MODEL...]

Every peer calls `spallcast.Emulator`, so only the serving differs. The first run installs each
peer into its own environment under build/.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import httpx
import numpy as np

from harness import (
    BUILD,
    HERE,
    MODELS,
    call,
    free_port,
    launched,
    print_table,
    spallcast,
    stand_in_windows,
)
from spallcast import Emulator
from wrk import Post, json_post, rate

ROUNDS, BATCH = 2, 10_000
PEERS = {"plain": "fastapi", "mlserver": "mlserver", "litserve": "litserve", "umbridge": "umbridge"}
# A row's name, its peer, the peer's last argument, and the numbers of connections to try.
SET_UPS = [
    ("plain route", "plain", "", (1, 16)),
    ("MLServer", "mlserver", 1, (1, 16)),
    ("MLServer", "mlserver", 16, (16,)),
    ("LitServe", "litserve", 1, (1, 16)),
    ("LitServe", "litserve", 16, (16,)),
    ("UM-Bridge", "umbridge", "", (1, 16)),
]


def python_of(peer: str) -> Path:
    folder = BUILD / "peers" / peer
    if not (folder / "installed").exists():
        call(sys.executable, "-m", "venv", folder)
        call(folder / "bin/pip", "install", "--quiet", PEERS[peer], "--editable", HERE.parent)
        (folder / "installed").touch()
    return folder / "bin/python"


def single_post(server: str, window: np.ndarray, step: int) -> Post:
    if server == "UM-Bridge":
        return json_post("/Evaluate", name="peer", input=[window.ravel()], config={"step": step})
    if server == "MLServer":
        inputs = [
            {"name": "w", "datatype": "FP64", "shape": [1, *window.shape], "data": window.ravel()},
            {"name": "s", "datatype": "INT64", "shape": [1, 1], "data": [step]},
        ]
        return json_post("/v2/models/peer/infer", inputs=inputs)
    return json_post(
        "/predict" if server == "LitServe" else "/v1/predict", window=window, step=step
    )


def servers(model: str) -> Iterator[tuple[str, Any, tuple[int, ...]]]:
    """Each server's name, its launch, and the numbers of connections to try it with."""
    yield "spallcast", spallcast(model), (1, 16)
    for name, peer, argument, connection_counts in SET_UPS:
        port = free_port()
        command = [python_of(peer), HERE / f"peers/{peer}_peer.py", model, port, argument]
        yield name, launched(command, port), connection_counts


def one_round(model: str) -> Iterator[tuple[str, Any, float]]:
    """A server, a kind of work, and its rate."""
    windows, steps = stand_in_windows(BATCH)
    expected = Emulator(model).predict(windows[0], steps[0])
    for name, launch, connection_counts in servers(model):
        with launch as server, httpx.Client(base_url=server.url, trust_env=False) as http:
            post = single_post(name, windows[0], int(steps[0]))
            numbers = set(map(float, re.findall(r"-?\d+\.\d+(?:e-?\d+)?", post.send(http).text)))
            if not numbers >= {*expected.mean, *expected.interval.flat, expected.ellipse.angle}:
                raise RuntimeError(f"{name} gives another answer")
            for connections in connection_counts:
                yield name, connections, rate(server.url, post, connections)
            if name in ("spallcast", "plain route"):
                post = json_post("/v1/predict/batch", windows=windows, steps=steps)
                yield name, "json", rate(server.url, post, seconds=4)


def main() -> None:
    titles = {1: "one window, 1 connection", 16: "one window, 16 connections"}
    titles["json"] = f"{BATCH:,} windows, JSON"
    for model in sys.argv[1:] or MODELS[:1]:
        best: dict[Any, dict[str, float]] = defaultdict(dict)
        for _ in range(ROUNDS):
            for name, work, found in one_round(model):
                best[work][name] = max(found, best[work].get(name, 0))
        rows = [
            [title, name, found, best[work]["spallcast"] / found]
            for work, title in titles.items()
            for name, found in best[work].items()
        ]
        print_table([model, "server", "requests a second", "spallcast ÷ it"], rows)


if __name__ == "__main__":
    main()
