"""The outermost ASGI application.

It checks the key, counts every request, and answers the POST operations itself: FastAPI's routing
and serialisation would cost several times the prediction. Everything else goes on to FastAPI.
"""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from threading import Event
from time import perf_counter

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ...cancel import Cancelled, abandoned, checkpoint
from ...cpus import usable_cpus
from ...errors import InputError
from ..protocols.problems import error_reply
from ..settings import Settings
from .auth import check_key
from .connection import Deliver, current
from .exchange import Job, Operation, Refusal, Reply, Request
from .metrics import Metrics
from .pooling import Finish, Pools
from .transfer import Buffers, overloaded, write

# Up to these sizes a request takes a few milliseconds at most, and stays on the event loop.
QUICK_BODY = 512 * 1024
QUICK_WORK = 1024
CLIENT_LEFT = 499  # nginx's status for it; only the metrics see it


def _is_quick(job: Job) -> bool:
    return job.work <= QUICK_WORK


class Gate:
    """Admits requests. Quick ones are answered on the event loop, and the others on threads."""

    def __init__(
        self, inner: ASGIApp, operations: list[Operation], settings: Settings, metrics: Metrics
    ) -> None:
        self._inner, self._settings, self._metrics = inner, settings, metrics
        self._operations = {operation.path: operation for operation in operations}
        self._buffers, self._pools, self._pending = Buffers(settings), Pools(), 0
        self._largest_quick_body = min(QUICK_BODY, settings.max_body)
        # At least two, so that one long rollout does not hold up every batch.
        self._threads = ThreadPoolExecutor(max(2, usable_cpus() // settings.workers))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._inner(scope, receive, send)
            return
        prefix = self._settings.root_path
        if prefix and f"{scope['path']}/".startswith(f"{prefix}/"):
            scope["path"] = scope["path"].removeprefix(prefix) or "/"
        started = perf_counter()
        path, headers, caller = scope["path"], dict(scope["headers"]), scope["client"]
        operation = self._operations.get(path)
        status, quick_body = 500, None
        try:
            if self._settings.api_key:
                check_key(self._settings.api_key, path, headers)
            if operation is None:
                status = await self._pass_on(scope, receive, send)
            elif scope["method"] == "POST":
                status, quick_body = await self._answer(operation, headers, caller, receive, send)
            else:
                refusal = error_reply(path, Refusal(405, f"{path} takes POST, with a JSON body."))
                allow = (*refusal.headers, (b"allow", b"POST"))
                status = await self._send(send, refusal._replace(headers=allow))
        except (Refusal, InputError) as error:
            status = await self._send(send, error_reply(path, error))
        except (Cancelled, TimeoutError):
            status = CLIENT_LEFT
        finally:
            route = path if operation else getattr(scope.get("route"), "path", "other")
            self._metrics.record(route, status, perf_counter() - started)
            connection = current.get()
            if connection and operation and quick_body:
                connection.answered(quick_body, partial(self._again, operation, headers, caller))
            elif connection:
                connection.answered()

    def _again(
        self,
        operation: Operation,
        headers: dict[bytes, bytes],
        caller: object,
        body: bytes,
        deliver: Deliver,
    ) -> None:
        """Answers a request that repeats an admitted head, for the connection's shortcut.

        Whatever fails here is handed back, and fails again the usual way, which words the error.
        """
        started, job = perf_counter(), None

        def on_turn(finish: Finish) -> None:
            try:
                reply = finish()
            except Exception:
                deliver(None)
            else:
                deliver(reply)
                self._metrics.record(operation.path, reply.status, perf_counter() - started)

        with suppress(Exception):
            job = self._prepared_if_small(operation, Request(body, headers))
        if job and _is_quick(job):
            self._pools.submit(job, caller, on_turn)
        else:
            deliver(None)

    def _prepared_if_small(self, operation: Operation, request: Request) -> Job | None:
        """The request's job; or None if reading its body would hold up the event loop."""
        if len(request.body) > self._largest_quick_body or b"content-encoding" in request.headers:
            return None
        return operation.prepare(request)

    async def _pass_on(self, scope: Scope, receive: Receive, send: Send) -> int:
        """Lets FastAPI answer, and returns the status that it sent."""
        status = 500

        async def watched(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        await self._inner(scope, receive, watched)
        return status

    async def _send(self, send: Send, reply: Reply) -> int:
        await write(send, reply, self._settings.transfer_timeout)
        return reply.status

    async def _answer(
        self,
        operation: Operation,
        headers: dict[bytes, bytes],
        caller: object,
        receive: Receive,
        send: Send,
    ) -> tuple[int, bytes | None]:
        """Answers a POST, and returns its status. A quick one's body is returned too."""
        request = Request(await self._buffers.read(receive, headers), headers)
        job = self._prepared_if_small(operation, request)
        if job and _is_quick(job):
            return await self._send(send, await self._pools.run(job, caller)), request.body

        def run() -> Reply:
            return (job or operation.prepare(self._buffers.inflate(request))).run()

        with self._queued(len(request.body)):
            return await self._send(send, await self._on_a_thread(run, receive)), None

    @contextmanager
    def _queued(self, size: int) -> Iterator[None]:
        """Counts a slow request and its bytes while it waits and runs, or refuses it."""
        if self._pending >= self._settings.max_pending:
            raise overloaded()
        self._buffers.hold(size)
        self._pending += 1
        try:
            yield
        finally:
            self._pending -= 1
            self._buffers.release(size)

    async def _on_a_thread(self, run: Callable[[], Reply], receive: Receive) -> Reply:
        """Run on a thread, and stop it at its next checkpoint if the client leaves."""
        left = Event()

        def watched() -> Reply:
            abandoned.set(left)
            checkpoint()
            return run()

        # Once the body is read, the only message still to come is the disconnect.
        departure = asyncio.ensure_future(receive())
        departure.add_done_callback(lambda _: left.set())
        try:
            return await asyncio.get_running_loop().run_in_executor(self._threads, watched)
        finally:
            departure.cancel()
