"""`spallcast serve`: binds the port and runs the workers."""

import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading

import uvicorn
from threadpoolctl import threadpool_limits
from uvicorn.supervisors import Multiprocess

from ..errors import ServerError
from .app import create_app
from .service import Service
from .settings import Settings
from .transport.gate import Gate

_HANDOVER = "SPALLCAST_WORKER_SETTINGS"
BACKLOG = 4096  # every rank of a job may connect at once


def serve(settings: Settings) -> None:
    service = Service(settings)  # a bad bundle stops us here, before any worker starts
    listener = _listen(settings)
    host, port = listener.getsockname()[:2]
    address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    print(
        f"Serving {', '.join(service.models)}, and a page to explore them, on {address}",
        file=sys.stderr,
        flush=True,
    )
    config = uvicorn.Config(
        (lambda: _tuned_app(service)) if settings.workers == 1 else f"{__name__}:worker_app",
        factory=True,
        workers=settings.workers,
        backlog=BACKLOG,
        ws="none",
        lifespan="off",
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=settings.keep_alive,
        timeout_graceful_shutdown=settings.shutdown_timeout,
        timeout_worker_healthcheck=60,  # parsing the largest body holds the interpreter a while
    )
    if settings.workers == 1:
        # uvicorn raises the signal again once it has drained; a clean stop should exit with 0.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        uvicorn.Server(config).run([listener])
        return
    # Memory is writable even where the root file system is not.
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="spallcast-", dir=memory) as shared:
        os.environ.update(
            {"PROMETHEUS_MULTIPROC_DIR": shared, _HANDOVER: settings.model_dump_json()}
        )
        _Supervisor(config, sockets=[listener]).run()


class _Supervisor(Multiprocess):
    def terminate_all(self) -> None:
        """While the workers drain, our copy of the listener would take calls and hang them."""
        for listener in self.sockets:
            listener.close()
        super().terminate_all()


def worker_app() -> Gate:
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    return _tuned_app(Service(Settings.model_validate_json(os.environ[_HANDOVER])))


def _stop_with_parent() -> None:
    """Workers of a killed supervisor would otherwise hold the port for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)


def _tuned_app(service: Service) -> Gate:
    threadpool_limits(1)  # BLAS sizes its pool by the machine, not by the cgroup
    sys.setswitchinterval(0.0005)  # a rollout's thread soon yields to a single prediction
    return create_app(service)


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
