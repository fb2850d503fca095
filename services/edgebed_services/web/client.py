"""The HTTP client that services use among themselves."""

import aiohttp

from edgebed.protocol.messages import authorization

# A client must give up an idle connection before the server does, or it sends into one that is closing.
CLIENT_KEEP_ALIVE_S = 15
SERVER_KEEP_ALIVE_S = 75


def new_session(connections: int) -> aiohttp.ClientSession:
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0, limit_per_host=connections, keepalive_timeout=CLIENT_KEEP_ALIVE_S),
        timeout=aiohttp.ClientTimeout(),
        headers=authorization(),
        cookie_jar=aiohttp.DummyCookieJar(),
        auto_decompress=False,
        skip_auto_headers=("Accept", "Accept-Encoding", "User-Agent"),
        read_bufsize=2**18,
    )
