"""The optional API key."""

import base64
import binascii
import hmac

from .exchange import Refusal

_OPEN = ("/health", "/v2/health/", "/metrics", "/docs", "/openapi.json", "/static-offline-docs/")


def check_key(key: str, path: str, headers: dict[bytes, bytes]) -> None:
    if not path.startswith(_OPEN) and not hmac.compare_digest(_offered(headers), key.encode()):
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
    if scheme.lower() == b"basic":  # all that UM-Bridge's clients can send, through the URL
        try:
            return base64.b64decode(credentials).partition(b":")[2]
        except binascii.Error:
            return b""
    return headers.get(b"x-api-key", b"")
