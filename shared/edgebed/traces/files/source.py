"""Files to read, wherever they are: on disk or in a zip, plain or compressed."""

import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

import zstandard

from edgebed.errors import UserError
from edgebed.units import format_bytes

BLOCK_BYTES = 4 * 2**20
MAX_UNPACKED_BYTES = 8 * 2**30  # nine times ml-32m
MAX_EXPANSION = 200  # real traces and logs shrink 3 to 30 times
EXPANSION_CHECKED_FROM_BYTES = 32 * 2**20

_GZIP, _ZSTD, _ZIP = b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"PK\x03\x04"
_UNSUPPORTED = {
    b"BZh91AY": "bzip2",
    b"\xfd7zXZ": "xz",
    b"7z\xbc\xaf": "7-Zip",
    b"Rar!": "RAR",
    b"\xd0\xcf\x11\xe0": "Excel",
}
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, zstandard.ZstdError, RuntimeError)
_ZSTD_STEP_BYTES = 1024  # the most that this unpacks to is 32 MiB


@dataclass(frozen=True)
class Source:
    name: str
    """For messages."""
    path: PurePosixPath
    """Where it lies among its neighbours."""
    _open: Callable[[], AbstractContextManager[IO[bytes]]]

    @classmethod
    def of_file(cls, path: Path) -> "Source":
        return cls(str(path), PurePosixPath(path), lambda: path.open("rb"))

    @property
    def basename(self) -> str:
        """In lower case, without a compression's suffix."""
        return self.path.name.lower().removesuffix(".gz").removesuffix(".zst").removesuffix(".zstd")

    def blocks(self) -> Iterator[bytes]:
        """The unpacked bytes."""
        try:
            with self._open() as file:
                magic = file.read(8)
                file.seek(0)
                for mark, kind in _UNSUPPORTED.items():
                    if magic.startswith(mark):
                        raise UserError(f"{self.name}: {kind} files are not read; save it as text, gzip, zstd or zip")
                if not magic.startswith((_GZIP, _ZSTD)):
                    yield from iter(partial(file.read, BLOCK_BYTES), b"")
                    return
                unpacked = 0
                gzipped = partial(gzip.GzipFile(fileobj=file).read, BLOCK_BYTES)
                for block in iter(gzipped, b"") if magic.startswith(_GZIP) else _zstd_blocks(file):
                    unpacked += len(block)
                    require_within_limits(self.name, file.tell(), unpacked)
                    yield block
        except _DAMAGE as error:
            raise UserError(f"{self.name}: cannot be read: {getattr(error, 'strerror', None) or error}") from None

    def head(self) -> bytes:
        return next(self.blocks(), b"")


def sources_in(path: Path) -> list[Source]:
    """The files in a folder (and one level below) or a zip; or the file itself."""
    if path.is_dir():
        files = sorted([*path.glob("*"), *path.glob("*/*")])
        return [Source.of_file(file) for file in files if file.is_file() and _is_data(file.relative_to(path).parts)]
    if not path.is_file():
        raise UserError(f"{path}: {'not a regular file; save it to one' if path.exists() else 'no such file'}")
    source = Source.of_file(path)
    return _members(path) if source.head().startswith(_ZIP) else [source]


def neighbours_of(path: Path) -> list[Source]:
    return [Source.of_file(file) for file in sorted(path.parent.glob("*")) if file.is_file()]


def _is_data(parts: tuple[str, ...]) -> bool:
    is_hidden = any(part.startswith((".", "__MACOSX")) for part in parts)
    return not is_hidden and not parts[-1].lower().startswith(("readme", "license", "licence", "checksums"))


def _members(archive: Path) -> list[Source]:
    try:
        with zipfile.ZipFile(archive) as opened:
            members = [member for member in opened.infolist() if not member.is_dir()]
    except _DAMAGE as error:
        raise UserError(f"{archive}: the zip is damaged or cut short: {error}") from None
    if any(member.filename == "xl/workbook.xml" for member in members):
        raise UserError(f"{archive}: Excel workbooks are not read; save the sheet as CSV")
    return [
        Source(f"{archive}/{member.filename}", PurePosixPath(member.filename), partial(_open_member, archive, member))
        for member in members
        if _is_data(PurePosixPath(member.filename).parts)
    ]


@contextmanager
def _open_member(archive: Path, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    # zipfile never returns more than the declared size, so checking that is enough.
    require_within_limits(f"{archive}/{member.filename}", member.compress_size, member.file_size)
    with ExitStack() as stack:
        yield stack.enter_context(stack.enter_context(zipfile.ZipFile(archive)).open(member))


def _zstd_blocks(file: IO[bytes]) -> Iterator[bytes]:
    """Frame by frame, because zstandard's stream reader ends quietly on a file that is cut short."""
    frame, block = None, bytearray()
    for packed in iter(partial(file.read, _ZSTD_STEP_BYTES), b""):
        while packed:
            frame = frame or zstandard.ZstdDecompressor().decompressobj()
            block += frame.decompress(packed)
            packed, frame = (frame.unused_data, None) if frame.eof else (b"", frame)
        if len(block) >= BLOCK_BYTES:
            yield bytes(block)
            block.clear()
    if frame is not None:
        raise EOFError("the compressed file is cut short")
    yield bytes(block)


def require_within_limits(name: str, packed: int, unpacked: int) -> None:
    if unpacked > MAX_UNPACKED_BYTES:
        limit = format_bytes(MAX_UNPACKED_BYTES)
    elif unpacked > max(EXPANSION_CHECKED_FROM_BYTES, MAX_EXPANSION * packed):
        limit = f"{MAX_EXPANSION} times its packed size"
    else:
        return
    raise UserError(f"{name}: unpacks to more than the limit of {limit}; if that is right, unpack it yourself")
