"""The one door. Every request and socket needs the key, our own host name, and no other origin."""

import secrets
from collections.abc import Sequence
from http import HTTPStatus

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_UPLOAD = 512 * 2**20  # bytes at a time
_HEADERS = {
    # Vue compiles its templates in the page, which needs the two unsafe sources. Nothing may come from elsewhere.
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_NEEDS_KEY = "Open the whole address that Modestir printed, with its key. It is new at each start."


class Gate:
    """The key comes in the address once, and from then on in a cookie that no script and no other site can use."""

    def __init__(self, inner: ASGIApp, names: Sequence[str], port: int) -> None:
        self.key = secrets.token_urlsafe(24)
        self._inner = inner
        self._hosts = {name if port == 80 else f"{name}:{port}" for name in names}
        self._cookie = f"modestir-{port}"  # a browser shares cookies between ports

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._inner(scope, receive, send)
            return
        connection = HTTPConnection(scope)
        if refused := self._refusal(connection):
            if scope["type"] == "websocket":
                await send({"type": "websocket.close"})  # before it is accepted, that is a 403
            else:
                await PlainTextResponse(refused[1], refused[0])(scope, receive, send)
            return

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers.setdefault("Cache-Control", "no-store")
                if "key" in connection.query_params:
                    headers.append("Set-Cookie", f"{self._cookie}={self.key}; Path=/; HttpOnly; SameSite=Strict")
            await send(message)

        await self._inner(scope, receive, send_guarded)

    def _refusal(self, connection: HTTPConnection) -> tuple[HTTPStatus, str] | None:
        headers = connection.headers
        host = headers.get("host", "").lower()
        if host not in self._hosts or headers.get("origin", f"http://{host}").lower() != f"http://{host}":
            return HTTPStatus.FORBIDDEN, "Modestir answers only at the address that it printed."
        offered = connection.query_params.get("key", connection.cookies.get(self._cookie, ""))
        if not secrets.compare_digest(offered.encode(errors="replace"), self.key.encode()):
            return HTTPStatus.FORBIDDEN, _NEEDS_KEY
        if "transfer-encoding" in headers:
            return HTTPStatus.LENGTH_REQUIRED, "An upload must state its length."
        if int(headers.get("content-length", 0)) > MAX_UPLOAD:
            return HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"An upload has at most {MAX_UPLOAD >> 20} MiB."
        return None
