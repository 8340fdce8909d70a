"""The optional API key."""

import base64
import binascii
import hmac
from collections.abc import Iterator
from contextlib import suppress

from .exchange import Refusal

_PAGES = ("/docs", "/openapi.json", "/static-offline-docs/", "/explorer/")
_OPEN = ("/health", "/v2/health/", "/metrics", *_PAGES)


def check_key(key: str, path: str, headers: dict[bytes, bytes]) -> None:
    """Refuses a request that lacks the key, unless its path is open to all."""
    if path == "/" or path.startswith(_OPEN):
        return
    if not any(hmac.compare_digest(offered, key.encode()) for offered in _offered_keys(headers)):
        raise Refusal(
            401,
            "This server needs its API key. Send 'Authorization: Bearer KEY' or 'X-API-Key: KEY'; "
            "spallcast's clients read it from SPALLCAST_API_KEY.",
            "Unauthorized",
        )


def _offered_keys(headers: dict[bytes, bytes]) -> Iterator[bytes]:
    """The keys in both headers. Either will do, as a proxy may use Authorization for its login."""
    yield headers.get(b"x-api-key", b"")
    scheme, _, credentials = headers.get(b"authorization", b"").partition(b" ")
    if scheme.lower() == b"bearer":
        yield credentials.strip()
    elif scheme.lower() == b"basic":  # what UM-Bridge's Python client sends, from the URL
        with suppress(binascii.Error):
            yield base64.b64decode(credentials).partition(b":")[2]
