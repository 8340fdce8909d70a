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
from .exchange import Operation, Refusal, Reply, Request
from .metrics import Metrics
from .pooling import Finish, Pools
from .transfer import Buffers, overloaded, write

# Up to these sizes a request takes a few milliseconds at most, and stays on the event loop.
QUICK_BODY = 512 * 1024
QUICK_WORK = 1024
CLIENT_LEFT = 499  # nginx's status for it; only the metrics see it


class Gate:
    def __init__(
        self, inner: ASGIApp, operations: list[Operation], settings: Settings, metrics: Metrics
    ) -> None:
        self._inner, self._settings, self._metrics = inner, settings, metrics
        self._operations = {operation.path: operation for operation in operations}
        self._buffers, self._pools, self._pending = Buffers(settings), Pools(), 0
        self._largest_quick = min(QUICK_BODY, settings.max_body)
        # At least two, so that one long rollout does not hold up every batch.
        self._threads = ThreadPoolExecutor(max(2, usable_cpus() // settings.workers))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._inner(scope, receive, send)
            return
        if (prefix := self._settings.root_path) and f"{scope['path']}/".startswith(f"{prefix}/"):
            scope["path"] = scope["path"].removeprefix(prefix) or "/"
        started, path, headers = perf_counter(), scope["path"], dict(scope["headers"])
        operation, caller, status, quick = self._operations.get(path), scope["client"], 500, None
        try:
            if self._settings.api_key:
                check_key(self._settings.api_key, path, headers)
            if operation is None:
                status = await self._pass_on(scope, receive, send)
            elif scope["method"] == "POST":
                status, quick = await self._answer(operation, headers, caller, receive, send)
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
            if (connection := current.get()) and operation and quick:
                connection.answered(quick, partial(self._again, operation, headers, caller))
            elif connection:
                connection.answered()

    def _again(
        self,
        operation: Operation,
        headers: dict[bytes, bytes],
        caller: object,
        body: bytes,
        send: Deliver,
    ) -> None:
        """For a head that has been admitted. Whatever fails here fails again the usual way."""
        started, job = perf_counter(), None

        def deliver(finish: Finish) -> None:
            try:
                reply = finish()
            except Exception:
                send(None)
            else:
                send(reply)
                self._metrics.record(operation.path, reply.status, perf_counter() - started)

        if len(body) <= self._largest_quick:
            with suppress(Exception):
                job = operation.prepare(Request(body, headers))
        if job and job.work <= QUICK_WORK:
            self._pools.submit(job, caller, deliver)
        else:
            send(None)

    async def _pass_on(self, scope: Scope, receive: Receive, send: Send) -> int:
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
        """The status; and the body, if it was answered on the event loop."""
        request = Request(await self._buffers.read(receive, headers), headers)
        if len(request.body) <= QUICK_BODY and b"content-encoding" not in headers:
            job = operation.prepare(request)
            if job.work <= QUICK_WORK:
                return await self._send(send, await self._pools.run(job, caller)), request.body
            run = job.run
        else:

            def run() -> Reply:
                return operation.prepare(self._buffers.inflate(request)).run()

        with self._queued(len(request.body)):
            return await self._send(send, await self._on_a_thread(run, receive)), None

    @contextmanager
    def _queued(self, size: int) -> Iterator[None]:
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
