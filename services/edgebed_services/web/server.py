"""Runs a service on uvicorn, with two short cuts that docs/performance.md measures."""

import asyncio
from collections.abc import Callable
from typing import Any, cast

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from edgebed_services.web.client import SERVER_KEEP_ALIVE_S

_LONGEST_HELD_BYTES = 1024

AnswerAtOnce = Callable[[bytes, dict[bytes, bytes]], tuple[bytes, list[bytes]] | None]
"""From a GET's URL and headers to the lines of a 200's headers and its body, if they are at hand."""


def serve(app: ASGIApp, host: str, port: int) -> None:
    uvicorn.run(
        app,
        host=host,
        port=port,
        loop="uvloop",
        http=_Protocol,
        ws="none",
        interface="asgi3",
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=SERVER_KEEP_ALIVE_S,
        timeout_graceful_shutdown=1,
    )


class _Protocol(HttpToolsProtocol):
    """Lets the application answer a plain GET straight from the parser, without the task that ASGI needs."""

    _is_answered = False

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._answer_at_once: AnswerAtOnce | None = getattr(self.config.app, "answer_at_once", None)
        super().connection_made(cast(asyncio.Transport, _CorkedTransport(transport)))

    def on_headers_complete(self) -> None:
        parser, answer = self.parser, None
        is_idle = (self.cycle is None or self.cycle.response_complete) and not self.flow.write_paused
        is_plain = parser.get_method() == b"GET" and parser.should_keep_alive() and parser.get_http_version() == "1.1"
        if self._answer_at_once is not None and is_idle and is_plain and not self.transport.is_closing():
            answer = self._answer_at_once(self.url, dict(self.headers))
        self._is_answered = answer is not None
        if answer is None:
            super().on_headers_complete()
            return
        date = b"".join([b"%s: %s\r\n" % header for header in self.server_state.default_headers])
        self.transport.writelines((b"HTTP/1.1 200 OK\r\n" + date + answer[0] + b"\r\n", *answer[1]))
        self.on_response_complete()

    def on_body(self, body: bytes) -> None:
        if not self._is_answered:
            super().on_body(body)

    def on_message_complete(self) -> None:
        if not self._is_answered:
            super().on_message_complete()


class _CorkedTransport:
    """Holds a short write back until the next write or the loop's next turn, so a head leaves with its body."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._held = b""
        self._call_soon = asyncio.get_running_loop().call_soon
        self.is_closing = transport.is_closing

    def write(self, data: bytes) -> None:
        if self._held or len(data) > _LONGEST_HELD_BYTES:
            self.writelines((data,))
        else:
            self._held = data
            self._call_soon(self._flush)

    def writelines(self, pieces: tuple[bytes, ...]) -> None:
        held, self._held = self._held, b""
        self._transport.writelines((held, *pieces) if held else pieces)

    def close(self) -> None:
        self._flush()
        self._transport.close()

    def _flush(self) -> None:
        if self._held and not self._transport.is_closing():
            self.writelines(())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)
