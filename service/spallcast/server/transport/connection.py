"""A connection that answers a caller's repeated quick requests without ASGI.

A solver sends the same head again and again, with another body. Parsing it, starting a task and
writing the answer in two parts cost more than the prediction. So once the gate has answered such a
request, the next ones with that very head go straight to its operation. All others go to uvicorn.

A connection is in one of three states:

    state      what arrives               leaves it
    ORDINARY   goes to uvicorn            for READY, once the gate answers a lone, quick request
    READY      is compared with the head  for ANSWERING if it matches, and else for ORDINARY
    ANSWERING  waits a turn of the loop   for READY with the reply, or for ORDINARY on an error
"""

import asyncio
import re
from collections.abc import Callable
from contextvars import ContextVar
from email.utils import formatdate
from time import monotonic
from typing import Any, NamedTuple

from .exchange import Reply
from .upgrades import WithoutUpgrades

Deliver = Callable[[Reply | None], None]  # None leaves the request to uvicorn
Answer = Callable[[bytes, Deliver], None]  # to a body, within this turn of the loop
LASTS = 0.5  # seconds. Then uvicorn sees a request again, and knows that the connection is in use.
_END_OF_HEAD = b"\r\n\r\n"
_LENGTH = re.compile(rb"(?i)(?<=\r\ncontent-length: )\d+")

current: ContextVar["Connection | None"] = ContextVar("connection", default=None)


class Shortcut(NamedTuple):
    """How to answer requests that repeat one head."""

    head: bytes  # of the request, with %d for its body's length
    answer: Answer
    response_start: bytes  # the status line and the date
    expires: float

    @classmethod
    def after(cls, request: bytes, body: bytes, answer: Answer) -> "Shortcut | None":
        """The shortcut for a request that was answered, if its bytes are just a head and `body`."""
        head, _, after_head = request.partition(_END_OF_HEAD)
        template, lengths = _LENGTH.subn(b"%d", head.replace(b"%", b"%%"))
        if after_head != body or lengths != 1:
            return None
        response_start = b"HTTP/1.1 200 OK\r\ndate: %b" % formatdate(usegmt=True).encode()
        return cls(template, answer, response_start, monotonic() + LASTS)

    def body_in(self, data: bytes) -> bytes | None:
        """The body, if `data` is exactly one request with this head, and has come in time."""
        head, _, body = data.partition(_END_OF_HEAD)
        if head == self.head % len(body) and monotonic() < self.expires:
            return body
        return None

    def response(self, reply: Reply) -> bytes:
        head, content = self.response_start, b"".join(reply.parts)
        for header in reply.headers:
            head += b"\r\n%b: %b" % header
        return b"%b\r\ncontent-length: %d\r\n\r\n%b" % (head, len(content), content)


class Connection(WithoutUpgrades):
    """uvicorn's HTTP connection, with a shortcut. It overrides none of uvicorn's internals."""

    _shortcut: Shortcut | None = None  # None in the state ORDINARY
    _answering: bytes | None = None  # the request's bytes, in the state ANSWERING
    _unanswered = 0  # requests that uvicorn has begun to read, and the gate has yet to answer
    _lone_request = b""  # what uvicorn was last given, if it had nothing unanswered then

    def connection_made(self, transport: Any) -> None:
        self._socket: asyncio.Transport = transport
        self._call_soon = asyncio.get_running_loop().call_soon
        super().connection_made(transport)

    def on_message_begin(self) -> None:
        self._unanswered += 1
        super().on_message_begin()

    def take_declined(self) -> bytes | None:
        if head := super().take_declined():
            self._unanswered -= 1  # that request will begin again
        return head

    def data_received(self, data: bytes) -> None:
        if self._answering:
            self._call_soon(self.data_received, data)  # the reply is due first
            return
        # Only uvicorn makes a slow reader wait, so a backlog of replies ends the shortcut.
        if self._shortcut and not self._socket.get_write_buffer_size():
            body = self._shortcut.body_in(data)
            if body:
                self._answering = data
                self._shortcut.answer(body, self._deliver)
                return
        self._hand_to_uvicorn(data)

    def _hand_to_uvicorn(self, data: bytes) -> None:
        """Enters the state ORDINARY."""
        if self._socket.is_closing():
            return
        self._shortcut = None
        self._lone_request = b"" if self._unanswered else data
        token = current.set(self)  # the request's task inherits it
        try:
            super().data_received(data)
        finally:
            current.reset(token)

    def answered(self, body: bytes = b"", again: Answer | None = None) -> None:
        """The gate calls this after every request, and says how to answer a quick one `again`."""
        self._unanswered -= 1
        if again and not self._unanswered:
            self._shortcut = Shortcut.after(self._lone_request, body, again)
        self._lone_request = b""

    def _deliver(self, reply: Reply | None) -> None:
        """Leaves the state ANSWERING."""
        request = self._answering
        self._answering = None
        if reply and self._shortcut and not self._socket.is_closing():
            self._socket.write(self._shortcut.response(reply))
        elif request:
            self._hand_to_uvicorn(request)
