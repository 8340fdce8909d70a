"""A connection that answers a caller's repeated quick requests without ASGI.

A solver sends the same head again and again, with another body. Parsing it, starting a task and
writing the answer in two parts cost more than the prediction. So once the gate has answered such a
request, the next ones with that very head go straight to its operation. All others go to uvicorn.
"""

import asyncio
import re
from collections.abc import Callable
from contextvars import ContextVar
from email.utils import formatdate
from time import monotonic
from typing import Any, NamedTuple

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from .exchange import Reply
from .waking import Waker

Deliver = Callable[[Reply | None], None]  # None leaves the request to uvicorn
Answer = Callable[[bytes, Deliver], None]  # to a body, within this turn of the loop
LASTS = 0.5  # seconds. Then uvicorn sees a request again, and knows that the connection is in use.
_END_OF_HEAD = b"\r\n\r\n"
_LENGTH = re.compile(rb"(?i)(?<=\r\ncontent-length: )\d+")

current: ContextVar["Connection | None"] = ContextVar("connection", default=None)


class Shortcut(NamedTuple):
    head: bytes  # of the request, with %d for its body's length
    answer: Answer
    opening: bytes  # of the response
    until: float


class Connection(HttpToolsProtocol):
    """It overrides only what `asyncio.Protocol` and httptools document."""

    _unanswered = 0  # requests that uvicorn has begun to read
    _arrival = b""  # what came last, if nothing was unanswered then
    _shortcut: Shortcut | None = None
    _taken = b""  # the request that the shortcut is answering

    def connection_made(self, transport: Any) -> None:
        self._socket: asyncio.Transport = transport
        self._soon = asyncio.get_running_loop().call_soon
        self._waker = Waker()
        super().connection_made(transport)

    def on_message_begin(self) -> None:
        self._unanswered += 1
        super().on_message_begin()

    def data_received(self, data: bytes) -> None:
        if self._taken:
            self._soon(self.data_received, data)  # the answer is due first
        elif self._shortcut and (body := self._body_for(self._shortcut, data)):
            self._taken = data
            self._shortcut.answer(body, self._deliver)
        else:
            self._hand_on(data)

    def _body_for(self, shortcut: Shortcut, data: bytes) -> bytes | None:
        head, _, body = data.partition(_END_OF_HEAD)
        fits = head == shortcut.head % len(body) and monotonic() < shortcut.until
        behind = self._socket.get_write_buffer_size()  # only uvicorn makes a slow reader wait
        return body if fits and not behind else None

    def _hand_on(self, data: bytes) -> None:
        if self._socket.is_closing():
            return
        self._shortcut, self._arrival = None, b"" if self._unanswered else data
        token = current.set(self)  # the request's task inherits it
        try:
            super().data_received(data)
        finally:
            current.reset(token)

    def answered(self, body: bytes = b"", again: Answer | None = None) -> None:
        """The gate calls this after every request, and says how to answer a quick one `again`."""
        self._unanswered -= 1
        (head, _, rest), self._arrival = self._arrival.partition(_END_OF_HEAD), b""
        if again and not self._unanswered and rest == body:
            template, lengths = _LENGTH.subn(b"%d", head.replace(b"%", b"%%"))
            opening = b"HTTP/1.1 200 OK\r\ndate: %b" % formatdate(usegmt=True).encode()
            if lengths == 1:
                self._shortcut = Shortcut(template, again, opening, monotonic() + LASTS)

    def _deliver(self, reply: Reply | None) -> None:
        request, self._taken = self._taken, b""
        if not (reply and self._shortcut) or self._socket.is_closing():
            self._hand_on(request)
            return
        content, head = b"".join(reply.parts), self._shortcut.opening
        for header in reply.headers:
            head += b"\r\n%b: %b" % header
        self._socket.write(b"%b\r\ncontent-length: %d\r\n\r\n%b" % (head, len(content), content))
        self._waker.stay_awake()
