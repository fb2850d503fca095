"""One ordered, pipelined connection to Redis.

Commands run in the order in which the cache decided on them. So a victim is deleted before its
replacement is stored, and a hit is read before a later miss can evict it. redis-py reads the URL
and hiredis the replies, but redis-py's client is not used: its pool would reorder commands, its
retries could repeat a write, and its streams copy every chunk twice more.
"""

import asyncio
import ssl
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import hiredis
from redis.asyncio.connection import parse_url

TIMEOUT_S = 1.5
"""How long Redis may stay silent while it owes a reply."""

_SLOWEST_BYTES_PER_S = 10e6  # large writes get this much longer
_RECEIVE_BYTES = 2**18
_KEPT_BUFFER_BYTES = 2**23  # by default hiredis frees and regrows its buffer for every chunk
_KEYS_PER_MGET = 8  # a reply this size is still in the CPU's cache when it is sent on

Word = bytes | str | int


class RedisDown(Exception):
    """The channel failed. Nothing more is sent on it."""


class _Command(NamedTuple):
    words: list[Word]
    waiters: list[tuple["asyncio.Future[Any]", slice | None]]


class RedisChannel(asyncio.BufferedProtocol):
    def __init__(self, url: str) -> None:
        self.problem: str | None = None
        self._loop = asyncio.get_running_loop()
        self._reader = hiredis.Reader()
        self._reader.setmaxbuf(_KEPT_BUFFER_BYTES)
        self._buffer = bytearray(_RECEIVE_BYTES)
        self._transport: asyncio.Transport | None = None
        self._unsent: list[_Command] = []
        self._unanswered: deque[_Command] = deque()
        self._deadline = 0.0
        self._place: dict[str, Any] = dict(parse_url(url))
        if password := self._place.get("password"):
            self.send(b"AUTH", *filter(None, (self._place.get("username"), password)))
        if self._place.get("db"):
            self.send(b"SELECT", self._place["db"])
        self._watching = asyncio.create_task(self._connect_and_watch(url.startswith("rediss")))

    def call(self, *words: Word) -> "asyncio.Future[Any]":
        """Queues a command at once. The future raises RedisDown if the channel fails."""
        self.send(*words)
        return self._reply(None)

    def send(self, *words: Word) -> None:
        """Queues a command whose reply nobody needs. All of one turn of the event loop leave together."""
        if self.problem is None:
            if not self._unsent:
                self._loop.call_soon(self._flush)
            self._unsent.append(_Command(list(words), []))

    def read(self, keys: Sequence[bytes]) -> "asyncio.Future[list[bytes | None]]":
        """Reads that follow each other share an MGET."""
        last = self._unsent[-1].words if self._unsent else None
        if last is None or last[0] != b"MGET" or len(last) > _KEYS_PER_MGET:
            self.send(b"MGET", *keys)
            return self._reply(slice(len(keys)))
        last += keys
        return self._reply(slice(len(last) - 1 - len(keys), len(last) - 1))

    async def close(self) -> None:
        """Lets Redis finish what was queued."""
        await asyncio.gather(self.call(b"PING"), return_exceptions=True)
        self._fail("the connection is closed")

    def get_buffer(self, sizehint: int) -> bytearray:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._deadline = self._loop.time() + TIMEOUT_S
        self._reader.feed(self._buffer, 0, nbytes)  # type: ignore[arg-type]  # it takes any buffer
        try:
            while self._unanswered and (reply := self._reader.gets()) is not False:
                if isinstance(reply, hiredis.ReplyError):
                    # Managed services often forbid CLIENT, which is only a precaution.
                    if self._unanswered[0].words[0] != b"CLIENT":
                        self._fail(str(reply))
                        return
                    reply = None
                for future, part in self._unanswered.popleft().waiters:
                    if not future.done():
                        future.set_result(reply if part is None else reply[part])
        except hiredis.ProtocolError:
            self._fail("what answers there is not Redis")

    def connection_lost(self, exc: Exception | None) -> None:
        self._fail(str(exc or "it closed the connection"))

    def _reply(self, part: slice | None) -> "asyncio.Future[Any]":
        future = self._loop.create_future()
        if self.problem is None:
            self._unsent[-1].waiters.append((future, part))
        else:
            future.set_exception(RedisDown(self.problem))
        return future

    def _flush(self) -> None:
        if self._transport is None or not self._unsent:
            return
        packed = [hiredis.pack_command(cast(Any, tuple(command.words))) for command in self._unsent]
        if not self._unanswered:
            self._deadline = self._loop.time() + TIMEOUT_S + sum(map(len, packed)) / _SLOWEST_BYTES_PER_S
        self._unanswered += self._unsent
        self._unsent = []
        self._transport.writelines(packed)

    async def _connect_and_watch(self, is_encrypted: bool) -> None:
        place = self._place
        try:
            async with asyncio.timeout(TIMEOUT_S):
                if "path" in place:
                    self._transport, _ = await self._loop.create_unix_connection(lambda: self, place["path"])
                else:
                    address = place.get("host", "localhost"), place.get("port", 6379)
                    context = ssl.create_default_context(cafile=place.get("ssl_ca_certs")) if is_encrypted else None
                    self._transport, _ = await self._loop.create_connection(lambda: self, *address, ssl=context)
        except OSError as error:
            self._fail(str(error) or f"no connection within {TIMEOUT_S} s")
        self._flush()
        overdue = 0
        while self.problem is None:
            await asyncio.sleep(0.1 if self._unanswered else TIMEOUT_S / 3)
            # Twice in a row: after this process was held up, the reply may be waiting unread.
            overdue = overdue + 1 if self._unanswered and self._loop.time() > self._deadline else 0
            if overdue == 2:
                self._fail(f"no answer within {TIMEOUT_S} s")

    def _fail(self, problem: str) -> None:
        self.problem = self.problem or problem
        for command in (*self._unanswered, *self._unsent):
            for future, _ in command.waiters:
                if not future.done():
                    future.set_exception(RedisDown(self.problem))
        self._unanswered, self._unsent = deque(), []
        if self._transport is not None:
            self._transport.abort()
