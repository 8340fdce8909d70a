"""Declines an offer to change the protocol, such as `Upgrade: h2c`, and keeps the request's body.

httptools takes whatever follows the head of such a request for the new protocol. So the head is
parsed again without the offer, which HTTP lets a server ignore (RFC 9110, section 7.8).
"""

from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


class WithoutUpgrades(HttpToolsProtocol):
    """uvicorn's connection with its parser wrapped. It reads uvicorn's `url` and `headers`."""

    _declined: bytes | None = None  # a head that is to be parsed again

    def connection_made(self, transport: Any) -> None:
        self.parser = _Parser(self.parser, self)  # type: ignore[assignment]
        super().connection_made(transport)

    def on_headers_complete(self) -> None:
        if not self.parser.should_upgrade() or self.parser.get_method() == b"CONNECT":
            super().on_headers_complete()
            return
        version = self.parser.get_http_version().encode()
        lines = [b"%b %b HTTP/%b" % (self.parser.get_method(), self.url, version)]
        lines += [b"%b: %b" % header for header in self.headers if header[0] != b"upgrade"]
        self._declined = b"\r\n".join(lines) + b"\r\n\r\n"

    def on_message_complete(self) -> None:
        if not self._declined:
            super().on_message_complete()

    def take_declined(self) -> bytes | None:
        head, self._declined = self._declined, None
        return head


class _Parser:
    """An httptools parser that starts afresh on the head of a declined offer."""

    def __init__(self, parser: httptools.HttpRequestParser, connection: WithoutUpgrades) -> None:
        self._parser, self._connection = parser, connection

    def __getattr__(self, name: str) -> Any:
        return getattr(self._parser, name)

    def feed_data(self, data: bytes) -> None:
        while True:
            try:
                return self._parser.feed_data(data)
            except httptools.HttpParserUpgrade as offer:
                if not (head := self._connection.take_declined()):
                    raise
                data = head + data[offer.args[0] :]
                self._parser = httptools.HttpRequestParser(self._connection)
