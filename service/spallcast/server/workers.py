"""Keeps several processes running, and stops them together."""

import multiprocessing
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

from ..errors import ServerError

Work = Callable[[socket.socket], None]
PAUSE = 0.2  # seconds between looks for a signal


def supervise(work: Work, listener: socket.socket, count: int) -> None:
    """Until SIGTERM or SIGINT. A worker that is killed, or ends cleanly, is replaced."""
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    workers = [_started(work, listener) for _ in range(count)]
    try:
        while not stopping.is_set():
            wait([worker.sentinel for worker in workers], PAUSE)
            for place, worker in enumerate(workers):
                if (code := worker.exitcode) is None or stopping.is_set():
                    continue
                if code > 0:  # it would fail again, as when its bundle has gone
                    raise ServerError(f"A worker failed with status {code}. Its error is above.")
                print(f"Worker {worker.pid} has ended; starting another.", file=sys.stderr)
                workers[place] = _started(work, listener)
    finally:
        listener.close()  # while the workers drain, our copy would take calls and hang them
        for worker in workers:
            worker.terminate()
        for worker in workers:
            worker.join()


def _started(work: Work, listener: socket.socket) -> BaseProcess:
    worker = multiprocessing.get_context("spawn").Process(target=_work, args=(work, listener))
    worker.start()
    return worker


def _work(work: Work, listener: socket.socket) -> None:
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    with suppress(KeyboardInterrupt):  # a terminal sends it to every process
        work(listener)


def _stop_with_parent() -> None:
    """Workers of a killed supervisor would otherwise hold the port for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
