"""floor_peer.py MODEL PORT: a bare ASGI function that parses a window and runs the graph.

It checks nothing, and gives no ellipse, interval or `in_domain`, so it is a floor and no rival.
"""

import sys
from typing import Any

import numpy as np
import orjson
import uvicorn

from spallcast.model.bundle import read_bundle
from spallcast.model.graph import one_step_graph

graph = one_step_graph(read_bundle(sys.argv[1]).graphs)
NAMES = "mean", "covariance", "chance_of_change", "novelty"


async def app(scope: dict, receive: Any, send: Any) -> None:
    body = b"{}"
    if scope["method"] == "POST":
        asked = orjson.loads((await receive())["body"])
        inputs = {"window": np.array([asked["window"]]), "step": np.array([asked["step"]])}
        outputs = dict(zip(NAMES, graph(inputs, *NAMES), strict=True))
        body = orjson.dumps(outputs, option=orjson.OPT_SERIALIZE_NUMPY)
    headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
    await send({"type": "http.response.start", "status": 200, "headers": headers})
    await send({"type": "http.response.body", "body": body})


quiet = {"access_log": False, "proxy_headers": False, "server_header": False}
uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[2]), ws="none", lifespan="off", **quiet)
