"""`clear`."""

from itertools import islice
from typing import Annotated

import typer

from edgebed.errors import UserError
from edgebed.model.redis_url import connection_for, without_password
from edgebed.scenario_file import load_scenario

_KEYS_AT_ONCE = 1000


def clear(
    urls: Annotated[list[str] | None, typer.Argument(help="Clear the keys of every cache in these databases.")] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="FILE.toml", help="Clear those of the caches under its [redis].")
    ] = None,
) -> None:
    """Delete edgebed's keys from a Redis of your own. Other keys stay, and a running cache's are refused."""
    places = [("*", url) for url in urls or ()] + (list(load_scenario(scenario).redis.items()) if scenario else [])
    if not places:
        raise UserError("give a Redis URL, or a --scenario that has [redis]")
    for cache, url in places:
        print(f"{_clear(url, cache):,} key(s) deleted from {without_password(url)}")


def _clear(url: str, cache: str) -> int:
    import redis

    from edgebed_services.cache.store import prefix_of
    from edgebed_services.cache.tenancy import claim_of

    try:
        db = connection_for(url).db
    except ValueError as error:
        raise UserError(f"the URL {error}") from None
    try:
        with redis.Redis.from_url(url, socket_timeout=10, socket_connect_timeout=5) as client:
            try:
                is_in_use = bool(client.pubsub_channels(claim_of(prefix_of(cache), db)))
            except redis.ResponseError:
                is_in_use = False  # a managed Redis may not tell
            if is_in_use:
                raise UserError(f"{without_password(url)}: a running testbed uses these keys; stop it first")
            keys, deleted = client.scan_iter(f"{prefix_of(cache)}*", _KEYS_AT_ONCE), 0
            while batch := list(islice(keys, _KEYS_AT_ONCE)):
                deleted += client.delete(*batch)  # type: ignore[operator, unused-ignore]
            return deleted
    except (redis.RedisError, OSError) as error:
        raise UserError(f"{without_password(url)}: {error}") from None
