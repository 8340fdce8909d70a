"""Sends a response's head and its body in one write.

uvicorn writes them apart. A client on another core then wakes for the head, sleeps, and wakes again
for the body, which costs more than a prediction does.
"""

import asyncio
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

OPENING = b"HTTP/1.1 200"


class Connection(HttpToolsProtocol):
    """It overrides only a method of `asyncio.Protocol`."""

    def connection_made(self, transport: Any) -> None:
        joining: Any = _Joining(transport)
        super().connection_made(joining)


class _Joining:
    """A transport that holds a head back until the next write, or the end of the loop's turn."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport, self._head = transport, b""
        self._soon = asyncio.get_running_loop().call_soon
        self.is_closing = transport.is_closing  # asked at every request

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        if self._head:
            data, self._head = self._head + data, b""
        elif data.startswith(OPENING):
            self._head = data
            self._soon(self._flush)
            return
        self._transport.write(data)

    def close(self) -> None:
        self._flush()
        self._transport.close()

    def _flush(self) -> None:
        if self._head and not self.is_closing():
            self.write(b"")
