"""How a service says no."""

import json

from starlette.types import Send


class Refusal(Exception):
    """Becomes a response with this status and `{"detail": …}`."""

    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status = status
        self.detail = detail
        self.headers = headers or ({"retry-after": "1"} if status == 503 else {})

    @property
    def body(self) -> bytes:
        return json.dumps({"detail": self.detail}).encode()

    async def send(self, send: Send) -> None:
        headers = {"content-type": "application/json", "content-length": str(len(self.body)), **self.headers}
        raw = [(name.encode(), value.encode()) for name, value in headers.items()]
        await send({"type": "http.response.start", "status": self.status, "headers": raw})
        await send({"type": "http.response.body", "body": self.body})


class Outdated(Refusal):
    """The title has changed at the origin, and the catalogue that says so is on its way."""

    def __init__(self, detail: str) -> None:
        super().__init__(409, detail)
