"""Where a store's files are read from: a folder, a zip, a pack or a bucket, behind one interface."""

import errno
import io
import os
import threading
import weakref
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, cast

from aisac.base.errors import AisacError
from aisac.base.files import explained, patiently
from aisac.store.disk.zarr_files import GONE, METADATA, DamageError

# How `zipfile` meets altered bytes. Its RuntimeError includes unknown methods and passwords, and its OSError
# a position before the file's start. So the files given to it report their failures as `StorageError`.
ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError)

_PACKS_IN_MEMORY = 4


class Storage(ABC):
    """Files by path. One that is gone raises `DamageError`, and one out of reach `StorageError`."""

    @abstractmethod
    def has(self, path: Path) -> bool:
        """Whether there is such a file or folder."""

    @abstractmethod
    def children(self, path: Path) -> dict[str, bool]:
        """The names in a folder, and whether each is a folder."""

    @abstractmethod
    def open(self, path: Path) -> BinaryIO: ...

    def read(self, path: Path) -> bytes:
        with self.open(path) as file:
            return file.read()

    def read_range(self, path: Path, start: int, length: int) -> bytes:
        with self.open(path) as file:
            file.seek(start)
            return file.read(length)

    def get(self, path: Path) -> bytes | None:
        """None if the file is gone or damaged."""
        with suppress(DamageError):
            return self.read(path)
        return None

    def get_all(self, group: Path, names: Iterable[str]) -> dict[str, bytes | None]:
        return {name: self.get(group / name) for name in names}

    def walk(self, group: Path) -> list[str]:
        """All files below a folder, by their paths within it."""
        names = []
        for name, is_folder in sorted(self.children(group).items()):
            names += [f"{name}/{inner}" for inner in self.walk(group / name)] if is_folder else [name]
        return names

    def damage(self, path: Path, cause: str) -> DamageError:
        return DamageError(path, cause)


class Disk(Storage):
    """The only storage that takes new cells."""

    def has(self, path: Path) -> bool:
        with explained(path), suppress(FileNotFoundError, NotADirectoryError):
            return bool(path.stat())  # `exists` may take a failing disk for a missing file
        return False

    def children(self, path: Path) -> dict[str, bool]:
        with explained(path), suppress(FileNotFoundError, NotADirectoryError), os.scandir(path) as entries:
            return {entry.name: entry.is_dir() for entry in entries}
        return {}

    def open(self, path: Path) -> BinaryIO:
        with explained(path), suppress(FileNotFoundError, NotADirectoryError):
            return cast(BinaryIO, _DiskFile(patiently(lambda: path.open("rb"), path, os.R_OK), path))
        raise DamageError(path, GONE)


class _DiskFile(io.RawIOBase):
    """Its failures, as of a network disk that is out of reach, cannot be taken for a damaged zip."""

    def __init__(self, file: BinaryIO, path: Path) -> None:
        self._file, self._path = file, path

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        try:
            return self._file.seek(offset, whence)
        except OSError as error:
            if error.errno == errno.EINVAL:  # the zip names a position that cannot be
                raise
            with explained(self._path):
                raise

    def read(self, size: int = -1) -> bytes:
        with explained(self._path):
            return self._file.read(size)

    def close(self) -> None:
        self._file.close()


def children_among(files: Iterable[tuple[str, ...]], inside: tuple[str, ...]) -> dict[str, bool]:
    """`Storage.children`, from the parts of each file's path."""
    depth = len(inside)
    return {parts[depth]: len(parts) > depth + 1 for parts in files if parts[:depth] == inside != parts}


class Archive(Storage):
    """A zipped store. Its files have paths as if it were the store's folder, whatever they are wrapped in."""

    def __init__(self, path: Path, file: BinaryIO | None = None) -> None:
        self.path, self._lock = path, threading.Lock()
        if file is None and not path.is_file():
            raise AisacError(f"{path}: is a device or a pipe, not an aisac store.")
        file = file or Disk().open(path)
        weakref.finalize(self, file.close)
        try:
            self._zip = zipfile.ZipFile(file)
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            zipped = ", or a zip that is cut short" if path.suffix.lower() == ".zip" else ""
            raise AisacError(f"{path}: is a file{zipped}, not an aisac store.") from None
        members = {
            tuple(part for part in info.filename.replace("\\", "/").split("/") if part not in ("", ".")): info
            for info in self._zip.infolist()
            if not info.filename.endswith(("/", "\\"))
        }
        if any(info.flag_bits & 1 for info in members.values()):
            raise AisacError(f"{path}: has a password: unpack it first.")
        top = self._top([parts[:-1] for parts in members if parts[-1:] == (METADATA,)])
        self._files = {parts[len(top) :]: info for parts, info in members.items() if parts[: len(top)] == top}
        self._recent = lru_cache(_PACKS_IN_MEMORY)(self.read)

    @staticmethod
    def at(path: Path) -> "Archive":
        """Listed once in each process, and again if the file is replaced."""
        about = path.stat()
        return _opened(path, os.getpid(), about.st_mtime_ns, about.st_size)

    def has(self, path: Path) -> bool:
        parts = self._parts(path)
        return parts in self._files or (*parts, METADATA) in self._files

    def children(self, path: Path) -> dict[str, bool]:
        return children_among(self._files, self._parts(path))

    def read(self, path: Path) -> bytes:
        if self._parts(path) not in self._files:
            raise DamageError(path, GONE)
        try:
            with self._lock:
                return self._zip.read(self._files[self._parts(path)])
        except NotImplementedError as error:
            raise AisacError(f"{self.path}: cannot be read as it is ({error}): unpack it first.") from None
        except ZIP_FAULTS:
            raise DamageError(path, "fails the zip's checksum") from None

    def open(self, path: Path) -> BinaryIO:
        """Whole, because a compressed member can be read only from its start."""
        return io.BytesIO(self._recent(path))

    def _parts(self, path: Path) -> tuple[str, ...]:
        return path.parts[len(self.path.parts) :]

    def _top(self, groups: list[tuple[str, ...]]) -> tuple[str, ...]:
        """The folder that holds the store's sections, or else the outermost Zarr group."""
        stores = {group[:-1] for group in groups if group[-1:] == ("landscapes",)}
        if len(stores) > 1:
            names = ", ".join(sorted("/".join(store) or "." for store in stores))
            raise AisacError(f"{self.path}: holds several stores ({names}): unpack it, or zip each alone.")
        return min(stores or groups, key=len, default=())


@lru_cache(8)
def _opened(path: Path, *version: int) -> Archive:
    return Archive(path)
