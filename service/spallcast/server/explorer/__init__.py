"""The explorer: a page of static files that calls the public routes."""

import base64
import hashlib
from importlib.resources import files

from fastapi import APIRouter, HTTPException, Response

PREFIX = "/explorer/"
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}


def _headers(page: bytes) -> dict[str, str]:
    """They allow the page's one inline script, and no other."""
    script = page.partition(b"<script>")[2].partition(b"</script>")[0]
    allowed = f"'self' 'sha256-{base64.b64encode(hashlib.sha256(script).digest()).decode()}'"
    policy = f"default-src 'self'; script-src {allowed}; img-src data:; frame-ancestors 'none'"
    return {
        "content-security-policy": policy,
        "x-content-type-options": "nosniff",
        "cache-control": "no-cache",
    }


def router() -> APIRouter:
    routes = APIRouter(include_in_schema=False)
    pages = {
        file.name: (file.read_bytes(), _TYPES[ending])
        for file in files(__name__).iterdir()
        if (ending := file.name.rpartition(".")[2]) in _TYPES
    }
    headers = _headers(pages["index.html"][0])

    @routes.get("/")
    async def index() -> Response:
        return await part("index.html")

    @routes.get(PREFIX + "{name}")
    async def part(name: str) -> Response:
        if name not in pages:
            raise HTTPException(404)
        content, kind = pages[name]
        return Response(content, headers=headers, media_type=kind)

    return routes
