"""Memory over 300,000 mixed requests and under overload, and the loss of a replica.

python benchmarks/endurance.py    # needs wrk and nginx
"""

import signal
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np

from harness import (
    HERE,
    MB,
    MODELS,
    free_port,
    launched,
    peak_memory,
    print_table,
    spallcast,
    stand_in_windows,
)
from spallcast import Client, Emulator
from wrk import binary_post, json_post, wrk

CALLERS, CALLS, SOAK = 8, 1500, 300_000
SCENARIO = {"speed": 0.4, "yield_stress": 0.35, "strength": 0.8}


def soak() -> None:
    windows, steps = stand_in_windows(2000)
    one = {"window": windows[0], "step": steps[0]}
    light = [
        *(json_post("/v1/predict", model=model, **one) for model in MODELS),
        json_post("/Evaluate", name=MODELS[0], input=[windows[0].ravel()]),
        binary_post(MODELS[0], windows[:4], steps[:4]),
        json_post("/v1/predict", scenario=SCENARIO, **one),
        json_post("/v1/predict", model="layer-damage", window=[[0]], drive=[[0], [1]]),
        json_post("/v1/predict", window=windows[0].T),  # refused
    ]
    heavy = [
        json_post("/v1/predict/batch", windows=windows[:100]),
        json_post("/v1/sweep", series=np.concatenate(windows[:3])),
        json_post("/v1/rollout", horizon=20, **one),
        json_post("/v1/rollout", horizon=5, method="mean", **one),
        binary_post(MODELS[0], windows, steps),
        json_post("/v1/forecast", scenario=SCENARIO, exceed={"L_long": 14}),
        json_post("/Evaluate", name=f"{MODELS[0]}.forecast", input=[list(SCENARIO.values())]),
        json_post("/v1/rollout", model="layer-damage", window=[[0]], horizon=20, drive=[[1]] * 21),
    ]
    rows, sent, refused = [], 0.0, 0.0
    with spallcast() as server:
        while sent < SOAK:
            report = wrk(server.url, light * 50 + heavy, connections=16, seconds=30)
            sent, refused = sent + report["sent"], refused + report["refused"]
            rows.append([sent, refused, server.process.memory_info().rss / MB])
        failures = httpx.get(f"{server.url}/metrics", trust_env=False).text.count('status="5')
    print_table(["requests", "refused, as meant", "resident MB"], rows)
    print(f"Routes with a 5xx: {failures}\n")


def overload() -> None:
    post = binary_post(MODELS[0], *stand_in_windows(100_000))

    def status(_: int) -> int:
        request = {"content": post.body, "headers": post.headers, "trust_env": False}
        return httpx.post(server.url + post.path, timeout=120, **request).status_code

    with spallcast() as server, ThreadPoolExecutor(64) as threads:
        statuses = list(threads.map(status, range(256)))
        row = [statuses.count(200), statuses.count(503), peak_memory(server.process) / MB]
    print_table(["256 calls of 100,000 windows, 64 at once: 200", "503", "peak MB"], [row])


def failover(fate: signal.Signals) -> None:
    """Through deploy/nginx.conf, with only its addresses changed."""
    windows, steps = stand_in_windows(CALLS)
    expected, port = Emulator().predict_batch(windows, steps).covariance, free_port()

    def right_answers(url: str) -> int:
        with Client(url) as client:
            answers = [
                client.predict(*pair).covariance for pair in zip(windows, steps, strict=True)
            ]
        return int((answers == expected).all(axis=(1, 2)).sum())

    with spallcast() as doomed, spallcast() as survivor, tempfile.TemporaryDirectory() as folder:
        text = (HERE.parent / "deploy/nginx.conf").read_text()
        for name, replica in (("node1", doomed), ("node2", survivor)):
            text = text.replace(f"{name}:8000", replica.url.removeprefix("http://"))
        Path(folder).chmod(0o755)  # under root, nginx's workers are another user
        Path(folder, "nginx.conf").write_text(text.replace(":8080", f":{port}"))
        nginx = ["nginx", "-e", "stderr", "-p", folder, "-c", "nginx.conf", "-g", "daemon off;"]
        with launched(nginx, port) as proxy, ThreadPoolExecutor(CALLERS) as threads:
            counts = threads.map(right_answers, [proxy.url] * CALLERS)
            time.sleep(2)
            doomed.process.send_signal(fate)
            row = [CALLERS * CALLS, sum(counts)]
        print_table([f"calls across a replica's {fate.name}", "right answers"], [row])


if __name__ == "__main__":
    failover(signal.SIGKILL)
    failover(signal.SIGSTOP)
    overload()
    soak()
