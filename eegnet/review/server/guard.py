"""The server holds patients' EEG, so it answers nobody but the page that it was started for."""

import re
import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 2**19

# Any port, since a tunnel's may be another. It is the name that gives a foreign site away.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)
_SECURITY_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """ASGI middleware that refuses every request but those of the server's own page.

    The token is in each address, since a cookie would go to every other port of the machine too.
    """

    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app, self._token = app, token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass a request on to the app or refuse it, and add security headers to the response."""

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_SECURITY_HEADERS)
            await send(message)

        refusal = self._refusal(Request(scope))
        app = PlainTextResponse(*refusal) if refusal else self._app
        await app(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> tuple[str, int] | None:
        """Return the message and HTTP status with which to refuse a request, or None to allow it.

        The host, the origin, the token and the body's length are checked.
        """
        headers = request.headers
        hosts = headers.getlist("host")
        if len(hosts) != 1 or not _LOOPBACK.fullmatch(hosts[0]):
            return "This server answers only as 127.0.0.1 or localhost. Use an SSH tunnel.", 403
        if any(origin != f"http://{hosts[0]}" for origin in headers.getlist("origin")):
            return "This server answers only its own page.", 403
        if not secrets.compare_digest(request.query_params.get("token", "").encode(), self._token):
            return "The token is missing or old. Open the address that eegnet review printed.", 403
        length = headers.get("content-length", "0")
        if "transfer-encoding" in headers or not re.fullmatch(r"[0-9]{1,20}", length):
            return "The request must state its length.", 411
        if int(length) > MAX_BODY_BYTES:
            return f"The request is larger than the {MAX_BODY_BYTES >> 10} kB allowed.", 413
        return None
