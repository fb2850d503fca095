"""Redis URLs, read as redis-py reads them. No message here repeats a URL, which may hold a password."""

import re
from ipaddress import ip_address
from typing import Any
from urllib.parse import parse_qs, parse_qsl, urlencode, urlsplit

_FORM = "such as redis://user:password@host:6379/0, rediss://… or unix:///path; percent-encode a password's / ? # @"
_SECRET_OPTIONS = ("password", "ssl_password")
_FILE_OPTIONS = ("ssl_certfile", "ssl_keyfile", "ssl_ca_certs", "ssl_ca_path")


def connection_for(url: str) -> Any:
    """redis-py's connection with all of the URL's options, not yet opened. Raises ValueError."""
    from redis.asyncio import ConnectionPool  # a tenth of a second, which only an outside Redis should cost
    from redis.exceptions import RedisError

    try:
        parts = urlsplit(url)
        is_path_sound = parts.path.startswith("/") if parts.scheme == "unix" else re.fullmatch(r"(/\d*/?)?", parts.path)
        has_place = not parts.hostname if parts.scheme == "unix" else parts.port != 0 and " " not in parts.netloc
        is_sound = re.match(r"(rediss?|unix)://", url) and is_path_sound and has_place and not parts.fragment
    except ValueError:
        is_sound = False
    if not is_sound or "@" in parts.query.partition("=")[0]:
        raise ValueError(f"is not a Redis URL {_FORM}")
    try:
        return ConnectionPool.from_url(url).make_connection()  # type: ignore[no-untyped-call]
    except (TypeError, ValueError, RedisError) as error:
        named = [name for name in parse_qs(parts.query) if f"'{name}'" in str(error)]
        which = f"the option {named[0]}" if named else "an option"
        raise ValueError(f"has {which}, which redis-py does not take so for {parts.scheme}://") from None


def has_password(url: str) -> bool:
    parts = urlsplit(url)
    return bool(parts.password or parse_qs(parts.query).keys() & set(_SECRET_OPTIONS))


def without_password(url: str) -> str:
    parts = urlsplit(url)
    options = urlencode([pair for pair in parse_qsl(parts.query) if pair[0] not in _SECRET_OPTIONS], safe="/")
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}{'?' * bool(options)}{options}"


def files_of(url: str) -> list[str]:
    return [path for name, path in parse_qsl(urlsplit(url).query) if name in _FILE_OPTIONS]


def is_on_this_machine(url: str) -> bool:
    return is_loopback(urlsplit(url).hostname or "localhost")


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False
