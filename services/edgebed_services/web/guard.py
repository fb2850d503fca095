"""Stands before every route that changes state: the token, the cross-site rule and the limit on bodies."""

import hmac
import os
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from edgebed.protocol.messages import TOKEN_VARIABLE
from edgebed.units import format_bytes
from edgebed_services.web.refusal import Refusal

MAX_BODY_BYTES = 2**20
LARGER_BODIES = {
    "/placement": 16 * 2**20,
    "/tape": 64 * 2**20,
    "/run/warmup": 16 * 2**20,
    "/run": 256 * 2**20,
    "/setup": 256 * 2**20,
}


class Guard:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._token = os.environ.get(TOKEN_VARIABLE, "")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] in ("GET", "HEAD", "OPTIONS"):
            await self._app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        try:
            self._require_same_site(headers)
            self._require_token(headers)
            body = await _read_body(receive, headers, LARGER_BODIES.get(scope["path"], MAX_BODY_BYTES))
        except Refusal as refusal:
            await refusal.send(send)
            return
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        # `curl -d` labels its JSON as a form. Browsers, for which the label matters, were dealt with above.
        others = [(name, value) for name, value in scope["headers"] if name != b"content-type"]
        await self._app({**scope, "headers": [*others, (b"content-type", b"application/json")]}, receive_again, send)

    def _require_token(self, headers: Headers) -> None:
        scheme, _, token = headers.get("authorization", "").partition(" ")
        is_right = hmac.compare_digest(token.strip().encode("latin-1"), self._token.encode())
        if self._token and not (scheme.lower() == "bearer" and is_right):
            raise Refusal(401, f"send Authorization: Bearer with {TOKEN_VARIABLE}", {"www-authenticate": "Bearer"})

    def _require_same_site(self, headers: Headers) -> None:
        origin, host = headers.get("origin"), headers.get("host", "")
        is_own = origin is None or origin.partition("://")[2] == host
        if not is_own or headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
            raise Refusal(403, "a page from another site may not change this testbed")
        if origin is not None and not self._token and not _cannot_be_rebound(host):
            raise Refusal(403, f"a page served as {host} may change this testbed only with {TOKEN_VARIABLE}")


def _cannot_be_rebound(host: str) -> bool:
    """Any site can point its own name at this machine, and would then pass as the same origin."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or bool(ip_address(name))
    except ValueError:
        return False


async def _read_body(receive: Receive, headers: Headers, limit: int) -> bytes:
    too_large = Refusal(413, f"the body is larger than the limit of {format_bytes(limit)}", {"connection": "close"})
    if int(headers.get("content-length", 0)) > limit:
        raise too_large
    body = bytearray()
    while True:
        message = await receive()
        if message["type"] != "http.request":
            raise Refusal(400, "the body was cut short")
        body += message.get("body", b"")
        if len(body) > limit:
            raise too_large
        if not message.get("more_body"):
            return bytes(body)
