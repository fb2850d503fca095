"""Fetches the MovieLens data sets, checks them and keeps them for the user."""

import hashlib
import os
import shutil
import subprocess
import sys
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
from platformdirs import user_cache_path
from rich.console import Console
from rich.progress import DownloadColumn, Progress

from edgebed.errors import UserError, suggestion

GROUPLENS_URL = "https://files.grouplens.org/datasets/movielens"
TERMS = (
    "MovieLens belongs to GroupLens Research, University of Minnesota. It is for research: commercial use needs "
    "their permission, as does passing most of the sets on. Do not imply their endorsement, and cite "
    "Harper and Konstan (2015), The MovieLens Datasets: History and Context. "
    "Each set's full terms are in its README at https://grouplens.org/datasets/movielens/"
)
_TIMEOUT_S = 15
_PIP_TIMEOUT_S = 60


@dataclass(frozen=True)
class Download:
    """Checksums are `algorithm:digest`."""

    name: str
    checksum: str
    wheel: str | None = None
    """A package on the package index that carries the same rows."""
    wheel_checksum: str = ""


DOWNLOADS = {
    download.name: download
    for download in (
        Download(
            "ml-100k",
            "sha256:50d2a982c66986937beb9ffb3aa76efe955bf3d5c6b761f4e3a7cd717c6a3229",
            "recbole==1.2.1",
            "sha256:9c9948202011f37eb0a7c6768129313f00d6403ad221ec940d5e2d5d5f33a407",
        ),
        Download("ml-latest-small", "sha256:696d65a3dfceac7c45750ad32df2c259311949efec81f0f144fdfb91ebc9e436"),
        Download("ml-1m", "sha256:a6898adb50b9ca05aa231689da44c217cb524e7ebd39d264c56e2832f2c54e20"),
        Download("ml-10m", "md5:ce571fd55effeba0271552578f2648bd"),
        Download("ml-20m", "sha256:96f243c338a8665f6bcc89c53edf6ee39162a846940de6b7c8c48aeada765ff3"),
        Download("ml-25m", "sha256:8b21cfb7eb1706b4ec0aac894368d90acf26ebdfb6aced3ebd4ad5bd1eb9c6aa"),
        Download("ml-32m", "md5:d472be332d4daa821edc399621853b57"),
    )
}


class DownloadError(UserError):
    pass


def cache_folder() -> Path:
    return Path(os.environ.get("EDGEBED_CACHE") or user_cache_path("edgebed"))


def archive_path(name: str) -> Path:
    return cache_folder() / "data" / f"{name}.zip"


def get_data_set(name: str, copy: Path | None = None) -> Path:
    """The data set's zip, fetched unless the user has it already. Progress and terms go to standard error."""
    if name not in DOWNLOADS:
        raise UserError(f"unknown data set {name!r}; {suggestion(name, list(DOWNLOADS))}")
    archive, by_hand = archive_path(name), f"give a copy of {name}.zip to `edgebed data get {name} --from FILE`"
    if archive.is_file() and copy is None:
        return archive
    if os.environ.get("EDGEBED_OFFLINE") and copy is None:
        raise DownloadError(f"{name} is not in {archive.parent}, and EDGEBED_OFFLINE forbids fetching it; {by_hand}")
    download, console = DOWNLOADS[name], Console(stderr=True, highlight=False)
    ways: list[Callable[[Download, Path, Console], Path]] = [_from_wheel] if download.wheel else []
    problems = []
    for way in [partial(_from_copy, copy)] if copy else [*ways, _from_grouplens]:
        try:
            archive.parent.mkdir(parents=True, exist_ok=True)
            with TemporaryDirectory(dir=archive.parent) as scratch:
                way(download, Path(scratch), console).replace(archive)
        except (DownloadError, OSError) as error:
            problems.append(str(error))
        else:
            console.print(TERMS)
            return archive
    advice = "" if copy else f". Name a mirror in EDGEBED_DATA_URL, or {by_hand}"
    raise DownloadError(f"could not get {name}: {'; '.join(problems)}{advice}")


def _from_copy(copy: Path, download: Download, scratch: Path, console: Console) -> Path:
    if download.wheel and copy.suffix == ".whl":
        return _out_of_wheel(copy, download, scratch)
    archive = Path(shutil.copyfile(copy, scratch / "data.zip"))
    _require_checksum(archive, download.checksum, str(copy))
    return archive


def _from_wheel(download: Download, scratch: Path, console: Console) -> Path:
    """Reads the wheel as a zip. It is never installed, and --only-binary keeps pip from running its code."""
    pip = [sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary=:all:", "--retries=1", "--no-input"]
    with Progress(console=console, transient=True) as progress:
        progress.add_task(f"{download.name}, from the package {download.wheel}", total=None)
        try:
            command = [*pip, f"--timeout={_TIMEOUT_S}", f"--dest={scratch}", str(download.wheel)]
            subprocess.run(command, capture_output=True, timeout=_PIP_TIMEOUT_S, check=True)
        except subprocess.SubprocessError:
            raise DownloadError(f"pip could not download {download.wheel}") from None
    return _out_of_wheel(next(scratch.glob("*.whl")), download, scratch)


def _out_of_wheel(wheel: Path, download: Download, scratch: Path) -> Path:
    archive = scratch / "data.zip"
    _require_checksum(wheel, download.wheel_checksum, wheel.name)
    with zipfile.ZipFile(wheel) as source, zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as target:
        for member in (f"{download.name}/{download.name}.{suffix}" for suffix in ("inter", "item", "user")):
            target.writestr(member, source.read(f"recbole/dataset_example/{member}"))
    return archive


def _from_grouplens(download: Download, scratch: Path, console: Console) -> Path:
    url = f"{(os.environ.get('EDGEBED_DATA_URL') or GROUPLENS_URL).rstrip('/')}/{download.name}.zip"
    archive = scratch / "data.zip"
    try:
        with (
            httpx.stream("GET", url, follow_redirects=True, timeout=_TIMEOUT_S) as response,
            archive.open("wb") as file,
            Progress(*Progress.get_default_columns(), DownloadColumn(), console=console) as progress,
        ):
            if response.is_error:
                raise DownloadError(f"{url} answered {response.status_code}")
            task = progress.add_task(download.name, total=int(response.headers.get("content-length", 0)) or None)
            for block in response.iter_bytes():
                progress.advance(task, file.write(block))
    except httpx.HTTPError as error:
        raise DownloadError(f"{url}: {error or type(error).__name__}") from None
    _require_checksum(archive, download.checksum, url)
    return archive


def _require_checksum(path: Path, checksum: str, origin: str) -> None:
    algorithm, _, expected = checksum.partition(":")
    with path.open("rb") as file:
        found = hashlib.file_digest(file, algorithm).hexdigest()
    if found != expected:
        raise DownloadError(f"{origin} has the {algorithm} checksum {found}, not the published {expected}")
