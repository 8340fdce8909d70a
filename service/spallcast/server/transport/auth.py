"""The optional API key."""

import base64
import binascii
import hmac

from .exchange import Refusal

_PAGES = ("/docs", "/openapi.json", "/static-offline-docs/", "/explorer/")
_OPEN = ("/health", "/v2/health/", "/metrics", *_PAGES)


def check_key(key: str, path: str, headers: dict[bytes, bytes]) -> None:
    is_open = path == "/" or path.startswith(_OPEN)
    if not is_open and not hmac.compare_digest(_offered(headers), key.encode()):
        raise Refusal(
            401,
            "This server needs its API key. Send the header 'Authorization: Bearer KEY'; "
            "spallcast's clients read it from SPALLCAST_API_KEY.",
            "Unauthorized",
        )


def _offered(headers: dict[bytes, bytes]) -> bytes:
    scheme, _, credentials = headers.get(b"authorization", b"").partition(b" ")
    if scheme.lower() == b"bearer":
        return credentials.strip()
    if scheme.lower() == b"basic":  # what UM-Bridge's Python client sends, from the URL
        try:
            return base64.b64decode(credentials).partition(b":")[2]
        except binascii.Error:
            return b""
    return headers.get(b"x-api-key", b"")
