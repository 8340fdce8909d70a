"""The explorer: a page of static files that calls the public routes."""

from importlib.resources import files

from fastapi import APIRouter, HTTPException, Response

PREFIX = "/explorer/"
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_HEADERS = {
    "content-security-policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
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

    @routes.get("/")
    async def index() -> Response:
        return await part("index.html")

    @routes.get(PREFIX + "{name}")
    async def part(name: str) -> Response:
        if name not in pages:
            raise HTTPException(404)
        content, kind = pages[name]
        return Response(content, headers=_HEADERS, media_type=kind)

    return routes
