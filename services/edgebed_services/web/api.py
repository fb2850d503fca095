"""What every service's FastAPI application has in common."""

import asyncio
import json
import os
import traceback
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable
from contextlib import asynccontextmanager, suppress
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.registry import Collector
from pydantic import BaseModel
from pydantic_core import from_json
from starlette.exceptions import HTTPException
from starlette.routing import Match

from edgebed.errors import UserError
from edgebed_services.web.guard import Guard
from edgebed_services.web.host_names import HostNames
from edgebed_services.web.loop_lag import THIS_PROCESS
from edgebed_services.web.refusal import Refusal

_MOST_PROBLEMS_SHOWN = 20


def new_api(
    name: str,
    work: Callable[[], Coroutine[None, None, None]],
    metrics: Callable[[], Iterable[Metric]],
    host_names: HostNames | None = None,
) -> FastAPI:
    """`work` runs in the background for as long as the service does."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        task, watching = asyncio.create_task(work()), asyncio.create_task(THIS_PROCESS.watch())
        task.add_done_callback(_exit_on_failure)
        yield
        watching.cancel()
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task

    api = FastAPIOffline(
        title=f"edgebed {name}",
        version=version("edgebed"),
        lifespan=lifespan,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},  # or it would ask an outside site
    )
    api.router.route_class = _QuickJsonRoute
    api.add_middleware(Guard, host_names or HostNames(lambda: [name]))
    for kind in (Refusal, UserError, RequestValidationError, HTTPException):
        api.add_exception_handler(kind, _refuse)
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Metrics(metrics))

    @api.get("/metrics", response_class=Response)
    async def get_metrics() -> Response:
        """In Prometheus's text format."""
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    return api


def as_json(model: BaseModel) -> Response:
    """Skips FastAPI's second validation, for answers that are large or frequent."""
    return Response(model.model_dump_json(), media_type="application/json")


def _exit_on_failure(task: asyncio.Task[None]) -> None:
    """A service whose background work has died would look healthy and do nothing. It is better restarted."""
    if not task.cancelled() and (error := task.exception()):
        traceback.print_exception(error)
        os._exit(1)


class _QuickJsonRequest(Request):
    async def json(self) -> Any:
        """pydantic's parser reads a plan's fractions three times as fast. Python's says better what is wrong."""
        try:
            return from_json(await self.body())
        except ValueError:
            return await super().json()


class _QuickJsonRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_quickly(request: Request) -> Response:
            return await handle(_QuickJsonRequest(request.scope, request.receive))

        return handle_quickly


class _Metrics(Collector):
    def __init__(self, metrics: Callable[[], Iterable[Metric]]) -> None:
        self._metrics = metrics

    def collect(self) -> Iterable[Metric]:
        return self._metrics()


def _allowed_at(request: Request) -> str:
    """Starlette names only the methods of the first route that has the path."""
    routes = [route for route in request.app.routes if route.matches(request.scope)[0] != Match.NONE]
    methods = {method for route in routes for method in getattr(route, "methods", None) or ["GET"]}
    return ", ".join(sorted(methods | ({"HEAD"} if "GET" in methods else set())))


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        # FastAPI's own answer repeats the input, and fails on NaN or on text that is no UTF-8.
        problems = [
            {key: each[key] for key in ("loc", "msg", "type")} for each in error.errors()[:_MOST_PROBLEMS_SHOWN]
        ]
        return Response(json.dumps({"detail": problems}), 422, media_type="application/json")
    if isinstance(error, HTTPException):
        # FastAPI says 400 of a body that it cannot decode, and 422 of every other malformed one.
        headers = {"allow": _allowed_at(request)} if error.status_code == 405 else dict(error.headers or {})
        error = Refusal(422 if error.status_code == 400 else error.status_code, error.detail, headers)
    refusal = error if isinstance(error, Refusal) else Refusal(422, str(error))
    return Response(refusal.body, refusal.status, refusal.headers, media_type="application/json")
