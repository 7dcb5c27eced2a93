"""A store at an fsspec URL, such as ``s3://bucket/results.zarr``.

Only a server that says so makes a file missing. Any other failure is a `StorageError`, and never damage.
No path or message shows a credential.
"""

import io
import os
import re
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, cast
from urllib.parse import quote, unquote

from aisac.base.addresses import credentials_in, url_in, without_credentials
from aisac.base.errors import AisacError, ReadOnlyError, StorageError
from aisac.base.extras import require
from aisac.store.disk.storage import Storage
from aisac.store.disk.zarr_files import GONE, METADATA, DamageError

_READ_WHOLE_BYTES = 2**21
_REQUESTS_AT_ONCE = 16
_BLOCK_BYTES = 2**18
# Where an object appears whole or not at all. Elsewhere it is renamed into place.
_ATOMIC = {"s3", "s3a", "gs", "gcs", "az", "abfs", "memory"}


class Url(PurePosixPath):
    """A path that reads as a URL, and cannot touch the disk."""

    def __str__(self) -> str:
        return url_in(text := super().__str__()) or text


class Bucket(Storage):
    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self._url, self._options = url, dict(options)
        self.root = cast(Path, Url(without_credentials(url)))
        self._scheme = url.partition("://")[0].rpartition("::")[2]
        self._is_web = self._scheme in ("http", "https")
        self._connections: dict[int, tuple[Any, str]] = {}  # by process, since none survives a fork
        self._whole = lru_cache(16)(self._read_whole)
        self._ignores_ranges = False

    def has(self, path: Path) -> bool:
        """A group counts once it has its metadata, which is published last."""
        if self._is_web:  # where a folder may be a page, be forbidden or seem not to be there
            return bool((not path.suffix and self._about(path / METADATA)) or self._about(path))
        about = self._about(path)
        return bool(about and (about["type"] == "file" or self._about(path / METADATA)))

    def children(self, path: Path) -> dict[str, bool]:
        """A listing that lacks the metadata which is there, as a web host's may, is refused as none."""
        found = self._listed(path)
        is_hiding = METADATA not in found and self._about(path / METADATA)
        if is_hiding and METADATA not in (found := self._listed(path)):  # else it has just been published
            raise StorageError(
                f"{self.root}: the server does not list the store's folders, so what it holds is unknown. "
                "Open a sweep or a flight by its full name, have the server show index pages, or serve a zip "
                "of the store."
            )
        return found

    def read(self, path: Path) -> bytes:
        with self._asking(path) as name:
            return bytes(self._files.cat_file(name))

    def get_all(self, group: Path, names: Iterable[str]) -> dict[str, bytes | None]:
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE, "aisac-bucket") as pool:
            wanted = list(names)
            return dict(zip(wanted, pool.map(self.get, map(group.joinpath, wanted)), strict=True))

    def read_range(self, path: Path, start: int, length: int) -> bytes:
        if self._ignores_ranges:
            return super().read_range(path, start, length)
        try:
            with self._asking(path) as name:
                found = bytes(self._files.cat_file(name, start=start, end=start + length))
        except StorageError:
            size = (self._about(path) or {}).get("size")
            if size is not None and size <= start:  # which servers refuse
                return b""
            raise
        if len(found) > length:  # a plain web server sends the whole file
            self._ignores_ranges = True
            return found[start : start + length]
        if len(found) < length and (self._info(path)["size"] or 0) > start + len(found):
            raise self._failure("an answer was cut short")
        return found

    def open(self, path: Path) -> BinaryIO:
        about = self._info(path)
        if self._ignores_ranges or (about["size"] or 0) <= _READ_WHOLE_BYTES:
            return io.BytesIO(self._whole(path, about["size"], str(about)))
        return cast(BinaryIO, _RemoteFile(partial(self.read_range, path), about["size"]))

    def put(self, path: Path, source: Path) -> None:
        """Upload a file, so that readers see all of it or none."""
        if self._is_web:
            raise ReadOnlyError(f"{self.root}: a web server is read-only: publish to its folder or bucket.")
        with self._asking(path, writes=True) as name:
            if self._scheme in _ATOMIC:
                self._files.put_file(str(source), name)
                return
            folder = name.rpartition("/")[0]
            self._files.makedirs(folder, exist_ok=True)
            self._files.put_file(str(source), staged := f"{folder}/._{uuid.uuid4().hex}")
            self._files.mv(staged, name)

    @property
    def _connection(self) -> tuple[Any, str]:
        if os.getpid() not in self._connections:
            self._connections[os.getpid()] = self._connect()
        return self._connections[os.getpid()]

    def _connect(self) -> tuple[Any, str]:
        import fsspec

        if re.search(r"\bs3a?://", self._url):
            require("s3fs", extra="s3", purpose="A store on S3")
        try:  # others publish while this process reads, so no listing is cached
            files, top = fsspec.url_to_fs(self._url, **{"use_listings_cache": False} | self._options)
        except Exception as error:
            raise AisacError(f"{self.root}: cannot be opened: {self._without_secrets(error)}") from None
        return files, top

    @property
    def _files(self) -> Any:
        return self._connection[0]

    def _name(self, path: Path) -> str:
        """The file's name there. A web address keeps its query, which may be a token, at its end."""
        top, parts = self._connection[1], path.parts[len(self.root.parts) :]
        if not self._is_web:
            return "/".join([top.rstrip("/"), *parts])
        top, mark, query = top.partition("?")
        return "/".join([top.rstrip("/"), *map(quote, parts)]) + mark + query

    def _listed(self, path: Path) -> dict[str, bool]:
        with suppress(DamageError), self._asking(path) as name:
            try:
                entries = self._files.ls(name, detail=True)
            except Exception as error:
                if not (self._is_web and _status_of(error) == 403):  # as when index pages are turned off
                    raise
                entries = []
            listed = {entry["name"].rstrip("/"): entry["type"] == "directory" for entry in entries}
            inside = (inner for inner in listed if inner.strip("/") != name.strip("/"))
            found = {inner.rpartition("/")[2]: listed[inner] for inner in inside}
            found = {unquote(child): found[child] for child in found} if self._is_web else found
            return {child: found[child] for child in found if child.strip(".") and "/" not in child}
        return {}

    def _info(self, path: Path) -> dict[str, Any]:
        with self._asking(path) as name:
            return dict(self._files.info(name))

    def _about(self, path: Path) -> dict[str, Any] | None:
        with suppress(DamageError):
            return self._info(path)
        return None

    def _read_whole(self, path: Path, size: int | None, _version: str) -> bytes:
        content = self.read(path)
        if len(content) < (size or 0) and len(content) < (self._info(path)["size"] or 0):
            raise self._failure("an answer was cut short")
        return content

    @contextmanager
    def _asking(self, path: Path, *, writes: bool = False) -> Iterator[str]:
        """The file's name there. Every library has errors of its own, and none may read as a missing cell."""
        name = self._name(path)
        try:
            yield name
        except Exception as error:
            if not _says_gone(error):
                hidden = error.__cause__ if isinstance(error, FileNotFoundError) else None
                raise self._failure(self._without_secrets(hidden or error), writes) from None
            if writes:
                raise self._failure("its bucket or folder does not exist", writes) from None
            raise DamageError(path, GONE) from None

    def _failure(self, cause: str, writes: bool = False) -> StorageError:
        advice = "Check the address, the connection and the credentials."
        if "NoCredentials" in cause and not writes:
            advice += ' For a public bucket, add --anonymous, or storage_options={"anon": True}.'
        return StorageError(f"{self.root}: cannot be {'written' if writes else 'read'}: {cause}. {advice}")

    def _without_secrets(self, error: BaseException) -> str:
        text = without_credentials(f"{type(error).__name__}: {error}")
        for secret in sorted({*_secrets(self._options), *credentials_in(self._url)}, key=len, reverse=True):
            text = text.replace(secret, "***") if len(secret) > 3 else text
        return " ".join(text.split()).rstrip(".")


class _RemoteFile(io.RawIOBase):
    """A large file, read by ranges. The file of an fsspec library would raise what `zipfile` calls damage."""

    def __init__(self, read_range: Callable[[int, int], bytes], size: int) -> None:
        self._read_range, self._size, self._position = read_range, size, 0
        self._block_start, self._block = 0, b""

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if (position := offset + (0, self._position, self._size)[whence]) < 0:
            raise OSError("The position is before the file's start.")
        self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        start, left = self._position, max(self._size - self._position, 0)
        if not (size := left if size is None or size < 0 else min(size, left)):
            return b""
        if not self._block_start <= start <= self._block_start + len(self._block) - size:
            self._block_start, self._block = (
                start,
                self._read_range(start, min(max(size, _BLOCK_BYTES), left)),
            )
        found = self._block[start - self._block_start : start - self._block_start + size]
        self._position += len(found)
        return found


def _says_gone(error: BaseException) -> bool:
    """Whether the server has no such file. fsspec also calls it not found when a request for it fails."""
    if (status := _status_of(error) or _status_of(error.__cause__)) is not None:
        return status in (404, 410)
    if not isinstance(error, FileNotFoundError | NotADirectoryError):
        return False
    cause = error.__cause__
    if isinstance(cause, OSError):
        return _says_gone(cause)
    return not type(cause).__module__.startswith(("aiohttp", "asyncio")) and not isinstance(cause, ValueError)


def _status_of(error: BaseException | None) -> int | None:
    """The HTTP status, where the error has one."""
    status = getattr(error, "status", None) or getattr(error, "status_code", None)
    return status if isinstance(status, int) else None


def _secrets(option: Any) -> Iterator[str]:
    """All text among the options, but for where the server is."""
    if isinstance(option, str):
        yield option
    elif isinstance(option, Mapping):
        for key in option.keys() - {"endpoint_url", "region_name", "host"}:
            yield from _secrets(option[key])
    elif isinstance(option, tuple | list):
        for part in option:
            yield from _secrets(part)
