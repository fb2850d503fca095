"""The origin's routes."""

from starlette.types import ASGIApp

from edgebed.protocol.catalog_message import FileListing
from edgebed_services.node.app import node_api, with_content_route
from edgebed_services.origin.service import OriginService


def origin_app(service: OriginService) -> ASGIApp:
    api = node_api(service)

    @api.get("/files")
    async def get_files() -> FileListing:
        """What the content folder holds, if there is one."""
        return service.listing

    return with_content_route(api, service)
