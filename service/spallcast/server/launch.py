"""`spallcast serve`: binds the port and runs the workers."""

import os
import signal
import socket
import sys
import tempfile
from functools import partial

import uvicorn
from threadpoolctl import threadpool_limits

from ..errors import ServerError
from ..model.bundle import Bundle
from .app import create_app
from .service import Service, read_bundles
from .settings import Settings
from .transport.connection import Connection
from .workers import Heartbeat, supervise

BACKLOG = 4096  # every rank of a job may connect at once


def serve(settings: Settings) -> None:
    bundles = read_bundles(settings.bundles)
    service = Service(settings, bundles)  # a bad bundle stops us here, before any worker starts
    listener = _listen(settings)
    host, port = listener.getsockname()[:2]
    address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    print(
        f"Serving {', '.join(service.models)}, and a page to explore them, on {address}",
        file=sys.stderr,
        flush=True,
    )
    if settings.workers == 1:
        _answer(service, listener, lambda: None)
        return
    # Memory is writable even where the root file system is not.
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="spallcast-", dir=memory) as shared:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = shared
        supervise(partial(_work, settings, bundles), listener, settings)


def _work(
    settings: Settings, bundles: list[Bundle], listener: socket.socket, heartbeat: Heartbeat
) -> None:
    _answer(Service(settings, bundles), listener, heartbeat)


def _answer(service: Service, listener: socket.socket, heartbeat: Heartbeat) -> None:
    async def on_the_loop() -> None:
        heartbeat()

    threadpool_limits(1)  # BLAS sizes its pool by the machine, not by the cgroup
    sys.setswitchinterval(0.0005)  # a rollout's thread soon yields to a single prediction
    config = uvicorn.Config(
        create_app(service),
        http=Connection,
        backlog=BACKLOG,
        ws="none",
        callback_notify=on_the_loop,
        timeout_notify=0,  # so at each of uvicorn's one-second ticks
        lifespan="off",
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=service.settings.keep_alive,
        timeout_graceful_shutdown=service.settings.shutdown_timeout,
    )
    # uvicorn raises the signal again once it has drained; a clean stop should exit with 0.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    uvicorn.Server(config).run([listener])


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server(
            (settings.host, settings.port), family=family, backlog=BACKLOG
        )
    except OSError as error:
        raise ServerError(
            f"Cannot listen on {settings.host}, port {settings.port}: {error.strerror}. "
            "Choose another --port or --host."
        ) from None
    # Connections inherit this. Without it, a response written in two parts can wait 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
